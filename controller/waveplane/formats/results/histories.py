"""The JSON forms of histories, of the status and of webhooks."""

from typing import Any

from waveplane.model.operations.history import History, HistoryEvent
from waveplane.model.operations.summary import StatusSummary
from waveplane.model.operations.webhook import Webhook
from waveplane.model.window import iso


def history_event_document(event: HistoryEvent) -> dict[str, Any]:
    named = {key: getattr(event, key) for key in ("kind", "detail", "state", "cause", "caller")}
    return {"time": iso(event.time), **named}


def history_document(history: History) -> dict[str, Any]:
    return {
        "id": history.id,
        "events": list(map(history_event_document, history.events)),
        "downtime_seconds": history.downtime,
        "outages": history.outages,
    }


def summary_document(summary: StatusSummary) -> dict[str, Any]:
    return {
        "ok": summary.ok,
        "problems": list(summary.problems),
        "started": iso(summary.started),
        "switches": {"total": summary.switches, "ready": summary.switches_ready},
        "links": {"total": summary.links, "up": summary.links_up},
        "reservations": dict(summary.reservations),
        "maintenance": [
            {"id": each.id, "start": iso(each.window.start), "end": iso(each.window.end)}
            for each in summary.maintenance
        ],
    }


def webhook_document(webhook: Webhook) -> dict[str, Any]:
    named = {key: getattr(webhook, key) for key in ("id", "url", "topics", "backlog", "failure")}
    secret = {"secret": webhook.secret} if webhook.secret else {}
    return named | {"created": iso(webhook.created)} | secret
