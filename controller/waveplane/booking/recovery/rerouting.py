"""Give a reservation other paths, with its endpoints, window and constraints unchanged."""

from collections.abc import Collection, Sequence
from contextlib import suppress

from waveplane.booking.admission.allocator import excluded_links, find_paths, vacancy_for
from waveplane.booking.admission.detours import closures_met, round_maintenance
from waveplane.booking.admission.grafting import grafted
from waveplane.booking.admission.lifecycle import is_cut
from waveplane.booking.calendar.allocation import paths_of, rerouted
from waveplane.booking.calendar.ledger import Ledger
from waveplane.booking.calendar.legality import (
    IllegalAllocation,
    check_promised,
    legal_working_paths,
)
from waveplane.booking.calendar.notices import LEAD
from waveplane.model.lightpath import ServicePath, periods
from waveplane.model.reservation import OPEN, Reservation, State
from waveplane.rules.catalogue import MAINTENANCE, PORT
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
    exclusions = excluded_links(calendar, immediate, assumes_repair=False, request=request)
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
    reason: str = "",
) -> Reservation:
    """Book a reservation on these paths, or raise `IllegalAllocation`."""
    state = State.ACTIVATING if reservation.state in OPEN else reservation.state
    changes = {"state": state, "reason": reason, "violations": ()}
    moved = rerouted(reservation, paths, revision=ledger.next_revision(), **changes)
    return ledger.put(moved, waived)


def turn_back(ledger: Ledger, reservation_id: str, now: float) -> bool:
    """Return a reservation whose move a switch has failed to the paths that still carry its frames.

    Returns:
        False if it cannot go back, or if it was also changed in a way that its caller must undo.
    """
    moved = ledger.live.get(reservation_id)
    if not (moved and reservation_id in ledger.calendar.moves and ledger.is_carrying(moved)):
        return False
    old = ledger.calendar.moves.origin(reservation_id)
    same_terms = (old.as_request(), old.window) == (moved.as_request(), moved.window)
    if not same_terms or old.paths is moved.paths:  # the way back has failed too
        return False
    if old.current_paths[0].held(old.window).end <= now + LEAD:
        return False
    back = {"state": State.ACTIVATING, "reason": "", "on_backup": old.on_backup}
    with suppress(IllegalAllocation):
        ledger.put_back(moved.with_paths(old.paths, revision=ledger.next_revision(), **back))
        return True
    return False


def move(ledger: Ledger, reservation: Reservation, now: float) -> Reservation | None:
    """Returns None, and changes nothing, if there is nowhere to go."""
    paths = _paths_to_move_to(ledger, reservation, now)
    return put_on(ledger, reservation, paths) if paths else _step_aside(ledger, reservation, now)


def _step_aside(ledger: Ledger, reservation: Reservation, now: float) -> Reservation | None:
    """Give it a detour for each maintenance window, if it then meets fewer of them than it does."""
    calendar, window = ledger.calendar, reservation.window
    met = closures_met(calendar.conditions, reservation.paths, window)
    if not met or reservation.on_backup or not has_its_ports(reservation):
        return None
    with calendar.without(paths_of(reservation)):
        paths = round_maintenance(calendar, reservation.as_request(), window, now, ledger.policy)
    if not paths or len(closures_met(calendar.conditions, paths, window)) >= len(met):
        return None
    if not is_safe(ledger, reservation, periods(paths)[0], now):
        return None
    with suppress(IllegalAllocation):  # a guard time can need transponders for two routes at once
        return put_on(ledger, reservation, paths, waived=[MAINTENANCE])
    return None


def stuck_at(ledger: Ledger, reservation: Reservation) -> set[str]:
    """The switches between a reservation's ends that cannot be programmed, or that refuse."""
    conditions = ledger.calendar.conditions
    if not (conditions.offline_nodes or conditions.refusing_nodes):
        return set()
    passed = {hop.target for path in reservation.current_paths for hop in path.hops}
    passed.difference_update(end.node for end in reservation.endpoints)
    return passed & conditions.offline_nodes | passed & conditions.refusing_nodes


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
    paths = _free_paths(ledger, reservation, now)
    return paths if paths and is_safe(ledger, reservation, paths, now) else None


def is_safe(
    ledger: Ledger, reservation: Reservation, paths: Sequence[ServicePath], now: float
) -> bool:
    """What may be carrying frames moves only if every switch that must change can confirm it.

    That also keeps it where it is at start-up, until the switches have reported their links.
    """
    if reservation.window.start > now or reservation.hold_until or is_cut(ledger, reservation):
        return True
    conditions = ledger.calendar.conditions
    unfit = conditions.offline_nodes | conditions.refusing_nodes
    new = reservation.with_paths(tuple([path for path in paths if path not in reservation.paths]))
    if any(path.crosses(conditions.obstructions.overridden_links) for path in new.current_paths):
        return False
    return unfit.isdisjoint(end.node for end in new.endpoints) and not stuck_at(ledger, new)


def _free_paths(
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
        paths = other_paths(ledger, reservation, now)
        if not (paths and is_safe(ledger, reservation, paths, now)):
            ledger.undo(mark)
            return []
        moved.append(put_on(ledger, reservation, paths))
    return moved
