"""Follow cuts and repairs: decide which reservations need attention, and when."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

from waveplane.booking.admission.lifecycle import is_cut, report
from waveplane.booking.calendar.ledger import Change, Ledger
from waveplane.booking.recovery.damping import LinkHealth
from waveplane.booking.recovery.rerouting import has_its_ports, make_legal, move
from waveplane.booking.recovery.restoration import REROUTINGS, Restoration
from waveplane.model.lightpath import PathRole
from waveplane.model.reservation import OPEN, Reservation, State
from waveplane.model.status import LinkState

_SLICE = 50
"""Future reservations are moved this many at a time, so that requests get in between."""
_REST = 0.005
"""The pause after a round, in seconds for each search that it made, before it is repeated."""


class _Waiting:
    """Reservations that are cut, on a backup or illegal, and when to try them again."""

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

    def notice_all(self) -> None:
        """The same for a ledger that has just been loaded."""
        ledger = self._ledger
        suspects = [each for each in ledger.live.values() if each.on_backup or each.violations]
        suspects += ledger.crossing(ledger.calendar.conditions.failed_links)
        self.notice(Change(None, each) for each in suspects)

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
                self._mend_future(each, now)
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
        before = calendar.conditions.failed_links
        self._future.urgent |= failed != before
        calendar.change_conditions(failed_links=failed)
        fresh = failed - before
        for reservation in self._ledger.crossing(fresh):
            self._add(reservation)
        self._lit.urgent = True

    def _present(self, ids: Iterable[str], lit: bool) -> list[Reservation]:
        found = map(self._ledger.live.get, ids)
        return [each for each in found if each and (each.state in OPEN) == lit]

    def _unsound(self, ids: Iterable[str], lit: bool) -> list[Reservation]:
        return [each for each in self._present(ids, lit) if not self._is_sound(each)]

    def _is_sound(self, reservation: Reservation) -> bool:
        if reservation.on_backup or reservation.violations or not reservation.paths:
            return False
        return not self._crosses_a_failure(reservation)

    def _crosses_a_failure(self, reservation: Reservation) -> bool:
        failed = self._ledger.calendar.conditions.failed_links
        return bool(failed) and any(path.crosses(failed) for path in reservation.paths)

    def _mend_future(self, reservation: Reservation, now: float) -> None:
        if not (self._crosses_a_failure(reservation) and move(self._ledger, reservation, now)):
            make_legal(self._ledger, reservation, now)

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
            if not is_cut(ledger, each):
                make_legal(ledger, each, now)
        waiting = self._unsound(self._lit.ids, lit=True)
        pathless = (each for each in waiting if not each.paths and has_its_ports(each))
        ledger.calendar.change_conditions(assumes_repair=not any(pathless))
        self._lit.tried(ledger, waiting, now + _REST * (len(waiting) + restoration.reroutings))

    def _select_path(self, reservation: Reservation) -> Reservation:
        """Switch a protected reservation to its backup, and back once the working path is up."""
        if not reservation.protection:
            return reservation
        working, backup = (
            [path for path in reservation.current_paths if path.role is role] for role in PathRole
        )
        if not backup:
            return reservation
        failed = self._ledger.calendar.conditions.failed_links
        working_up, backup_up = (
            not any(path.crosses(failed) for path in paths) for paths in (working, backup)
        )
        if reservation.on_backup:
            proved = all(hop.link in self._health.seen_up for p in working for hop in p.hops)
            switch = working_up and (proved or not backup_up)
        else:
            switch = backup_up and not working_up
        if not switch:
            return reservation
        return self._ledger.revise(
            replace(
                reservation, on_backup=not reservation.on_backup, state=State.ACTIVATING, reason=""
            )
        )
