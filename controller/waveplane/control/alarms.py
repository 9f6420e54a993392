"""Alarms. They follow from the ledger, so none can outlast its cause or be lost in a restart."""

import logging
from collections import defaultdict
from collections.abc import Iterable

from waveplane.booking.calendar.ledger import Change, serial_of
from waveplane.booking.calendar.legality import in_words
from waveplane.model.reservation import Reservation, Violation
from waveplane.model.status import RULE_BROKEN, Affected, Alarm

log = logging.getLogger(__name__)


def broken_rules(illegal: Iterable[Reservation]) -> list[Alarm]:
    """One alarm for each violation, with all the reservations that have it."""
    having: defaultdict[Violation, list[str]] = defaultdict(list)
    for reservation in sorted(illegal, key=lambda each: serial_of(each.id)):
        for violation in reservation.violations:
            having[violation].append(reservation.id)
    return [Alarm(RULE_BROKEN, v.rule, v.message, tuple(ids)) for v, ids in having.items()]


def log_change(change: Change) -> None:
    """Log it if a reservation's alarm is raised, changed or cleared."""
    before, after = (each.violations if each else () for each in change)
    if after != before:
        if after:
            log.warning("alarm for %s: %s", change.id, in_words(after))
        else:
            log.info("alarm cleared for %s", change.id)


def log_affected(affected: Iterable[Affected]) -> None:
    """Log what a new topology has moved. What it could not move has an alarm."""
    for each in affected:
        if each.moved:
            log.warning("moved %s, as in this topology %s", each.id, in_words(each.violations))
