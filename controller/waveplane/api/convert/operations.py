"""Histories, the status and webhooks, between protobuf and the model."""

from waveplane.api.convert.fields import (
    EnumField,
    optional,
    read_duration,
    read_time,
    write_seconds,
)
from waveplane.api.convert.maintenance import read_impact, write_impact
from waveplane.model.maintenance import Impact
from waveplane.model.operations.history import History, HistoryEvent
from waveplane.model.operations.summary import StatusSummary
from waveplane.model.operations.webhook import Webhook
from waveplane.model.reservation import State
from waveplane.v1 import operations_pb2 as pb
from waveplane.v1 import reservation_pb2

_STATE = EnumField(State, reservation_pb2.State, "STATE")
_FIGURES = ("switches", "switches_ready", "links", "links_up")


def write_history(history: History) -> pb.History:
    m = pb.History(id=history.id, outages=history.outages)
    write_seconds(m.downtime, history.downtime)
    for e in history.events:
        added = m.events.add(
            kind=e.kind,
            detail=e.detail,
            state=_STATE.write(e.state),
            cause=e.cause,
            caller=e.caller,
            dark=e.dark,
        )
        write_seconds(added.time, e.time)
    return m


def _read_event(m: pb.HistoryEvent) -> HistoryEvent:
    time, state = read_time(m, "time") or 0.0, _STATE.read(m.state)
    return HistoryEvent(time, m.kind, m.detail, state, m.cause, m.caller, optional(m, "dark"))


def read_history(m: pb.History) -> History:
    downtime = read_duration(m, "downtime") or 0.0
    return History(m.id, tuple(map(_read_event, m.events)), downtime, m.outages)


def write_summary(summary: StatusSummary) -> pb.StatusSummary:
    m = pb.StatusSummary(
        problems=summary.problems,
        reservations={state.value: count for state, count in summary.reservations.items()},
        maintenance=(write_impact(Impact(each)) for each in summary.maintenance),
        **{name: getattr(summary, name) for name in _FIGURES},
    )
    write_seconds(m.start_time, summary.started)
    return m


def read_summary(m: pb.StatusSummary) -> StatusSummary:
    return StatusSummary(
        problems=tuple(m.problems),
        started=read_time(m, "start_time") or 0.0,
        reservations={s: m.reservations[s.value] for s in State if s.value in m.reservations},
        maintenance=tuple(read_impact(each).maintenance for each in m.maintenance),
        **{name: getattr(m, name) for name in _FIGURES},
    )


def write_webhook(w: Webhook) -> pb.Webhook:
    m = pb.Webhook(
        id=w.id, url=w.url, topics=w.topics, secret=w.secret, backlog=w.backlog, failure=w.failure
    )
    write_seconds(m.create_time, w.created)
    return m


def read_webhook(m: pb.Webhook) -> Webhook:
    created = read_time(m, "create_time") or 0.0
    return Webhook(m.id, m.url, tuple(m.topics), created, m.secret, m.backlog, m.failure)
