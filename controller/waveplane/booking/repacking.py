"""Which reservations may be repacked, and making the moves that a solve has found."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

from waveplane.booking.fit import Light
from waveplane.booking.ledger import Ledger
from waveplane.booking.moving import put_on
from waveplane.booking.snapshot import Snapshot
from waveplane.booking.vacancy import Vacancy
from waveplane.model.batch import MAX_BATCH, Repacking
from waveplane.model.reservation import Reservation, State
from waveplane.model.window import Window

_UNSTARTED = (State.HELD, State.SCHEDULED)


class Overtaken(Exception):
    """What a solve counted on has changed since its snapshot."""


class Move(NamedTuple):
    id: str
    revision: int
    light: Light


Moves: TypeAlias = Sequence[Move]


def is_plain(each: Reservation) -> bool:
    """Whether it is one lightpath or tree of its own, which the joint search can route."""
    return not (each.rate or each.protection or each.constraints.defeat_joint_search)


def movable(snapshot: Snapshot, period: Window, seconds: float) -> list[Reservation]:
    """Those that overlap the period and will not start during the solve, the soonest first."""
    found = (
        each
        for each in snapshot.reservations
        if each.state in _UNSTARTED
        and each.window.start > snapshot.now + seconds
        and each.window.overlaps(period)
        and is_plain(each)
    )
    return sorted(found, key=lambda each: each.window.start)[:MAX_BATCH]


def apply(ledger: Ledger, moves: Moves, now: float) -> list[Reservation]:
    """Raises `Overtaken` if any cannot be made. The caller then undoes the ledger's journal."""
    pairs = []
    for move in moves:
        old = ledger.live.get(move.id)
        if old is None:
            continue
        if old.revision != move.revision or old.state not in _UNSTARTED or old.window.start <= now:
            raise Overtaken
        ledger.put(replace(old, lightpaths=()))
        pairs.append((old, move.light))
    moved = []
    for old, light in pairs:
        if Vacancy(ledger.calendar, old.window, old.one_way).obstacle_to([light]):
            raise Overtaken
        moved.append(put_on(ledger, old, [light]))
    return moved


def summary(considered: Sequence[Reservation], moved: Sequence[Reservation]) -> Repacking:
    new = {each.id: each for each in moved}
    before = [each.lightpaths[0] for each in considered]
    after = [new.get(each.id, each).lightpaths[0] for each in considered]
    highest = [
        max((path.wavelength or 0 for path in paths), default=0) for paths in (before, after)
    ]
    hops = [sum(len(path.hops) for path in paths) for paths in (before, after)]
    return Repacking(tuple(moved), len(considered), highest[0], highest[1], hops[0], hops[1])
