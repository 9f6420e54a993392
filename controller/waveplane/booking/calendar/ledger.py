"""Every unfinished reservation, with the calendar and the timers that follow from them."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from sortedcontainers import SortedList

from waveplane.booking.admission.allocator import Policy
from waveplane.booking.calendar.calendar import Calendar
from waveplane.model.maintenance import Maintenance
from waveplane.model.network import Network
from waveplane.model.reservation import FINISHED, OPEN, Reservation


class Change(NamedTuple):
    old: Reservation | None
    new: Reservation | None

    @property
    def id(self) -> str:
        either = self.new or self.old
        assert either
        return either.id

    @property
    def durable(self) -> bool:
        """Whether the store must hear of it. What follows from the clock and switches need not."""
        return not (self.old and self.new and self.old.revision == self.new.revision)


class RowChange(NamedTuple):
    """A change to something other than a reservation, to be stored in the same commit."""

    table: str
    key: str
    value: object
    """None deletes it."""
    undo: Callable[[], None]


def net_changes(journal: Sequence[Change | RowChange]) -> list[Change]:
    """One change for each reservation, from what it first was to what it last became."""
    changes = [entry for entry in journal if isinstance(entry, Change)]
    if len(changes) < 2:
        return changes
    net: dict[str, Change] = {}
    for change in changes:
        earlier = net.get(change.id)
        net[change.id] = Change(earlier.old, change.new) if earlier else change
    return [change for change in net.values() if change.old != change.new]


def serial_of(reservation_id: str) -> int:
    """The number in an id, which orders reservations by age; 0 if it is not an id of ours."""
    digits = reservation_id[1:].partition("-")[0]
    return int(digits) if digits.isascii() and digits.isdigit() and len(digits) < 19 else 0


class Ledger:
    """All changes go through `put` and `delete`, which keep a journal for undoing them."""

    def __init__(
        self, network: Network, guard: float = 0.0, policy: Policy | None = None, revision: int = 0
    ) -> None:
        self.calendar = Calendar(network, guard)
        self.policy = policy or Policy()
        self.revision = revision
        self.live: dict[str, Reservation] = {}
        self.by_request_id: dict[str, str] = {}
        self.owned: Counter[str] = Counter()
        """How many of the unfinished reservations each owner has."""
        self.maintenance: dict[str, Maintenance] = {}
        self.journal: list[Change | RowChange] = []
        self.releases = 0
        """Goes up whenever room may have appeared."""
        self._by_link: defaultdict[str, set[str]] = defaultdict(set)
        self._cooling: dict[str, Reservation] = {}
        """Finished reservations that stay in the calendar until the guard time has passed."""
        self._by_age: SortedList[tuple[int, str]] = SortedList()
        self._timers: SortedList[tuple[float, str]] = SortedList()

    def next_revision(self) -> int:
        self.revision += 1
        return self.revision

    def new_id(self) -> tuple[str, int]:
        """An id and its revision. The random part keeps ids unique after a backup is restored."""
        revision = self.next_revision()
        return f"r{revision}-{self.policy.rng.getrandbits(16):04x}", revision

    def put(self, reservation: Reservation) -> Reservation:
        """Add or replace a reservation, whose resources must be free or its own."""
        old = self.live.get(reservation.id)
        self._swap(old, reservation)
        self.journal.append(Change(old, reservation))
        return reservation

    def revise(self, reservation: Reservation) -> Reservation:
        """Put a reservation under a new revision, so that it is stored."""
        return self.put(replace(reservation, revision=self.next_revision()))

    def delete(self, reservation: Reservation) -> None:
        self._swap(reservation, None)
        self.journal.append(Change(reservation, None))

    def cool(self, finished: Reservation, now: float) -> None:
        """Keep what a reservation has just stopped using out of use for the guard time."""
        if (
            not finished.hold_until
            and finished.window.end <= now < finished.window.end + self.calendar.guard
        ):
            self._cooling[finished.id] = finished
            self.calendar.book(finished)
            self._timers.add((finished.window.end + self.calendar.guard, finished.id))

    def restore(self, reservation: Reservation, now: float) -> None:
        """Take in a reservation that is stored already."""
        if reservation.state in FINISHED:
            self.cool(reservation, now)
        else:
            self._swap(None, reservation)

    def list_booked(self, reservations: Sequence[Reservation]) -> None:
        """Take in unfinished reservations that are in the store and the calendar already."""
        for each in reservations:
            self._enter(each)
            self._index(each)
        self._by_age.update((serial_of(each.id), each.id) for each in reservations)
        self._timers.update(filter(None, map(_timer, reservations)))

    def booked(self) -> tuple[Reservation, ...]:
        """All that is in the calendar."""
        return (*self.live.values(), *self._cooling.values())

    def undo(self, keep: int = 0) -> None:
        """Take back all but the first `keep` entries of the journal."""
        while len(self.journal) > keep:
            change = self.journal.pop()
            if isinstance(change, RowChange):
                change.undo()
                continue
            if change.id in self._cooling:
                self._release_cooled(change.id)
            self._swap(self.live.get(change.id), change.old)

    def take_journal(self) -> list[Change]:
        changes, self.journal = net_changes(self.journal), []
        return changes

    def next_timer(self) -> float:
        return self._timers[0][0] if self._timers else math.inf

    def due(self, now: float) -> Iterator[Reservation]:
        """Reservations whose time has come. The caller must move each on to another state."""
        while self._timers and self._timers[0][0] <= now:
            reservation_id = self._timers[0][1]
            if reservation_id in self._cooling:
                self._release_cooled(reservation_id)
            else:
                yield self.live[reservation_id]

    def after(self, serial: int) -> Iterator[Reservation]:
        """Reservations by age, from the first one made after `serial`."""
        return (self.live[name] for _, name in self._by_age.irange((serial + 1, "")))

    def crossing(self, links: Iterable[str]) -> list[Reservation]:
        """The reservations on any of these links, by age."""
        names = set().union(*(self._by_link[link] for link in links))
        return [self.live[name] for name in sorted(names, key=serial_of)]

    def _enter(self, new: Reservation) -> None:
        self.live[new.id] = new
        self.owned[new.owner] += 1
        if new.request_id:
            self.by_request_id[new.request_key] = new.id

    def _index(self, new: Reservation) -> None:
        for path in new.lightpaths:
            for hop in path.hops:
                self._by_link[hop.link].add(new.id)

    def _release_cooled(self, reservation_id: str) -> None:
        finished = self._cooling.pop(reservation_id)
        self.calendar.release(finished)
        self.releases += 1
        self._timers.remove((finished.window.end + self.calendar.guard, finished.id))

    def _swap(self, old: Reservation | None, new: Reservation | None) -> None:
        if new and new.state in FINISHED:
            new = None
        if not (old and new and _same_booking(old, new)):
            if old:
                self.calendar.release(old)
                self.releases += 1
                for path in old.lightpaths:
                    for hop in path.hops:
                        self._by_link[hop.link].discard(old.id)
            if new:
                self.calendar.book(new)
                self._index(new)
        was, will = _timer(old), _timer(new)
        if was != will:
            if was:
                self._timers.remove(was)
            if will:
                self._timers.add(will)
        if new and old:
            self.live[new.id] = new
        elif new:
            self._enter(new)
            self._by_age.add((serial_of(new.id), new.id))
        elif old:
            del self.live[old.id]
            self._by_age.remove((serial_of(old.id), old.id))
            self.owned[old.owner] -= 1
            self.by_request_id.pop(old.request_key, None)


def _same_booking(old: Reservation, new: Reservation) -> bool:
    return (
        old.lightpaths is new.lightpaths
        and old.window is new.window
        and old.endpoints is new.endpoints
        and old.rate == new.rate
    )


def _timer(reservation: Reservation | None) -> tuple[float, str] | None:
    """When the clock next changes a reservation's state."""
    if reservation is None:
        return None
    window = reservation.window
    time = reservation.hold_until or (window.end if reservation.state in OPEN else window.start)
    return None if time == math.inf else (time, reservation.id)
