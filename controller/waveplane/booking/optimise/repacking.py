"""Which reservations may be repacked, and making the moves that a solve has found."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

from waveplane.booking.calendar.ledger import Ledger
from waveplane.booking.calendar.legality import IllegalAllocation
from waveplane.booking.calendar.snapshot import LedgerSnapshot
from waveplane.booking.recovery.rerouting import put_on
from waveplane.model.batch import MAX_BATCH, Repacking
from waveplane.model.lightpath import ServicePath
from waveplane.model.reservation import Assignment, Reservation, State
from waveplane.model.window import Window

_UNSTARTED = (State.HELD, State.SCHEDULED)


class StaleSnapshot(Exception):
    """What a solve counted on has changed since its snapshot."""


class Move(NamedTuple):
    id: str
    revision: int
    paths: tuple[ServicePath, ...]


Moves: TypeAlias = Sequence[Move]


def may_be_packed(reservation: Reservation) -> bool:
    """Not if it is pinned, or asked for its wavelength to be chosen otherwise than the lowest."""
    lowest = reservation.constraints.assignment in (None, Assignment.FIRST_FIT)
    return lowest and not reservation.pinned


def movable(snapshot: LedgerSnapshot, period: Window, seconds: float) -> list[Reservation]:
    """Those that overlap the period and will not start during the solve, the soonest first."""
    found = (
        each
        for each in snapshot.reservations
        if each.state in _UNSTARTED
        and each.window.start > snapshot.now + seconds
        and each.window.overlaps(period)
        and may_be_packed(each)
    )
    return sorted(found, key=lambda each: each.window.start)[:MAX_BATCH]


def apply(ledger: Ledger, moves: Moves, now: float) -> list[Reservation]:
    """Raises `StaleSnapshot` if any cannot be made. The caller then undoes the ledger's journal."""
    pairs = []
    for move in moves:
        old = ledger.live.get(move.id)
        if old is None:
            continue
        if old.revision != move.revision or old.state not in _UNSTARTED or old.window.start <= now:
            raise StaleSnapshot
        ledger.strip(old)
        pairs.append((old, move.paths))
    try:
        return [put_on(ledger, old, paths) for old, paths in pairs]
    except IllegalAllocation:
        raise StaleSnapshot from None


def size(reservations: Iterable[Reservation]) -> tuple[int, int]:
    """The highest slot, and the hops. A shared lightpath counts once each time it is lit."""
    highest = hops = 0
    lit_until: dict[str, float] = {}
    for each in sorted(reservations, key=lambda each: each.window.start):
        for path in each.lightpaths:
            highest = max(highest, path.spectrum.bit_length())
            until = lit_until.get(path.id, -math.inf)
            if until < each.window.start:
                hops += len(path.hops)
            lit_until[path.id] = max(until, each.window.end)
    return highest, hops


def summary(considered: Sequence[Reservation], moved: Sequence[Reservation]) -> Repacking:
    new = {each.id: each for each in moved}
    before, after = size(considered), size(new.get(each.id, each) for each in considered)
    return Repacking(tuple(moved), len(considered), before[0], after[0], before[1], after[1])
