"""The HTTP routes.

Each runs as the caller whose token it carries. Only the static files, which hold no data, need no
token.
"""

import logging
import math
from collections.abc import Callable, Iterable
from pathlib import Path

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, JSONResponse, Response, StreamingResponse
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp

from waveplane.control.permissions import acting_as, bearer_of
from waveplane.formats.results.documents import error_document, reservation_document
from waveplane.model import errors
from waveplane.model.reservation import Reservation
from waveplane.web import forms, metrics, operations
from waveplane.web.feed import CHUNK_SIZE, ChangeFeed
from waveplane.web.same_site import SameSite
from waveplane.web.tapi.restconf import restconf_routes

log = logging.getLogger(__name__)

MAX_BODY = 64 << 10
_STATIC = Path(__file__).with_name("static")
_JSON = "application/json"
_STATUSES = {
    errors.InvalidInput: 400,
    errors.Unauthenticated: 401,
    errors.Forbidden: 403,
    errors.NotFound: 404,
    errors.Refused: 409,
    errors.Conflict: 409,
    errors.SwitchFailure: 502,
    errors.Unavailable: 503,
}

_Handler = Callable[[ChangeFeed, Request, bytes], Response]


def build_app(feed: ChangeFeed, host_names: Iterable[str]) -> ASGIApp:
    routes = [
        Route("/", _index),
        Mount("/static", StaticFiles(directory=_STATIC)),
        _authenticated_route(feed, "GET", "/metrics", _metrics),
        _authenticated_route(feed, "GET", "/api/changes", _changes),
        _authenticated_route(feed, "POST", "/api/reservations", _reserve),
        _authenticated_route(feed, "POST", "/api/commit", _commit),
        _authenticated_route(feed, "POST", "/api/cancel", _cancel),
        _authenticated_route(feed, "GET", "/api/history", operations.history),
        _authenticated_route(feed, "GET", "/api/activity", operations.activity),
        _authenticated_route(feed, "POST", "/api/update", operations.update),
        _authenticated_route(feed, "POST", "/api/reroute", operations.reroute),
        _authenticated_route(feed, "POST", "/api/maintenance", operations.schedule_maintenance),
        _authenticated_route(feed, "POST", "/api/reopen", operations.cancel_maintenance),
        _authenticated_route(feed, "POST", "/api/fibre", _change_fibre),
        *restconf_routes(lambda: feed.engine),
    ]
    return SameSite(Starlette(routes=routes), host_names)


async def _index(_: Request) -> Response:
    return FileResponse(_STATIC / "index.html")


def _authenticated_route(feed: ChangeFeed, method: str, path: str, handler: _Handler) -> Route:
    async def endpoint(request: Request) -> Response:
        def run(body: bytes) -> Response:
            with acting_as(caller):
                return handler(feed, request, body)

        try:
            bearer = bearer_of(request.headers.get("authorization", ""))
            caller = feed.engine.access.admit(bearer)
            return await run_in_threadpool(run, await _body(request) if method == "POST" else b"")
        except errors.WaveplaneError as error:
            if handler is _metrics and error.reason is errors.Reason.STANDBY:
                return Response(metrics.exposition(None), media_type=metrics.CONTENT_TYPE)
            return _failure(error)
        except ClientDisconnect:
            return Response(status_code=400)
        except Exception:
            log.exception("a request to the page failed unexpectedly")
            return _failure(errors.WaveplaneError("internal error: see the log"))

    return Route(path, endpoint, methods=[method])


async def _body(request: Request) -> bytes:
    # This blocks cross-site requests: a browser sends JSON to another site only after a CORS
    # preflight, which this server never approves.
    if request.headers.get("content-type", "").partition(";")[0].strip().lower() != _JSON:
        raise errors.InvalidInput(f"the request must be {_JSON}")
    body = b""
    async for chunk in request.stream():
        body += chunk
        if len(body) > MAX_BODY:
            raise errors.InvalidInput(f"the request is larger than {MAX_BODY >> 10} KiB")
    return body


def _failure(error: errors.WaveplaneError) -> Response:
    status = next((code for kind, code in _STATUSES.items() if isinstance(error, kind)), 500)
    headers = {"WWW-Authenticate": "Bearer"} if status == 401 else None
    if wait := error.details.get("retry_after"):
        status, headers = 429, {"Retry-After": str(math.ceil(float(wait)))}
    return JSONResponse(error_document(error), status, headers)


def _answer(*reservations: Reservation) -> Response:
    return JSONResponse({"reservations": [reservation_document(each) for each in reservations]})


def _metrics(feed: ChangeFeed, _: Request, __: bytes) -> Response:
    return Response(metrics.exposition(feed.engine), media_type=metrics.CONTENT_TYPE)


def _changes(feed: ChangeFeed, request: Request, _: bytes) -> Response:
    known = (request.query_params.get(name, "") for name in ("since", "network", "health"))
    changes = feed.changes(*known)
    if len(changes.reservations) > CHUNK_SIZE:
        return StreamingResponse(changes.chunks(), media_type=_JSON)
    return Response("".join(changes.chunks()), media_type=_JSON)


def _reserve(feed: ChangeFeed, _: Request, body: bytes) -> Response:
    form, manager = forms.read_form(forms.ReservationForm, body), feed.engine.reservations
    request, key, dry_run = form.request(), form.request_id, form.validate_only
    with feed.engine.counters.request(dry_run):
        if repeat := form.repeats():
            made = manager.create_series(request, repeat, request_id=key, validate_only=dry_run)
        else:
            made = [manager.create(request, request_id=key, validate_only=dry_run)]
    return _answer(*made)


def _commit(feed: ChangeFeed, _: Request, body: bytes) -> Response:
    return _answer(feed.engine.reservations.commit(forms.read_form(forms.CommitForm, body).id))


def _cancel(feed: ChangeFeed, _: Request, body: bytes) -> Response:
    form = forms.read_form(forms.CancelForm, body)
    return _answer(feed.engine.reservations.cancel(form.id, whole_series=form.whole_series))


def _change_fibre(feed: ChangeFeed, _: Request, body: bytes) -> Response:
    feed.engine.access.operator("cut or repair a fibre")
    form = forms.read_form(forms.FibreForm, body)
    if feed.testbed is None:
        raise errors.Conflict("only the fibres of `waveplane lab` can be cut and repaired")
    (feed.testbed.cut if form.cut else feed.testbed.repair)(form.link)
    feed.refresh()
    return JSONResponse({"link": form.link, "cut": form.cut})
