"""One log line for each cut, repair, move, outage and refusal, with the ids that it touches."""

import logging
from collections.abc import Iterable

from waveplane.booking.calendar.ledger import Change, Ledger, serial_of
from waveplane.model.crossconnect import Obstructions
from waveplane.model.lightpath import PathRole
from waveplane.model.reservation import OPEN, Reservation, State
from waveplane.rules import Conditions

log = logging.getLogger(__name__)

_NAMED = 100


def log_conditions(ledger: Ledger, before: Conditions) -> None:
    """Log the links and client ports that have failed or returned."""
    after = ledger.calendar.conditions
    for link in sorted(after.failed_links - before.failed_links):
        log.warning("link %s is down; it carried %s", link, _lit_ids(ledger.crossing([link])))
    for link in sorted(before.failed_links - after.failed_links):
        log.info("link %s is up again; it carries %s", link, _lit_ids(ledger.crossing([link])))
    for node, port in sorted(after.dead_ports - before.dead_ports):
        log.warning("%s port %d is down; it served %s", node, port, _lit_ids(ledger.at(node, port)))
    for node, port in sorted(before.dead_ports - after.dead_ports):
        log.info(
            "%s port %d is up again; it serves %s", node, port, _lit_ids(ledger.at(node, port))
        )


def log_obstructions(before: Obstructions, after: Obstructions) -> None:
    """Log the foreign flows and stuck entries that have been found, or have gone."""
    old, new = ({each.message: each for each in some.each} for some in (before, after))
    for message in sorted(new.keys() - old.keys()):
        ids = sorted(new[message].reservations, key=serial_of)
        log.warning("%s; it touches %s", message, _named(ids))
    for message in sorted(old.keys() - new.keys()):
        log.info("cleared: %s", message)


def log_changes(changes: Iterable[Change]) -> None:
    """Log the reservations that have gone dark, come back, switched over or moved."""
    moved, switched = [], []
    for old, new in changes:
        if not (old and new):
            continue
        if new.state is State.DOWN:
            if (old.state, old.reason) != (new.state, new.reason):
                log.warning("%s is down: %s", new.id, new.reason)
        elif old.paths is not new.paths and _routes(old) != _routes(new) and new.paths:
            moved.append(f"{new.id} to {_routes(new)}")
        elif old.on_backup != new.on_backup:
            role = PathRole.BACKUP if new.on_backup else PathRole.WORKING
            switched.append(f"{new.id} to its {role} path")
        elif old.state is State.DOWN and new.state in OPEN:
            log.info("%s is being lit again", new.id)
    # A cut moves many at once, and a line for each would hold up their switches' answers.
    for verb, some in (("moved", moved), ("switched", switched)):
        for first in range(0, len(some), _NAMED):
            log.info("%s %s", verb, "; ".join(some[first : first + _NAMED]))


def _routes(reservation: Reservation) -> str:
    return " and ".join(
        [
            f"wavelength {each.wavelength} on {', '.join([hop.link for hop in each.hops])}"
            for path in reservation.current_paths
            for each in path.lightpaths
        ]
    )


def _lit_ids(reservations: Iterable[Reservation]) -> str:
    return _named([each.id for each in reservations if each.state in OPEN])


def _named(ids: list[str]) -> str:
    more = f" and {len(ids) - _NAMED} more" if len(ids) > _NAMED else ""
    return ", ".join(ids[:_NAMED]) + more or "nothing"
