"""Choose between a protected reservation's working and backup paths."""

import math
from collections.abc import Collection

from waveplane.booking.calendar.ledger import Ledger
from waveplane.booking.calendar.notices import LEAD
from waveplane.model.lightpath import PathRole
from waveplane.model.reservation import Reservation, State
from waveplane.model.window import Window
from waveplane.rules import Conditions


def select_path(
    ledger: Ledger, reservation: Reservation, seen_up: Collection[str], now: float
) -> Reservation:
    """Switch to the backup if the working path is cut or closed, and back once it is seen whole."""
    if not reservation.protection:
        return reservation
    working, backup = (
        [path for path in reservation.current_paths if path.role is role] for role in PathRole
    )
    if not backup:
        return reservation
    conditions, soon = ledger.calendar.conditions, Window(now, math.nextafter(now + LEAD, math.inf))
    # The lower the better: a cut is worse than work that has been announced.
    working_trouble, backup_trouble = (
        (
            any(path.crosses(conditions.failed_links) for path in paths)
            or conditions.obstructions.stop(reservation.id, paths),
            any(conditions.closes(path, soon) for path in paths),
        )
        for paths in (working, backup)
    )
    if reservation.on_backup:
        proved = all(hop.link in seen_up for path in working for hop in path.hops)
        as_good = working_trouble == backup_trouble and proved and not working_trouble[0]
        switch = working_trouble < backup_trouble or as_good
    else:
        switch = backup_trouble < working_trouble
    if not switch or (working_trouble[0] and backup_trouble[0]):
        return reservation
    turned = {"on_backup": not reservation.on_backup, "state": State.ACTIVATING, "reason": ""}
    return ledger.revise(reservation.changed(**turned))


def next_closure(conditions: Conditions, now: float) -> float:
    """When `select_path` may next choose otherwise because maintenance begins or ends."""
    closures = (each for windows in conditions.maintenance.values() for each in windows)
    moments = (moment for each in closures for moment in (each.start - LEAD, each.end))
    return min((moment for moment in moments if moment > now), default=math.inf)
