"""Light a dark reservation on a route that is free only until another booking needs it."""

from contextlib import suppress

from waveplane.booking.admission.allocator import NOTHING_EXCLUDED, find_paths, vacancy_for
from waveplane.booking.admission.detours import Paths, during, for_a_while
from waveplane.booking.calendar.allocation import paths_of
from waveplane.booking.calendar.ledger import Ledger
from waveplane.booking.calendar.legality import IllegalAllocation
from waveplane.booking.recovery.rerouting import has_its_ports, put_on
from waveplane.model.lightpath import PathRole
from waveplane.model.reservation import Reservation
from waveplane.model.window import Window
from waveplane.rules.catalogue import LINK_DOWN, PATH, PROTECTION


def unprotected(reservation: Reservation) -> Reservation:
    return reservation.changed(protection=None) if reservation.protection else reservation


def free_for_now(ledger: Ledger, reservation: Reservation, now: float) -> Paths | None:
    """Working paths for as long as any are free. The calendar must not hold its own."""
    if not has_its_ports(reservation):
        return None
    request = unprotected(reservation).as_request()
    return for_a_while(ledger.calendar, request, reservation.window, now, ledger.policy)


def put_on_borrowed(
    ledger: Ledger,
    reservation: Reservation,
    borrowed: Paths,
    afterwards: Paths | None = None,
    reason: str = "",
) -> Reservation | None:
    """For the rest of its window it holds a path, if there is any, though that may be down."""
    calendar, window = ledger.calendar, reservation.window
    request = unprotected(reservation).as_request()
    rest = Window(borrowed[0].held(window).end, window.end)
    own = [path for path in reservation.current_paths if path.role is PathRole.WORKING]
    with calendar.without(paths_of(ledger.live[reservation.id])):
        vacancy = vacancy_for(calendar, request, rest)
        other = find_paths(vacancy, request, [NOTHING_EXCLUDED], ledger.policy)
    for later in (*filter(None, (afterwards, own, other)), ()):
        with suppress(IllegalAllocation):
            paths = (*borrowed, *during(later, rest))
            return put_on(ledger, reservation, paths, (LINK_DOWN, PROTECTION, PATH), reason)
    return None
