"""Take a reservation round switches that are offline or refuse it, and round others' flows."""

from dataclasses import replace

from waveplane.booking.calendar.allocation import paths_of
from waveplane.booking.calendar.ledger import Ledger
from waveplane.booking.recovery.borrowing import free_for_now, put_on_borrowed, unprotected
from waveplane.booking.recovery.rerouting import is_safe, other_paths, put_on, stuck_at
from waveplane.model.reservation import Reservation
from waveplane.rules.catalogue import PROTECTION


def go_round_switches(
    ledger: Ledger, reservation: Reservation, now: float, refusing: frozenset[str], *, is_new: bool
) -> bool:
    """Put a reservation on paths that are clear.

    One that is dark is better lit without its backup, or on a borrowed route, than not at all. But
    a request that `is_new` fails rather than be given less than it asked for.

    Returns:
        False if there are no such paths, or if nothing of the kind is in its way.
    """
    calendar, conditions = ledger.calendar, ledger.calendar.conditions
    ends = {end.node for end in reservation.endpoints}
    nodes = (conditions.offline_nodes | refusing) - ends
    obstructed = conditions.obstructions.stop(reservation.id, reservation.current_paths)
    if not obstructed and nodes.isdisjoint(stuck_at(ledger, reservation)):
        return False
    links = {link.id for node in nodes for link in calendar.network.links_at.get(node, ())}
    links |= conditions.obstructions.overridden_links
    shut = replace(conditions, failed_links=conditions.failed_links | links)
    carrying, borrowed = ledger.is_carrying(reservation), None
    with calendar.without(paths_of(reservation)), calendar.assuming(shut):
        paths = other_paths(ledger, reservation, now)
        # While the switch at an end is away, settling for less would light nothing.
        if not (paths or is_new or carrying) and ends.isdisjoint(conditions.offline_nodes):
            if reservation.protection:
                paths = other_paths(ledger, unprotected(reservation), now)
            borrowed = None if paths else free_for_now(ledger, reservation, now)
    if paths and (not carrying or is_safe(ledger, reservation, paths, now)):
        return bool(put_on(ledger, reservation, paths, (PROTECTION,)))
    return bool(borrowed and put_on_borrowed(ledger, reservation, borrowed))
