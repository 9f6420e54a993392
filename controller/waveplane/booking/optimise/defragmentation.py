"""Move reservations towards the lowest slots, in steps of which none loses a frame.

A step lights its new slots while the old ones are still lit, so the two must not overlap. A
lightpath that can only slide into its own place goes by way of other slots, in two steps.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple, TypeAlias, Unpack

from waveplane.algorithms import masks
from waveplane.algorithms.run import Run, RunOptions
from waveplane.booking.admission.allocator import excluded_links, find_paths, vacancy_for
from waveplane.booking.calendar.calendar import Calendar
from waveplane.booking.calendar.ledger import Ledger
from waveplane.booking.calendar.legality import IllegalAllocation
from waveplane.booking.calendar.snapshot import LedgerSnapshot
from waveplane.booking.optimise.repacking import may_be_packed
from waveplane.booking.recovery.rerouting import is_safe, put_on
from waveplane.model.constraints import Assignment, Metric
from waveplane.model.lightpath import Lightpath, ServicePath, lightpath_on
from waveplane.model.reservation import Reservation, State
from waveplane.model.window import Window

Paths: TypeAlias = tuple[ServicePath, ...]

_SETTLED = (State.HELD, State.SCHEDULED, State.ACTIVE)


class Shift(NamedTuple):
    """One reservation's part in a step."""

    id: str
    before: Paths
    after: Paths


Step: TypeAlias = tuple[Shift, ...]
"""Moves that are made together: one reservation's, or those of all the circuits in a lightpath."""


class Schedule(NamedTuple):
    steps: list[Step]
    moved: list[Reservation]
    """As they will be after the last step."""
    fragmentation: float


def can_move(reservation: Reservation) -> bool:
    """Whether it is as it should be, and so may be moved for the sake of others."""
    if reservation.violations or reservation.on_backup or not reservation.paths:
        return False
    whole_window = reservation.paths[0].window is None
    return reservation.state in _SETTLED and whole_window and may_be_packed(reservation)


def fragmentation(calendar: Calendar, time: float) -> float:
    """The mean over all fibres."""
    free = (have & ~calendar.used(arc, time) for arc, have in enumerate(calendar.graph.spectrum))
    return round(fmean([*map(masks.fragmentation, free)] or [0]), 6)


def take_step(ledger: Ledger, step: Step, now: float) -> bool:
    """Make all of a step's moves. If one is not legal and safe as things stand, make none."""
    mark = len(ledger.journal)
    for name, before, after in step:
        old = ledger.live.get(name)
        same = old and can_move(old) and _light(old.paths) == _light(before)
        try:
            if old and same and is_safe(ledger, old, after, now):
                put_on(ledger, old, after)
                continue
        except IllegalAllocation:
            pass
        ledger.undo(mark)
        return False
    return True


def take_round(ledger: Ledger, steps: Sequence[Step], now: float) -> tuple[list[str], list[Step]]:
    """Take the steps that need not wait for an earlier one. Those that cannot be taken are dropped.

    Returns:
        The ids of the reservations that have begun to move, and the steps that wait for that.
    """
    moving, waiting = list[str](), list[Step]()
    busy_ids, busy_slots = set[str](), defaultdict[str, int](int)
    for step in steps:
        ids = [shift.id for shift in step]
        claimed = _slots(shift.after for shift in step)
        if busy_ids.intersection(ids) or any(busy_slots[k] & claimed[k] for k in claimed):
            waiting.append(step)
        elif take_step(ledger, step, now):
            moving += ids
        else:
            continue
        busy_ids.update(ids)
        for link, slots in _slots(p for shift in step for p in (shift.before, shift.after)).items():
            busy_slots[link] |= slots
    return moving, waiting


def _slots(many: Iterable[Paths]) -> dict[str, int]:
    found = defaultdict[str, int](int)
    for lightpath in (each for paths in many for path in paths for each in path.lightpaths):
        for hop in lightpath.hops:
            found[hop.link] |= lightpath.spectrum
    return found


def _light(paths: Paths) -> list[object]:
    return [(p.rate, p.circuits, [(k.spectrum, k.hops) for k in p.lightpaths]) for p in paths]


def plan(
    snapshot: LedgerSnapshot, movable: Sequence[str], **options: Unpack[RunOptions]
) -> Schedule:
    """In a worker: lower each lightpath as far as it goes, the lowest first, until none moves."""
    ledger, run = snapshot.ledger(), Run(**options)
    ledger.policy = replace(ledger.policy, assignment=Assignment.FIRST_FIT, least_cost=False)
    planner, before = _Defragmenter(ledger, snapshot.now, movable), dict(ledger.live)
    while not run.out_of_time() and planner.sweep(run):
        pass
    latest = map(ledger.live.__getitem__, movable)
    moved = [each for each in latest if each.paths != before[each.id].paths]
    return Schedule(planner.steps, moved, fragmentation(ledger.calendar, snapshot.now))


class _Defragmenter:
    """It takes each step in its own ledger, with the switches confirming at once."""

    def __init__(self, ledger: Ledger, now: float, movable: Sequence[str]) -> None:
        self._ledger, self._now, self._movable = ledger, now, set(movable)
        self.steps: list[Step] = []

    def sweep(self, run: Run) -> bool:
        """Returns whether anything moved."""
        live, count = self._ledger.live, len(self.steps)
        places = sorted(
            (each.wavelength or 0, name, index)
            for name in self._movable
            for index, each in enumerate(live[name].lightpaths)
        )
        for _, name, index in places:
            if run.out_of_time():
                break
            if not self._reroute(live[name]):
                self._lower(live[name], live[name].lightpaths[index])
        return len(self.steps) > count

    def _take(self, *steps: Step | None) -> bool:
        ledger, mark = self._ledger, len(self._ledger.journal)
        for step in steps:
            if not (step and take_step(ledger, step, self._now)):
                ledger.undo(mark)
                return False
            for name, *_ in step:
                if ledger.live[name].state is State.ACTIVATING:
                    ledger.put(ledger.live[name].changed(state=State.ACTIVE))
        self.steps += filter(None, steps)
        return True

    def _users(self, reservation: Reservation, lightpath: Lightpath) -> list[Reservation]:
        """All that must move for a lightpath to go dark."""
        if not reservation.rate:
            return [reservation]
        near = self._ledger.crossing([lightpath.hops[0].link])
        return [r for r in near if any(each.id == lightpath.id for each in r.lightpaths)]

    def _free(self, users: Sequence[Reservation], lightpath: Lightpath) -> int:
        """The slots that are free on all its links for as long as any of its users lasts."""
        start = min(each.window.start for each in users)
        span = Window(start, max(each.window.end for each in users))
        calendar, free = self._ledger.calendar, -1
        vacancy = vacancy_for(calendar, users[0].as_request(), span)
        for hop in lightpath.hops:
            free &= vacancy.free(calendar.graph.arc_of(hop))
        return free

    def _lower(self, reservation: Reservation, lightpath: Lightpath) -> None:
        """Retune a lightpath to the lowest slots on its route."""
        users, own = self._users(reservation, lightpath), lightpath.spectrum
        if not self._movable.issuperset(each.id for each in users):
            return
        free = self._free(users, lightpath)
        lowest = masks.lowest(masks.starts(free | own, lightpath.slots))
        if not 0 < lowest < (lightpath.wavelength or 0):
            return
        target, direct = (
            masks.block(lowest, lightpath.slots),
            self._retuned(users, lightpath, lowest),
        )
        if not target & own or all(each.state is not State.ACTIVE for each in users):
            self._take(direct)
        elif spare := masks.lowest(masks.starts(free & ~target, lightpath.slots)):
            aside = self._retuned(users, lightpath, spare)
            self._take(aside, _after(aside, direct))

    def _retuned(self, users: Sequence[Reservation], lightpath: Lightpath, first: int) -> Step:
        network = self._ledger.calendar.network

        def changed(path: ServicePath) -> ServicePath:
            lightpaths = (
                lightpath_on(network, k.hops, first, k.slots, k.mode) if k.id == lightpath.id else k
                for k in path.lightpaths
            )
            return replace(path, lightpaths=tuple(lightpaths))

        return tuple(Shift(r.id, r.paths, tuple(map(changed, r.paths))) for r in users)

    def _reroute(self, reservation: Reservation) -> bool:
        """Give a plain lightpath a route on which it lies lower or takes less, and neither more."""
        if reservation.rate or len(reservation.lightpaths) > 1 or len(reservation.endpoints) > 2:
            return False
        ledger, (own,) = self._ledger, reservation.lightpaths
        request = reservation.as_request()
        vacancy = vacancy_for(ledger.calendar, request, reservation.window)
        exclusions = excluded_links(ledger.calendar, True, assumes_repair=False, request=request)
        paths = find_paths(vacancy, request, exclusions, ledger.policy)
        if not paths or paths[0].hops == own.hops or paths[0].regenerated_at:
            return False
        old, new = (self._size(reservation, each) for each in (own, paths[0].lightpaths[0]))
        if new == old or any(after > before for after, before in zip(new, old, strict=True)):
            return False
        return self._take((Shift(reservation.id, reservation.paths, paths),))

    def _size(self, reservation: Reservation, lightpath: Lightpath) -> tuple[float, ...]:
        """Its highest slot, the slots that it takes in all, and its km if it asked for few."""
        ledger, graph = self._ledger, self._ledger.calendar.graph
        by_km = ledger.rules(reservation).constraints.metric is Metric.KM
        km = sum(graph.weights[Metric.KM][graph.arc_of(hop)] for hop in lightpath.hops)
        return lightpath.spectrum.bit_length(), lightpath.slots * len(lightpath.hops), by_km * km


def _after(earlier: Step, step: Step) -> Step:
    """A step, as it is taken from where an earlier one has put the same reservations."""
    pairs = zip(earlier, step, strict=True)
    return tuple(later._replace(before=first.after) for first, later in pairs)
