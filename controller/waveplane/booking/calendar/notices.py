"""What planned work means for one reservation, as its owner is told."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from waveplane.model.lightpath import PathRole, ServicePath, periods
from waveplane.model.reservation import DETOUR, MOVED, OUTAGE, UNPROTECTED, Notice, Reservation
from waveplane.model.window import Window

LEAD = 1.0
"""Seconds before a link closes, or its next user starts, at which frames are turned off it."""


class Closure(NamedTuple):
    """A maintenance window that has not ended, with every link that it closes."""

    window: Window
    links: frozenset[str]


def with_notices(
    closures: Mapping[str, Closure], old: Reservation | None, new: Reservation
) -> Reservation:
    """Bring a reservation's `maintenance` up to date. `closures` are by their ids."""
    touched = {each.id for each in (old or new).maintenance}
    found = tuple(_notices(closures, new, touched))
    return new if found == new.maintenance else new.changed(maintenance=found)


def _notices(
    closures: Mapping[str, Closure], reservation: Reservation, touched: set[str]
) -> Iterator[Notice]:
    whole = reservation.window
    turns = {path.window.start for path in reservation.paths if path.window}
    for name, closure in sorted(closures.items(), key=lambda each: each[1].window.start):
        if not closure.window.overlaps(whole):
            continue
        effects = {_effect(together, whole, closure) for together in periods(reservation.paths)}
        if OUTAGE in effects or UNPROTECTED in effects:
            yield Notice(name, closure.window, OUTAGE if OUTAGE in effects else UNPROTECTED)
        elif closure.window.start - LEAD in turns:
            yield Notice(name, closure.window, DETOUR)
        elif name in touched:
            yield Notice(name, closure.window, MOVED)


def _effect(together: Iterable[ServicePath], whole: Window, closure: Closure) -> str | None:
    lit, closed = set[PathRole](), set[PathRole]()
    for path in together:
        lit.add(path.role)
        if path.crosses(closure.links) and path.held(whole).overlaps(closure.window):
            closed.add(path.role)
    return (OUTAGE if closed == lit else UNPROTECTED) if closed else None
