"""Middleware that refuses cross-site requests, and sets the page's content security policy."""

import ipaddress
from collections.abc import Iterable
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from waveplane.formats.results.documents import error_document
from waveplane.model.errors import Forbidden
from waveplane.web.tapi.errors import error_response
from waveplane.web.tapi.restconf import ROOT

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'; require-trusted-types-for 'script'",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def _host_of(authority: str) -> str:
    try:
        return (urlsplit(f"//{authority}").hostname or "").rstrip(".")
    except ValueError:
        return ""


def _is_address(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True


def _forbidden(path: str, why: str) -> ASGIApp:
    if path.startswith(ROOT):
        return error_response(Forbidden(why))
    return JSONResponse(error_document(Forbidden(why)), 403)


class SameSite:
    def __init__(self, app: ASGIApp, names: Iterable[str]) -> None:
        """`names` are the host names, besides localhost, under which the page is reached."""
        self._app = app
        self._names = {"localhost", *map(_host_of, names)} - {""}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        refusal = self._reason_to_refuse(scope)
        app = _forbidden(scope["path"], refusal) if refusal else self._app
        await app(scope, receive, send_with_headers)

    def _reason_to_refuse(self, scope: Scope) -> str | None:
        headers = Headers(scope=scope)
        authority = headers.get("host", "")
        host = _host_of(authority)
        # This stops DNS rebinding: another site can point its own name at this machine, but it
        # cannot be served from this machine's IP address.
        if host not in self._names and not _is_address(host):
            return f"the page is not served as {host[:80]!r}; --web-host allows a name"
        origin = headers.get("origin")
        other_origin = origin not in (None, f"http://{authority}", f"https://{authority}")
        other_site = headers.get("sec-fetch-site") in ("cross-site", "same-site")
        followed_link = scope["path"] == "/" and headers.get("sec-fetch-dest") == "document"
        if other_origin or (other_site and not followed_link):
            return "requests from other sites are refused"
        return None
