"""Compare what should be lit with what can be, whenever anything changes.

A cut, a repair, maintenance, a release, or a switch that comes, goes or refuses adds the
reservations that it touches to a waiting list, and makes a pass over that list due.
"""

import math
from collections.abc import Iterable, Mapping
from functools import partial

from waveplane.booking.admission.lifecycle import is_cut, report
from waveplane.booking.calendar.ledger import Change, Ledger, net_changes
from waveplane.booking.recovery import protection
from waveplane.booking.recovery.best_route import Reversion
from waveplane.booking.recovery.bypass import go_round_switches
from waveplane.booking.recovery.damping import LinkHealth
from waveplane.booking.recovery.rerouting import (
    has_its_ports,
    make_legal,
    move,
    stuck_at,
)
from waveplane.booking.recovery.restoration import REROUTINGS, Restoration
from waveplane.model.reservation import OPEN, Reservation, State
from waveplane.model.status import LinkState

_SLICE = 50
"""Future reservations are moved this many at a time, so that requests get in between."""
_REST = 0.005
"""The pause after a round, in seconds for each search that it made, before it is repeated."""


class _Waiting:
    """Reservations that are not as they should be, and when to try them again."""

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
    def __init__(self, ledger: Ledger, health: LinkHealth, since: float = -math.inf) -> None:
        """What opened before `since` is taken to have been lit by an earlier controller."""
        self._ledger, self._health, self._since = ledger, health, since
        self._lit, self._future = _Waiting(), _Waiting()
        self._reversion = Reversion()
        self._queue: list[str] = []
        """Future reservations yet to be tried in this round, the soonest last."""
        self._restored: list[str] = []
        """The latest to have been restored, which may sit on what others are waiting for."""
        self._unconfirmed: set[str] = set()
        """Open reservations on paths that the switches have never confirmed."""
        self._never_lit: set[str] = set()
        """Those of them that were booked for now, and whose callers are waiting."""
        self._refused: set[str] = set()
        """Those that are DOWN because a switch refused them. The fabric keeps trying these."""
        self._refused_by: dict[str, set[str]] = {}
        """The nodes that have refused each, since it was last lit."""
        self._maintenance: object = None
        """The closures whose reservations have been put on the waiting lists."""
        self._next_closure = math.inf

    def follow(self, ledger: Ledger) -> None:
        """Take up a ledger that has just been loaded."""
        self._ledger, self._maintenance = ledger, None
        suspects = [each for each in ledger.live.values() if each.on_backup or each.violations]
        suspects += ledger.crossing(ledger.calendar.conditions.failed_links)
        for reservation in suspects:
            self._add(reservation)
        self._lit.urgent = self._future.urgent = True

    def clock_stepped(self, seconds: float) -> None:
        """Start again, since the times at which to retry were read from the clock as it was."""
        self._health.shift(seconds)
        self._since += min(seconds, 0)
        self.follow(self._ledger)

    def observe(self, states: Mapping[str, LinkState], now: float) -> None:
        """Take in the links' states. Call it too when the switches' conditions have changed."""
        self._health.observe(states, now)
        self._update_failures(now)
        for reservation in self._present(self._unconfirmed, lit=True):
            self._add(reservation)

    def refused(self, reservation_id: str, node: str) -> None:
        """Take in that a node's switch has refused one of a reservation's entries."""
        if node not in (nodes := self._refused_by.setdefault(reservation_id, set())):
            nodes.add(node)
            self._lit.urgent = True
        else:
            self._caller_has_gone(reservation_id)

    def _caller_has_gone(self, reservation_id: str) -> None:
        """A deadline has passed and the reservation still stands, so it is no longer a request."""
        if reservation_id in self._never_lit:
            self._never_lit.remove(reservation_id)
            self._lit.urgent = True

    def found_dark(self, reservation_id: str) -> None:
        """Take in that a reservation which waits for a switch is not lit, even if an earlier
        controller was taken to have lit it."""
        self._caller_has_gone(reservation_id)
        for reservation in self._present({reservation_id} - self._unconfirmed, lit=True):
            self._unconfirmed.add(reservation_id)
            self._add(reservation)
            self._lit.urgent = True

    def obstructions_changed(self, touched: Iterable[str]) -> None:
        """Look again at the reservations that an obstruction touches now, or has touched."""
        for reservation in self._present(touched, lit=True):
            if reservation.state is State.ACTIVE:
                report(self._ledger, reservation.id, State.ACTIVE)
            self._add(reservation)
        self._ledger.releases += 1
        self._lit.urgent = True

    def notice(self, changes: Iterable[Change]) -> None:
        """Pick out reservations that have been made, changed or opened where they should not be."""
        for change in changes:
            old, new = change
            self._track_switches(change)
            if new and new.id in self._ledger.live and not self._is_sound(new):
                self._add(new)
                if new.state in OPEN and (new.state is not State.DOWN or new.id in self._refused):
                    turned = not (old and old.state is new.state and old.paths is new.paths)
                    dark = is_cut(self._ledger, new) or (turned and self._is_stuck(new))
                    self._lit.urgent |= dark or not (old and old.state in OPEN)

    def next_due(self) -> float:
        ledger = self._ledger
        if self._queue or ledger.calendar.conditions.maintenance is not self._maintenance:
            return 0.0
        waiting = (self._lit.due(ledger), self._future.due(ledger), self._reversion.next_due())
        return min(self._health.next_change(), self._next_closure, *waiting)

    def run(self, now: float) -> None:
        if self.next_due() > now:
            return
        if self._health.next_change() <= now:
            self._update_failures(now)
        closures = self._ledger.calendar.conditions.maintenance
        if closures is not self._maintenance or self._next_closure <= now:
            self._update_closures(now)
        if self._lit.due(self._ledger) <= now:
            self._mend_lit(now)
        elif self._queue:
            for each in self._unsound([self._queue.pop() for _ in self._queue[:_SLICE]], lit=False):
                self._mend(each, now)
        elif self._future.due(self._ledger) <= now:
            waiting = sorted(
                self._unsound(self._future.ids, lit=False), key=lambda r: -r.window.start
            )
            self._queue = [each.id for each in waiting]
            self._future.tried(self._ledger, waiting, now + _REST * len(waiting))
        elif self._reversion.next_due() <= now:
            self._reversion.run(self._ledger, now)

    def _track_switches(self, change: Change) -> None:
        old, new = change
        self._refused.discard(change.id)
        if new is None or new.state not in OPEN or new.state is State.ACTIVE:
            self._unconfirmed.discard(change.id)
            self._never_lit.discard(change.id)
            self._refused_by.pop(change.id, None)
        elif new.state is State.DOWN:
            self._unconfirmed.add(new.id)
            refusing = self._ledger.calendar.conditions.refusing_nodes
            on_its_way = (node for each in new.lightpaths for node in each.nodes)
            if not (refusing.isdisjoint(on_its_way) or is_cut(self._ledger, new)):
                self._refused.add(new.id)
        elif old and old.state in OPEN:
            if old.current_paths != new.current_paths:
                self._unconfirmed.add(new.id)
        elif new.window.start >= self._since:
            self._unconfirmed.add(new.id)
            if old is None:
                self._never_lit.add(new.id)

    def _add(self, reservation: Reservation) -> None:
        (self._lit if reservation.state in OPEN else self._future).ids[reservation.id] = None

    def _update_failures(self, now: float) -> None:
        calendar, failed = self._ledger.calendar, self._health.failed(now)
        before = calendar.conditions.failed_links
        self._future.urgent |= failed != before
        calendar.change_conditions(failed_links=failed)
        if (wait := self._ledger.policy.revert_after) is not None:
            self._reversion.links_changed(failed, before - failed, now + wait)
        for reservation in self._ledger.crossing(failed - before):
            self._add(reservation)
        self._lit.urgent = True

    def _update_closures(self, now: float) -> None:
        closures = self._maintenance = self._ledger.calendar.conditions.maintenance
        self._ledger.renew_notices()
        for reservation in filter(self._meets_an_outage, self._ledger.crossing(closures)):
            self._add(reservation)
        self._next_closure = protection.next_closure(self._ledger.calendar.conditions, now)
        self._lit.urgent = self._future.urgent = True

    def _present(self, ids: Iterable[str], lit: bool) -> list[Reservation]:
        found = map(self._ledger.live.get, ids)
        return [each for each in found if each and (each.state in OPEN) == lit]

    def _unsound(self, ids: Iterable[str], lit: bool) -> list[Reservation]:
        return [each for each in self._present(ids, lit) if not self._is_sound(each)]

    def _is_sound(self, reservation: Reservation) -> bool:
        if reservation.on_backup or reservation.violations or not reservation.paths:
            return False
        return not (self._meets_an_outage(reservation) or self._is_stuck(reservation))

    def _meets_an_outage(self, reservation: Reservation) -> bool:
        """Whether any of its paths crosses a link that is down, or one that will be closed."""
        conditions, window = self._ledger.calendar.conditions, reservation.window
        if conditions.failed_links or conditions.maintenance:
            for path in reservation.paths:
                if path.crosses(conditions.failed_links) or conditions.closes(path, window):
                    return True
        return False

    def _is_stuck(self, reservation: Reservation) -> bool:
        """Whether it is obstructed, or waits for a switch on its way that is offline or refuses."""
        obstructions = self._ledger.calendar.conditions.obstructions
        if obstructions and obstructions.stop(reservation.id, reservation.current_paths):
            return True
        return reservation.id in self._unconfirmed and bool(stuck_at(self._ledger, reservation))

    def _mend(self, reservation: Reservation, now: float) -> None:
        """Find a better place for one that is not dark. One on its backup waits for the repair."""
        movable = self._meets_an_outage(reservation) and not reservation.on_backup
        if not (movable and move(self._ledger, reservation, now)):
            make_legal(self._ledger, reservation, now)

    def _bypass(self, reservation: Reservation, now: float) -> None:
        """A switch that has refused may have room again, so it is better than one that is away.

        One that has refused only others goes before one that has refused this reservation.
        """
        ledger = self._ledger
        refusing = ledger.calendar.conditions.refusing_nodes
        own = refusing.intersection(self._refused_by.get(reservation.id, ()))
        is_new = reservation.id in self._never_lit
        ways = [
            partial(go_round_switches, ledger, reservation, now, avoided, is_new=is_new)
            for avoided in dict.fromkeys((refusing, own, frozenset[str]()))
        ]
        if not (any(way() for way in ways) or is_new or ledger.is_carrying(reservation)):
            cut = [each for each in self._present(self._lit.ids, lit=True) if is_cut(ledger, each)]
            Restoration(ledger, now).lend(cut, lambda: any(way() for way in ways))

    def _mend_lit(self, now: float) -> None:
        ledger, seen_up = self._ledger, self._health.seen_up
        present = self._present(self._lit.ids, lit=True)
        lit = [protection.select_path(ledger, each, seen_up, now) for each in present]
        for each in lit:
            if each.state is State.DOWN and not (each.id in self._refused or is_cut(ledger, each)):
                ledger.put(each.changed(state=State.ACTIVATING, reason=""))
            elif each.state is State.ACTIVE:
                report(ledger, each.id, State.ACTIVE)  # its reason tells of what is in its way
        earlier = self._present(self._restored, lit=True)
        movable = [each for each in earlier if self._is_sound(each) and not each.protection]
        restoration = Restoration(ledger, now, movable)
        restoration.run([each for each in lit if is_cut(ledger, each)])
        self._restored = [each.id for each in restoration.restored[-REROUTINGS:]]
        # What is dark goes before what only lacks a backup, or is in the way of later work.
        rest = [r for r in self._unsound(self._lit.ids, lit=True) if not is_cut(ledger, r)]
        rest.sort(key=lambda each: -each.priority)
        mark = len(ledger.journal)
        for each in filter(self._is_stuck, rest):
            self._bypass(each, now)
        for each in self._unsound((each.id for each in rest), lit=True):
            if not self._is_stuck(each):
                self._mend(each, now)
        waiting = self._unsound(self._lit.ids, lit=True)
        pathless = (each for each in waiting if not each.paths and has_its_ports(each))
        ledger.calendar.change_conditions(assumes_repair=not any(pathless))
        self._lit.tried(ledger, waiting, now + _REST * (len(waiting) + restoration.reroutings))
        # What has moved since the dark ones had their turn may have left room for them.
        changes = net_changes(ledger.journal[mark:])
        self._lit.urgent = any(old and new and old.paths != new.paths for old, new in changes)
