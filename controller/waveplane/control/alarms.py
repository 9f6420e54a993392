"""Alarms. They follow from the ledger, so none can outlast its cause or be lost in a restart."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator

from waveplane.booking.admission.lifecycle import is_cut
from waveplane.booking.calendar.ledger import Change, Ledger, serial_of
from waveplane.booking.calendar.legality import in_words
from waveplane.control.permissions import may_see
from waveplane.model.callers import Caller, Role
from waveplane.model.network import Network
from waveplane.model.reservation import OPEN, Reservation, State
from waveplane.model.status import (
    MAINTENANCE_VOID,
    OUTAGE,
    RULE_BROKEN,
    SPECTRUM_IN_USE,
    Affected,
    Alarm,
)

log = logging.getLogger(__name__)

_Cause = tuple[str, str, str]
"""An alarm's kind, subject and message."""


def standing(ledger: Ledger, caller: Caller) -> list[Alarm]:
    """Every alarm, each under its cause, with those of its reservations that the caller may see."""
    conditions, causes = ledger.calendar.conditions, defaultdict[_Cause, list[Reservation]](list)
    for link in sorted(conditions.failed_links):
        for each in ledger.crossing([link]):
            if each.state is State.DOWN:
                causes[OUTAGE, link, f"link {link} is down"].append(each)
    for node, port in sorted(conditions.dead_ports):
        lit = (each for each in ledger.at(node, port) if each.state in OPEN)
        causes[OUTAGE, f"{node}/{port}", f"{node} port {port} is down"] += lit
    for node in sorted(conditions.refusing_nodes):
        near = ledger.crossing(link.id for link in ledger.calendar.network.links_at.get(node, ()))
        dark = (each for each in near if each.state is State.DOWN and not is_cut(ledger, each))
        causes[OUTAGE, node, f"the switch at {node} refuses entries"] += dark
    for name in sorted(ledger.illegal, key=serial_of):
        for violation in ledger.live[name].violations:
            causes[RULE_BROKEN, violation.rule, violation.message].append(ledger.live[name])
    touched = {cause: [r.id for r in some if may_see(caller, r)] for cause, some in causes.items()}
    found = [Alarm(*cause, tuple(ids)) for cause, ids in touched.items() if ids]
    found += _obstructions(ledger, caller)
    return found if caller.role is Role.TENANT else found + list(_void_maintenance(ledger))


def _obstructions(ledger: Ledger, caller: Caller) -> Iterator[Alarm]:
    """An operator is told of a fault even while it touches no reservation. That others use
    spectrum on a device is no fault until then."""
    for each in ledger.calendar.conditions.obstructions.each:
        live = sorted(each.reservations & ledger.live.keys(), key=serial_of)
        ids = tuple([name for name in live if may_see(caller, ledger.live[name])])
        if ids or (caller.role is not Role.TENANT and each.kind != SPECTRUM_IN_USE):
            yield Alarm(each.kind, each.node, each.message, ids)


def _void_maintenance(ledger: Ledger) -> Iterator[Alarm]:
    """A link that has a new id is no longer closed by a window that names the old one."""
    network = ledger.calendar.network
    for entry in ledger.maintenance.values():
        gone = [link for link in entry.links if link not in network.links_by_id]
        gone += [node for node in entry.nodes if node not in network.nodes_by_name]
        if gone:
            message = f"{entry.id} closes {', '.join(gone)}, which the topology no longer has"
            yield Alarm(MAINTENANCE_VOID, entry.id, message)


def log_change(change: Change) -> None:
    """Log it if a reservation's alarm is raised, changed or cleared."""
    before, after = (each.violations if each else () for each in change)
    if after != before:
        if after:
            log.warning("alarm for %s: %s", change.id, in_words(after))
        else:
            log.info("alarm cleared for %s", change.id)


def log_lost_names(ledger: Ledger, before: Network) -> None:
    """Log the reservations that were to avoid a link which a new topology lacks, or has renamed."""
    gone = before.links_by_id.keys() - ledger.calendar.network.links_by_id.keys()
    for each in ledger.live.values() if gone else ():
        if lost := gone.intersection(each.constraints.avoid_links):
            log.warning("%s avoids %s, which the topology no longer has", each.id, ", ".join(lost))


def log_affected(affected: Iterable[Affected]) -> None:
    """Log what a new topology has moved. What it could not move has an alarm."""
    for each in affected:
        if each.moved:
            log.warning("moved %s, as in this topology %s", each.id, in_words(each.violations))
