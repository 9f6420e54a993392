"""Follow cuts and repairs: decide which reservations need attention, and when."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

from waveplane.booking.admission.lifecycle import is_cut, is_whole, report
from waveplane.booking.calendar.ledger import Change, Ledger
from waveplane.booking.recovery.damping import LinkHealth
from waveplane.booking.recovery.rerouting import move
from waveplane.booking.recovery.restoration import REROUTINGS, Restoration
from waveplane.model.reservation import OPEN, Reservation, State
from waveplane.model.status import LinkState

_SLICE = 50
"""Future reservations are moved this many at a time, so that requests get in between."""
_REST = 0.005
"""After a round, seconds for each search that it made before room is looked for again."""


class _Waiting:
    """Reservations that are not whole on their proper paths, and when to try again."""

    def __init__(self) -> None:
        self.ids: dict[str, None] = {}
        self.urgent = False
        self._releases = 0
        self._rest_until = 0.0

    def due(self, ledger: Ledger) -> float:
        if not self.ids or not (self.urgent or self._releases != ledger.releases):
            return math.inf
        return 0.0 if self.urgent else self._rest_until

    def tried(self, ledger: Ledger, left: Iterable[Reservation], rest_until: float) -> None:
        self.ids = dict.fromkeys(each.id for each in left)
        self.urgent, self._releases, self._rest_until = False, ledger.releases, rest_until


class Recovery:
    def __init__(self, ledger: Ledger, health: LinkHealth) -> None:
        self._ledger, self._health = ledger, health
        self._lit, self._future = _Waiting(), _Waiting()
        self._queue: list[str] = []
        """Future reservations yet to be tried in this round, the soonest last."""
        self._restored: list[str] = []
        """The latest to have been restored, which may sit on what others are waiting for."""

    def observe(self, states: Mapping[str, LinkState], now: float) -> None:
        self._health.observe(states, now)
        self._update_failures(now)

    def notice(self, changes: Iterable[Change]) -> None:
        """Pick out reservations that have been made, changed or opened on a broken path."""
        for old, new in changes:
            if new and new.id in self._ledger.live and not self._is_sound(new):
                self._add(new)
                opened = not (old and old.state in OPEN)
                if new.state in OPEN and new.state is not State.DOWN:
                    self._lit.urgent |= opened or is_cut(self._ledger, new)

    def next_due(self) -> float:
        future = 0.0 if self._queue else self._future.due(self._ledger)
        return min(self._health.next_change(), self._lit.due(self._ledger), future)

    def run(self, now: float) -> None:
        if self.next_due() > now:
            return
        if self._health.next_change() <= now:
            self._update_failures(now)
        if self._lit.due(self._ledger) <= now:
            self._mend_lit(now)
        elif self._queue:
            for each in self._unsound([self._queue.pop() for _ in self._queue[:_SLICE]], lit=False):
                move(self._ledger, each, now)
        elif self._future.due(self._ledger) <= now:
            waiting = sorted(
                self._unsound(self._future.ids, lit=False), key=lambda r: -r.window.start
            )
            self._queue = [each.id for each in waiting]
            self._future.tried(self._ledger, waiting, now + _REST * len(waiting))

    def _add(self, reservation: Reservation) -> None:
        (self._lit if reservation.state in OPEN else self._future).ids[reservation.id] = None

    def _update_failures(self, now: float) -> None:
        calendar, failed = self._ledger.calendar, self._health.failed(now)
        self._future.urgent |= failed != calendar.failed_links
        fresh, calendar.failed_links = failed - calendar.failed_links, failed
        for reservation in self._ledger.crossing(fresh):
            self._add(reservation)
        self._lit.urgent = True

    def _present(self, ids: Iterable[str], lit: bool) -> list[Reservation]:
        found = map(self._ledger.live.get, ids)
        return [each for each in found if each and (each.state in OPEN) == lit]

    def _unsound(self, ids: Iterable[str], lit: bool) -> list[Reservation]:
        return [each for each in self._present(ids, lit) if not self._is_sound(each)]

    def _is_sound(self, reservation: Reservation) -> bool:
        paths, failed = reservation.lightpaths, self._ledger.calendar.failed_links
        if reservation.on_backup or len(paths) < (2 if reservation.protection else 1):
            return False
        return not failed or all(is_whole(path, failed) for path in paths)

    def _mend_lit(self, now: float) -> None:
        ledger = self._ledger
        lit = [self._select_path(each) for each in self._present(self._lit.ids, lit=True)]
        for reservation in lit:
            if reservation.state is State.DOWN and not is_cut(ledger, reservation):
                ledger.put(replace(reservation, state=State.ACTIVATING, reason=""))
            elif reservation.state is State.ACTIVE and reservation.protection:
                report(ledger, reservation.id, State.ACTIVE)  # its reason tells of its other path
        earlier = self._present(self._restored, lit=True)
        movable = [each for each in earlier if self._is_sound(each) and not each.protection]
        restoration = Restoration(ledger, now, movable)
        restoration.run([each for each in lit if is_cut(ledger, each)])
        self._restored = [each.id for each in restoration.restored[-REROUTINGS:]]
        for each in self._unsound(self._lit.ids, lit=True):
            if each.protection and len(each.lightpaths) == 1 and not is_cut(ledger, each):
                move(ledger, each, now)  # to a protected pair, if there is one again
        waiting = self._unsound(self._lit.ids, lit=True)
        ledger.calendar.assumes_repair = all(each.lightpaths for each in waiting)
        self._lit.tried(ledger, waiting, now + _REST * (len(waiting) + restoration.reroutings))

    def _select_path(self, reservation: Reservation) -> Reservation:
        """Switch a protected reservation to its backup, and back once the working path is up."""
        if not reservation.protection or len(reservation.lightpaths) < 2:
            return reservation
        working, backup = (
            is_whole(p, self._ledger.calendar.failed_links) for p in reservation.lightpaths
        )
        if reservation.on_backup:
            proved = all(hop.link in self._health.seen_up for hop in reservation.lightpaths[0].hops)
            switch = working and (proved or not backup)
        else:
            switch = backup and not working
        if not switch:
            return reservation
        return self._ledger.revise(
            replace(
                reservation, on_backup=not reservation.on_backup, state=State.ACTIVATING, reason=""
            )
        )
