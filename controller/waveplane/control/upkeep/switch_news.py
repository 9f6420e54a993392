"""Bring the ledger up to date with what the switches have reported, confirmed and refused."""

import logging

from waveplane.booking.admission import lifecycle
from waveplane.booking.calendar.ledger import Ledger, serial_of
from waveplane.booking.recovery.rerouting import turn_back
from waveplane.booking.recovery.scheduler import Recovery
from waveplane.control import incidents
from waveplane.model.crossconnect import Obstructions
from waveplane.model.errors import Reason
from waveplane.model.reservation import State
from waveplane.model.status import SwitchState
from waveplane.switching.fabric import Fabric
from waveplane.switching.job import Failure

log = logging.getLogger(__name__)


class SwitchNews:
    def __init__(self, fabric: Fabric) -> None:
        self._fabric = fabric
        self._health_version = -1
        self.turned_back: dict[str, Failure] = {}
        """For each lit reservation whose move has been turned back, the latest cause."""

    def take_in(self, ledger: Ledger, recovery: Recovery, now: float) -> None:
        """Hold the writer's lock. What has to move because of the news is left to `recovery`."""
        fabric = self._fabric
        if self._health_version != fabric.health_version:
            self._health_version = fabric.health_version
            self._take_in_health(ledger, recovery, now)
        if (found := fabric.obstructions()) != ledger.calendar.conditions.obstructions.each:
            _take_in_obstructions(ledger, recovery, Obstructions(found))
        ledger.calendar.moves.until = now + fabric.deadline
        for owner, failure in dict(fabric.take_outcomes()).items():
            if not fabric.is_changing_over(owner):
                ledger.end_move(owner)
            if failure is None:
                lifecycle.report(ledger, owner, State.ACTIVE)
            elif turn_back(ledger, owner, now):
                log.warning("%s stays where it was: %s", owner, failure.message)
                self.turned_back[owner] = failure
            else:
                self._take_in_failure(ledger, recovery, owner, failure)

    def _take_in_failure(
        self, ledger: Ledger, recovery: Recovery, owner: str, failure: Failure
    ) -> None:
        # A silent switch may well be passing light: nobody knows yet.
        state = State.DOWN if failure.reason is Reason.SWITCH_REFUSED else State.ACTIVATING
        lifecycle.report(ledger, owner, state, failure.message)
        if failure.node:
            recovery.refused(owner, failure.node)
        elif self._fabric.is_known_dark(owner):
            recovery.found_dark(owner)

    def _take_in_health(self, ledger: Ledger, recovery: Recovery, now: float) -> None:
        fabric, before = self._fabric, ledger.calendar.conditions
        links, switches = fabric.link_states(), fabric.switch_states()
        dead = fabric.dead_client_ports()
        offline = (node for node, state in switches.items() if state is not SwitchState.READY)
        ledger.calendar.change_conditions(
            offline_nodes=frozenset(offline),
            refusing_nodes=fabric.refusing_switches(),
            dead_ports=dead,
        )
        recovery.observe(links, now)
        incidents.log_conditions(ledger, before)
        for port in dead ^ before.dead_ports:
            for reservation in ledger.at(*port):
                if reservation.state is State.ACTIVE:
                    lifecycle.report(ledger, reservation.id, State.ACTIVE)


def _take_in_obstructions(ledger: Ledger, recovery: Recovery, after: Obstructions) -> None:
    before = ledger.calendar.conditions.obstructions
    ledger.calendar.change_conditions(obstructions=after)
    incidents.log_obstructions(before, after)
    changed = set(before.each).symmetric_difference(after.each)
    touched = frozenset().union(*(each.reservations for each in changed))
    recovery.obstructions_changed(sorted(touched, key=serial_of))
