"""Entries for the audit log. Each is stored in the same commit as the change that it tells of."""

import math
from collections.abc import Iterable
from operator import attrgetter

from waveplane.booking.calendar.ledger import Change, RowChange
from waveplane.model.callers import AuditEntry, Caller
from waveplane.model.reservation import Reservation, State
from waveplane.model.window import Window, iso

_same_terms = attrgetter(
    "window", "endpoints", "rate", "name", "priority", "constraints", "pinned", "protection"
)
"""The fields that `_terms` puts in words."""


def entry(caller: Caller, now: float, action: str, subject: str, detail: str = "") -> RowChange:
    told = AuditEntry(now, caller.name, caller.token_id, action, subject, detail)
    return RowChange("audit", "", told, _nothing)


def entries(caller: Caller, now: float, changes: Iterable[Change]) -> list[RowChange]:
    """One for each reservation that a call has changed, named in it or not."""
    return [entry(caller, now, *_describe(change)) for change in changes if change.durable]


def period(window: Window) -> str:
    end = "until cancelled" if window.end == math.inf else f"to {iso(window.end)}"
    return f"from {iso(window.start)} {end}"


def _nothing() -> None:
    pass


def _describe(change: Change) -> tuple[str, str, str]:
    old, new = change
    if new is None:
        return "delete", change.id, ""
    if old is None:
        return "hold" if new.state is State.HELD else "reserve", new.id, _ends(new)
    if new.state is State.CANCELLED:
        return "cancel", new.id, _ends(new)
    if old.state is State.HELD and new.state is not State.HELD:
        return "commit", new.id, _ends(new)
    altered = altered_terms(old, new)
    if not altered and old.paths != new.paths:
        return "move", new.id, _ends(new)
    return "update", new.id, altered


def altered_terms(old: Reservation, new: Reservation) -> str:
    """How what a reservation promises has changed, in words; empty if it has not."""
    if _same_terms(old) == _same_terms(new):  # as at every restoration, which is in a hurry
        return ""
    return "; ".join(
        f"{what}: was {before}, is {after}"
        for (what, before), after in zip(_terms(old).items(), _terms(new).values(), strict=True)
        if before != after
    )


def _ends(reservation: Reservation) -> str:
    source, *destinations = reservation.endpoints
    return f"{source.node} to {', '.join([end.node for end in destinations])}"


def _terms(reservation: Reservation) -> dict[str, object]:
    return {
        "window": period(reservation.window),
        "ends": _ends(reservation),
        "rate": reservation.rate,
        "name": repr(reservation.name),
        "priority": reservation.priority,
        "capacity": reservation.constraints.capacity,
        "pinned": reservation.pinned,
        "protection": reservation.protection or "none",
        "constraints": repr(reservation.constraints.in_words()),
        "ports": ", ".join(map(str, reservation.endpoints)),
    }
