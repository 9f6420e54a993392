"""The page's calls that tell what has happened, change a reservation, or plan maintenance."""

from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from waveplane.formats.results.documents import impact_document, reservation_document
from waveplane.formats.results.histories import history_document, history_event_document
from waveplane.web import forms
from waveplane.web.feed import ChangeFeed

_ACTIVITY = 100


def history(feed: ChangeFeed, request: Request, _: bytes) -> Response:
    found = feed.engine.reports.history(request.query_params.get("id", ""))
    return JSONResponse(history_document(found))


def activity(feed: ChangeFeed, _: Request, __: bytes) -> Response:
    events = [
        history_event_document(event) | {"id": reservation.id, "name": reservation.name}
        for reservation, event in feed.engine.reports.latest(_ACTIVITY)
    ]
    return JSONResponse({"events": events})


def update(feed: ChangeFeed, _: Request, body: bytes) -> Response:
    return _change(feed, forms.read_form(forms.UpdateForm, body))


def reroute(feed: ChangeFeed, _: Request, body: bytes) -> Response:
    return _change(feed, forms.read_form(forms.RerouteForm, body))


def _change(feed: ChangeFeed, form: forms.UpdateForm | forms.RerouteForm) -> Response:
    changed = feed.engine.reservations.update(
        form.id, form.changes(), request_id=form.request_id, validate_only=form.validate_only
    )
    return JSONResponse({"reservations": [reservation_document(changed)]})


def schedule_maintenance(feed: ChangeFeed, _: Request, body: bytes) -> Response:
    form = forms.read_form(forms.MaintenanceForm, body)
    impact = feed.engine.maintenance.schedule(
        form.links,
        form.nodes,
        form.times(),
        note=form.note,
        request_id=form.request_id,
        validate_only=form.validate_only,
    )
    feed.refresh()
    return JSONResponse(impact_document(impact))


def cancel_maintenance(feed: ChangeFeed, _: Request, body: bytes) -> Response:
    entry = feed.engine.maintenance.cancel(forms.read_form(forms.CommitForm, body).id)
    feed.refresh()
    return JSONResponse({"id": entry.id})
