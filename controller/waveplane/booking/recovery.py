"""Follow cuts and repairs: decide which reservations need attention, and when."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

from waveplane.booking.damping import LinkHealth
from waveplane.booking.ledger import Change, Ledger
from waveplane.booking.lifecycle import is_cut, is_whole
from waveplane.booking.moving import move
from waveplane.booking.restoration import Restoration
from waveplane.model.reservation import OPEN, Reservation, State
from waveplane.model.status import LinkState

_SLICE = 50
"""Future reservations are moved this many at a time, so that requests get in between."""
_SECONDS_EACH = 0.01
"""After a round, room that appears is not looked for sooner than this for each that still waits."""


class Recovery:
    def __init__(self, ledger: Ledger, health: LinkHealth) -> None:
        self._ledger, self._health = ledger, health
        self._troubled: dict[str, None] = {}
        """Reservations that are not whole on the paths that they should be on, oldest first."""
        self._urgent = False
        self._queue: list[str] = []
        """Future reservations yet to be tried in this round, the soonest last."""
        self._releases = 0
        self._rest_until = 0.0

    def observe(self, states: Mapping[str, LinkState], now: float) -> None:
        self._health.observe(states, now)
        self._update_failures(now)
        self._urgent = True

    def notice(self, changes: Iterable[Change]) -> None:
        """Pick out reservations that have been made, or have opened, on a broken path."""
        for old, new in changes:
            if new and new.id in self._ledger.live and not self._is_sound(new):
                self._troubled[new.id] = None
                self._urgent |= new.state in OPEN and not (old and old.state in OPEN)

    def next_due(self) -> float:
        if self._queue or (self._urgent and self._troubled):
            return 0.0
        room = self._troubled and self._releases != self._ledger.releases
        return min(self._health.next_change(), self._rest_until if room else math.inf)

    def run(self, now: float) -> None:
        if self.next_due() > now:
            return
        if self._health.next_change() <= now:
            self._update_failures(now)
        if self._urgent or not self._queue:
            self._round(now)
        else:
            for _ in range(min(_SLICE, len(self._queue))):
                reservation = self._ledger.live.get(self._queue.pop())
                if (
                    reservation
                    and reservation.state not in OPEN
                    and not self._is_sound(reservation)
                ):
                    move(self._ledger, reservation, now)

    def _update_failures(self, now: float) -> None:
        calendar, failed = self._ledger.calendar, self._health.failed(now)
        fresh, calendar.failed_links = failed - calendar.failed_links, failed
        self._troubled.update((each.id, None) for each in self._ledger.crossing(fresh))
        self._urgent = True

    def _is_sound(self, reservation: Reservation) -> bool:
        paths, failed = reservation.lightpaths, self._ledger.calendar.failed_links
        if reservation.on_backup or len(paths) < (2 if reservation.protection else 1):
            return False
        return not failed or all(is_whole(path, failed) for path in paths)

    def _round(self, now: float) -> None:
        ledger = self._ledger
        troubled = [ledger.live[name] for name in self._troubled if name in ledger.live]
        lit = [self._select_path(each) for each in troubled if each.state in OPEN]
        darkened = [each for each in lit if is_cut(ledger, each)]
        for reservation in lit:
            if reservation.state is State.DOWN and not is_cut(ledger, reservation):
                ledger.put(replace(reservation, state=State.ACTIVATING, reason=""))
        Restoration(ledger, now).run(darkened)
        for reservation in lit:
            current = ledger.live[reservation.id]
            if current.protection and len(current.lightpaths) == 1 and not is_cut(ledger, current):
                move(ledger, current, now)  # to a protected pair, if there is one again
        waiting = [
            each for each in (ledger.live[t.id] for t in troubled) if not self._is_sound(each)
        ]
        self._troubled = dict.fromkeys(each.id for each in waiting)
        future = (each for each in waiting if each.state not in OPEN)
        self._queue = [each.id for each in sorted(future, key=lambda each: -each.window.start)]
        self._urgent, self._releases = False, ledger.releases
        self._rest_until = now + _SECONDS_EACH * len(waiting)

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
