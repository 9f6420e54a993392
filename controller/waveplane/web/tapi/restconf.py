"""The RESTCONF server: methods, media types and credentials. The engine checks permissions."""

import base64
import logging
from collections.abc import Callable
from urllib.parse import quote

from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route
from starlette.types import Receive, Scope, Send

from waveplane.control.engine import Engine
from waveplane.control.permissions import acting_as, bearer_of
from waveplane.formats.results.documents import Document
from waveplane.model.errors import InvalidInput, NotFound, WaveplaneError
from waveplane.web.tapi.datastore import YANG_LIBRARY_VERSION, TapiDatastore
from waveplane.web.tapi.errors import MEDIA_TYPE, RestconfError, error_response
from waveplane.web.tapi.notifications import NotificationStream
from waveplane.web.tapi.resources import PathStep, find, parse_path, to_depth
from waveplane.web.tapi.schema import ConnectivityService, read_entry
from waveplane.web.tapi.services import ServiceDesk
from waveplane.web.tapi.subscriptions import (
    EVERYTHING,
    STREAM_NAME,
    NotifSubscription,
    SubscriptionTable,
)

log = logging.getLogger(__name__)

ROOT = "/restconf"
MAX_BODY = 256 << 10
"""Room for a light-tree with as many leaves as the engine allows."""
_JSON = "application/json"
_HOST_META = (
    '<XRD xmlns="http://docs.oasis-open.org/ns/xri/xrd-1.0">'
    f'<Link rel="restconf" href="{ROOT}"/></XRD>'
)
_API = {"data": {}, "operations": {}, "yang-library-version": YANG_LIBRARY_VERSION}
_SERVICES = ("tapi-connectivity", "connectivity-context", "connectivity-service")
_SUBSCRIPTIONS = ("tapi-notification", "notification-context", "notif-subscription")


def restconf_routes(engine: Callable[[], Engine]) -> list[Route]:
    """`engine` returns the current engine, and raises `Unavailable` on a standby."""

    async def host_meta(_: Request) -> Response:
        return Response(_HOST_META, media_type="application/xrd+xml")

    server = RestconfServer(engine)
    return [
        Route("/.well-known/host-meta", host_meta),
        Route(ROOT, server),
        Route(f"{ROOT}/{{path:path}}", server),
    ]


def _token_of(authorization: str) -> str:
    """TeraFlowSDN can send only Basic credentials, so the token may be their password."""
    scheme, _, encoded = authorization.partition(" ")
    if scheme.lower() != "basic":
        return bearer_of(authorization)
    try:
        return base64.b64decode(encoded).decode().rpartition(":")[2]
    except ValueError:
        return ""


def _media_types(header: str) -> set[str]:
    return {each.partition(";")[0].strip().lower() for each in header.split(",")} - {""}


def _require_accepted(request: Request, *offered: str) -> None:
    accepted = _media_types(request.headers.get("accept", ""))
    if accepted and accepted.isdisjoint({"*/*", f"{offered[0].partition('/')[0]}/*", *offered}):
        raise RestconfError(406, "invalid-value", f"this resource is served only as {offered[0]}")


async def _body(request: Request) -> bytes:
    # A browser sends neither type to another site without a preflight, which is never approved.
    if _media_types(request.headers.get("content-type", "")) not in ({MEDIA_TYPE}, {_JSON}):
        raise RestconfError(415, "invalid-value", f"the body must be {MEDIA_TYPE} or {_JSON}")
    body = b""
    async for chunk in request.stream():
        body += chunk
        if len(body) > MAX_BODY:
            raise RestconfError(413, "too-big", f"the body is larger than {MAX_BODY >> 10} KiB")
    return body


def _writable_list(steps: list[PathStep]) -> tuple[str, str, str] | None:
    """The list that a path below the root names, or whose container or entry it names."""
    for module, container, entries in (_SERVICES, _SUBSCRIPTIONS):
        full = [("", "data"), ("tapi-common", "context"), (module, container), (module, entries)]
        matches = (
            step.name == name and step.module in ("", home)
            for step, (home, name) in zip(steps, full, strict=False)
        )
        if len(steps) in (3, 4) and all(matches) and not any(step.keys for step in steps[:3]):
            return module, container, entries
    return None


def _depth(request: Request) -> int | None:
    """RFC 8040 has a server refuse any query parameter that it does not support."""
    query = request.query_params.multi_items()
    for name, value in query:
        is_depth = value == "unbounded" or (value.isdecimal() and 0 < int(value[:6]) < 1 << 16)
        known = (name, value) == ("content", "all") or (name == "depth" and is_depth)
        if not known or request.method not in ("GET", "HEAD"):
            raise InvalidInput(f"the query parameter {f'{name}={value}'[:80]!r} is not supported")
    depth = dict(query).get("depth", "unbounded")
    return None if depth == "unbounded" else int(depth[:6])


def _origin(request: Request) -> str:
    return f"{request.url.scheme}://{request.url.netloc}"


class RestconfServer:
    """An ASGI application for everything under the root."""

    def __init__(self, engine: Callable[[], Engine]) -> None:
        self._engine = engine
        self._desk, self._subscriptions = ServiceDesk(), SubscriptionTable()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope, receive)
        try:
            engine = self._engine()
            caller = engine.access.admit(_token_of(request.headers.get("authorization", "")))
            body = await _body(request) if request.method == "POST" else b""
            with acting_as(caller):
                response = await run_in_threadpool(self._answer, engine, request, body)
        except WaveplaneError as error:
            response = error_response(error)
        except ClientDisconnect:
            return
        except Exception:
            log.exception("a RESTCONF request failed unexpectedly")
            response = error_response(WaveplaneError("internal error: see the log"))
        await response(scope, receive, send)

    def _answer(self, engine: Engine, request: Request, body: bytes) -> Response:
        steps = parse_path(request.scope["raw_path"].decode(errors="replace"))[1:]
        writable, depth = _writable_list(steps), _depth(request)
        keys = steps[-1].keys if steps else None
        methods = ["GET", "HEAD", "OPTIONS", *(["DELETE" if keys else "POST"] if writable else [])]
        allow = ", ".join(methods)
        if request.method not in methods:
            message = f"this resource allows {allow}"
            raise RestconfError(405, "operation-not-supported", message, allow)
        if request.method == "OPTIONS":
            return Response(headers={"Allow": allow})
        if writable and request.method == "POST":
            module, container, entries = writable
            uuid = quote(self._create(engine, writable, body), safe="")
            path = f"{ROOT}/data/tapi-common:context/{module}:{container}/{entries}={uuid}"
            return Response(status_code=201, headers={"Location": _origin(request) + path})
        if keys and request.method == "DELETE":
            if writable == _SERVICES:
                self._desk.delete(engine, ",".join(keys))
            else:
                self._subscriptions.remove(engine.access.caller().name, ",".join(keys))
            return Response(status_code=204)
        if steps and steps[0].name == "streams":
            return self._stream(engine, request, steps[1:])
        _require_accepted(request, MEDIA_TYPE, _JSON)
        reply = self._read(engine, request, steps)
        return JSONResponse(to_depth(reply, depth) if depth else reply, media_type=MEDIA_TYPE)

    def _create(self, engine: Engine, where: tuple[str, str, str], body: bytes) -> str:
        member = f"{where[0]}:{where[2]}"
        if where == _SERVICES:
            engine.access.booker()
            service = read_entry(ConnectivityService, member, body)
            self._desk.create(engine, service)
            return service.uuid
        subscription = read_entry(NotifSubscription, member, body)
        self._subscriptions.add(engine.access.caller().name, subscription)
        return subscription.uuid

    def _read(self, engine: Engine, request: Request, steps: list[PathStep]) -> Document:
        if not steps or steps[0].name != "data":
            return find({"ietf-restconf:restconf": _API}, [PathStep("", "restconf", None), *steps])
        reply = TapiDatastore(engine, self._subscriptions, _origin(request)).get(steps[1:])
        plain = _media_types(request.headers.get("accept", "")) == {_JSON}
        if plain and steps[-1].keys and (found := reply.get("tapi-common:service-interface-point")):
            # ONOS asks for plain JSON, and looks for the entry's members at the top.
            return {**reply, **found[0]}
        return reply

    def _stream(self, engine: Engine, request: Request, steps: list[PathStep]) -> Response:
        owner = engine.access.caller().name
        uuid = ",".join(steps[0].keys) if steps and steps[0].keys else EVERYTHING.uuid
        subscription = self._subscriptions.get(owner, uuid)
        if subscription is None or [step.name for step in steps] != [STREAM_NAME]:
            raise NotFound("there is no such stream")
        _require_accepted(request, "text/event-stream")
        if request.method == "HEAD":
            return Response(media_type="text/event-stream")

        def is_over() -> bool:
            return self._subscriptions.get(owner, uuid) is not subscription

        return NotificationStream(engine, subscription.wants, is_over)
