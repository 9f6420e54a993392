"""Every unfinished reservation, with the calendar and the timers that follow from them."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from sortedcontainers import SortedList

from waveplane.booking.calendar import legality
from waveplane.booking.calendar.allocation import paths_of
from waveplane.booking.calendar.calendar import Calendar
from waveplane.booking.calendar.notices import Closure, with_notices
from waveplane.booking.calendar.policy import Policy
from waveplane.model.maintenance import Maintenance
from waveplane.model.network import Network
from waveplane.model.reservation import FINISHED, OPEN, Request, Reservation, State, Violation
from waveplane.rules import Rules
from waveplane.rules.catalogue import OF_PORTS, PATH, RULES
from waveplane.rules.rule import Rule
from waveplane.rules.structure import NO_PATH

_NO_PATH = Violation(PATH.name, NO_PATH)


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
    """It checks each change against the rules, and keeps a journal for undoing them."""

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
        self.illegal: dict[str, None] = {}
        """The ids of those that have violations."""
        self.maintenance: dict[str, Maintenance] = {}
        self.closures: dict[str, Closure] = {}
        """Those of the maintenance windows that have not ended."""
        self._noticed: dict[str, None] = {}
        """The ids of the reservations that tell of any."""
        self.journal: list[Change | RowChange] = []
        self.releases = 0
        """Goes up whenever room may have appeared."""
        self._by_link: defaultdict[str, set[str]] = defaultdict(set)
        self._local: defaultdict[str, set[str]] = defaultdict(set)
        """By node, the ids of those that stay inside it."""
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

    def rules(self, service: Request | Reservation) -> Rules:
        return self.calendar.rules(service, self.policy)

    def put(self, reservation: Reservation, waived: Collection[Rule] = ()) -> Reservation:
        """Add or replace a reservation.

        Args:
            reservation: As it is to be.
            waived: Rules that the caller has found it cannot keep, and chooses to break.

        Returns:
            The reservation, with any violations that it is left with.

        Raises:
            IllegalAllocation: If it breaks another rule, in a way in which it did not before.
        """
        return self._write(reservation, waived)

    def put_back(self, reservation: Reservation) -> Reservation:
        """Give a reservation what it had before, or a part of that, even if it is now illegal.

        Raises:
            IllegalAllocation: If somebody else has it by now, or it has left the topology.
        """
        return self._write(reservation, None)

    def strip(self, reservation: Reservation) -> None:
        """Release a reservation's paths. It keeps its endpoints, and needs new paths."""
        old = self.live[reservation.id]
        left = (*(v for v in old.violations if RULES[v.rule] in OF_PORTS), _NO_PATH)
        bare = old.with_paths((), on_backup=False, violations=left)
        self.calendar.release(paths_of(old))
        self._reindex(old, None)
        self._relist(old, bare)
        self.journal.append(Change(old, bare))

    def recheck(self, reservation: Reservation) -> Reservation:
        """Bring a reservation's violations up to date with the rest of the calendar."""
        with self.calendar.without(reservation):
            found = legality.check_promised(self.calendar, self.rules(reservation), reservation)
        new = legality.flagged(reservation, found)
        return reservation if new is reservation else self.put(new)

    def revise(self, reservation: Reservation, waived: Collection[Rule] = ()) -> Reservation:
        """Put a reservation under a new revision, so that it is stored."""
        return self.put(reservation.changed(revision=self.next_revision()), waived)

    def is_carrying(self, reservation: Reservation) -> bool:
        """Whether frames pass, so that it must keep its paths until it has others."""
        calendar = self.calendar
        if not (calendar.moves.take_time and reservation.paths):
            return False
        if reservation.id in calendar.moves:
            reservation = calendar.moves.origin(reservation.id)
        if reservation.state is not State.ACTIVE:
            return False
        conditions, paths = calendar.conditions, reservation.carrying_paths
        if any(path.crosses(conditions.failed_links) for path in paths):
            return False
        return not (conditions.obstructions and conditions.obstructions.stop(reservation.id, paths))

    def end_move(self, reservation_id: str) -> None:
        """Free the paths that a reservation was leaving, if it was."""
        self.releases += self.calendar.moves.end(reservation_id)

    def renew_notices(self) -> None:
        """Call this when `closures` has changed."""
        closed = self.crossing(link for each in self.closures.values() for link in each.links)
        for name in dict.fromkeys([*self._noticed, *(each.id for each in closed)]):
            old = self.live[name]
            if with_notices(self.closures, old, old) is not old:
                self.put(old)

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

    def forget_guard_times(self, after: float) -> None:
        """Release the finished reservations that, by a clock that has stepped back, end later."""
        for name in [r.id for r in self._cooling.values() if r.window.end > after]:
            self._release_cooled(name)

    def restore(self, reservation: Reservation, now: float) -> None:
        """Take in a reservation that is stored already, and has been checked."""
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
            if change.old:
                self.calendar.moves.take_back(change.old)
            unfinished = change.old and change.old.state not in FINISHED
            self._swap(self.live.get(change.id), change.old if unfinished else None)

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

    def at(self, node: str, port: int) -> list[Reservation]:
        """The reservations that have a path, and an endpoint on this port."""
        near = self.crossing(link.id for link in self.calendar.network.links_at.get(node, ()))
        near += [self.live[name] for name in sorted(self._local[node], key=serial_of)]
        return [r for r in near if any((e.node, e.port) == (node, port) for e in r.endpoints)]

    def _enter(self, new: Reservation) -> None:
        self.live[new.id] = new
        self.owned[new.owner] += 1
        if new.maintenance:
            self._noticed[new.id] = None
        if new.request_id:
            self.by_request_id[new.request_key] = new.id

    def _index(self, new: Reservation) -> None:
        if new.paths and not new.lightpaths:
            self._local[new.endpoints[0].node].add(new.id)
        for lightpath in new.lightpaths:
            for hop in lightpath.hops:
                self._by_link[hop.link].add(new.id)

    def _release_cooled(self, reservation_id: str) -> None:
        finished = self._cooling.pop(reservation_id)
        self.calendar.release(finished)
        self.releases += 1
        self._timers.remove((finished.window.end + self.calendar.guard, finished.id))

    def _write(self, new: Reservation, waived: Collection[Rule] | None) -> Reservation:
        """With `waived` as None, the reservation was promised earlier."""
        old, calendar = self.live.get(new.id), self.calendar
        if self.closures or new.maintenance:
            new = with_notices({} if new.state in FINISHED else self.closures, old, new)
        if new.state in FINISHED:
            self._swap(old, None)
        elif old and waived is not None and _same_booking(old, new):
            new = legality.flagged(new, new.violations)
            self._relist(old, new)
        else:
            if old:
                calendar.release(old)
            try:
                if waived is None:
                    found = legality.check_promised(calendar, self.rules(new), new)
                else:
                    found = legality.check_new(calendar, self.rules(new), new, old, waived)
            except BaseException:
                if old:
                    calendar.book(old)
                raise
            new = legality.with_figures(self.rules(new), legality.flagged(new, found))
            calendar.book(new)
            if old and self.is_carrying(old) and old.current_paths != new.current_paths:
                calendar.moves.begin(old, new)
            self._reindex(old, new)
            self._relist(old, new)
        self.journal.append(Change(old, new))
        return new

    def _swap(self, old: Reservation | None, new: Reservation | None) -> None:
        """Unchecked, so only for releasing, and for returning to a state that was checked."""
        if not (old and new and _same_booking(old, new)):
            if old:
                self.calendar.release(old)
            if new:
                self.calendar.book(new)
            self._reindex(old, new)
        self._relist(old, new)

    def _reindex(self, old: Reservation | None, new: Reservation | None) -> None:
        if old:
            self.releases += 1
            if not old.lightpaths:
                self._local[old.endpoints[0].node].discard(old.id)
            for lightpath in old.lightpaths:
                for hop in lightpath.hops:
                    self._by_link[hop.link].discard(old.id)
        if new:
            self._index(new)

    def _relist(self, old: Reservation | None, new: Reservation | None) -> None:
        if new and new.violations:
            self.illegal[new.id] = None
        elif old and old.violations:
            del self.illegal[old.id]
        if new and new.maintenance:
            self._noticed[new.id] = None
        elif old and old.maintenance:
            del self._noticed[old.id]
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
        old.paths is new.paths
        and old.window is new.window
        and old.endpoints is new.endpoints
        and old.rate == new.rate
        and old.constraints is new.constraints
        and old.protection is new.protection
    )


def _timer(reservation: Reservation | None) -> tuple[float, str] | None:
    """When the clock next changes a reservation's state or its paths."""
    if reservation is None:
        return None
    window, paths = reservation.window, reservation.paths
    if reservation.state not in OPEN:
        time = reservation.hold_until or window.start
    else:
        time = min(window.end, paths[0].window.end) if paths and paths[0].window else window.end
    return None if time == math.inf else (time, reservation.id)
