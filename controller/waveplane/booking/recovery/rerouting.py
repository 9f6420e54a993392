"""Give a reservation other paths, with its endpoints, window and constraints unchanged."""

from collections.abc import Collection, Sequence

from waveplane.booking.admission.allocator import excluded_links, find_paths, vacancy_for
from waveplane.booking.admission.grafting import grafted
from waveplane.booking.calendar.allocation import paths_of, rerouted
from waveplane.booking.calendar.ledger import Ledger
from waveplane.booking.calendar.legality import check_promised, legal_working_paths
from waveplane.model.lightpath import ServicePath
from waveplane.model.reservation import OPEN, Reservation, State
from waveplane.rules.catalogue import PORT
from waveplane.rules.rule import Rule


def other_paths(
    ledger: Ledger,
    reservation: Reservation,
    now: float,
    keeping: Sequence[ServicePath] | None = None,
) -> Sequence[ServicePath] | None:
    """Legal paths that are free. They keep what they can of its paths, or of a tree's branches.

    The calendar must not hold the paths in `keeping`, which by default are all that are legal.
    """
    if not has_its_ports(reservation):
        return None
    calendar, policy, request = ledger.calendar, ledger.policy, reservation.as_request()
    vacancy = vacancy_for(calendar, request, reservation.window)
    immediate = reservation.window.start <= now
    if len(request.destinations) > 1:
        if tree := grafted(vacancy, request, reservation, immediate, policy):
            return [tree]
    elif keeping is None and _has_several_paths(reservation):
        keeping = legal_working_paths(calendar, policy, reservation)
    exclusions = excluded_links(calendar, immediate, assumes_repair=False)
    return find_paths(vacancy, request, exclusions, policy, keeping or ())


def has_its_ports(reservation: Reservation) -> bool:
    """False if a forced reload has taken an endpoint from it, which no path can mend."""
    return not any(violation.rule == PORT.name for violation in reservation.violations)


def _has_several_paths(reservation: Reservation) -> bool:
    return bool(reservation.protection) or len(reservation.paths) > 1


def put_on(
    ledger: Ledger,
    reservation: Reservation,
    paths: Sequence[ServicePath],
    waived: Collection[Rule] = (),
) -> Reservation:
    """Book a reservation on these paths, or raise `IllegalAllocation`."""
    state = State.ACTIVATING if reservation.state in OPEN else reservation.state
    changes = {"state": state, "reason": "", "violations": (), "revision": ledger.next_revision()}
    return ledger.put(rerouted(reservation, paths, **changes), waived)


def move(ledger: Ledger, reservation: Reservation, now: float) -> Reservation | None:
    """Returns None, and changes nothing, if there is nowhere to go."""
    paths = _paths_to_move_to(ledger, reservation, now)
    return put_on(ledger, reservation, paths) if paths else None


def make_legal(ledger: Ledger, reservation: Reservation, now: float) -> Reservation:
    """Move a reservation that has violations, if it would have fewer elsewhere."""
    if reservation.violations:
        reservation = ledger.recheck(reservation)
    if reservation.violations and (paths := _paths_to_move_to(ledger, reservation, now)):
        with ledger.calendar.without(reservation):
            moved = reservation.with_paths(tuple(paths))
            left = check_promised(ledger.calendar, ledger.rules(moved), moved)
        if len(left) < len(reservation.violations):
            return put_on(ledger, reservation, paths)
    return reservation


def _paths_to_move_to(
    ledger: Ledger, reservation: Reservation, now: float
) -> Sequence[ServicePath] | None:
    calendar = ledger.calendar
    own = paths_of(reservation)
    keeping: Sequence[ServicePath] = ()
    if _has_several_paths(reservation):
        with calendar.without(own):
            keeping = legal_working_paths(calendar, ledger.policy, reservation)
    if reservation.state in OPEN and len(reservation.endpoints) == 2:
        # On spectrum of its own, a new path can be whole before the old one is touched.
        with calendar.without(own.on(tuple(keeping))):
            if paths := other_paths(ledger, reservation, now, keeping):
                return paths
    with calendar.without(own):
        return other_paths(ledger, reservation, now, keeping)


def move_together(
    ledger: Ledger, reservations: Sequence[Reservation], now: float
) -> list[Reservation]:
    """Move all of them, into each other's places if need be, or none."""
    mark, moved = len(ledger.journal), []
    for reservation in reservations:
        ledger.strip(reservation)
    for reservation in reservations:
        if not (paths := other_paths(ledger, reservation, now)):
            ledger.undo(mark)
            return []
        moved.append(put_on(ledger, reservation, paths))
    return moved
