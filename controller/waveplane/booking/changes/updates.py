"""Change a reservation's window, leaves, rate, capacity or protection, or else change nothing."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from operator import attrgetter

from waveplane.algorithms.routing.trees import pruned
from waveplane.booking.admission.allocator import (
    Rejection,
    excluded_links,
    find_endpoints,
    find_paths,
    vacancy_for,
)
from waveplane.booking.admission.grafting import grafted
from waveplane.booking.admission.lifecycle import chosen_for
from waveplane.booking.admission.refusal import HINT_TRIES, refusal
from waveplane.booking.admission.requests import checked, window_of
from waveplane.booking.admission.spectrum_checks import checked_spectrum
from waveplane.booking.calendar.allocation import rerouted
from waveplane.booking.calendar.ledger import Ledger
from waveplane.booking.calendar.legality import broken_by, legal_working_paths, waived_until_start
from waveplane.booking.changes.reattachment import clear_the_way, reattached
from waveplane.model.errors import Conflict, InvalidInput, Reason, Refused
from waveplane.model.lightpath import PathRole, ServicePath, periods
from waveplane.model.reservation import (
    FINISHED,
    OPEN,
    UNCONSTRAINED,
    Endpoint,
    Protection,
    Receipt,
    Request,
    Reservation,
    State,
    Update,
    is_local,
)
from waveplane.model.window import Window
from waveplane.rules import violations
from waveplane.rules.catalogue import LINK_DOWN, PROTECTION
from waveplane.rules.rule import Rule

_on_switches = attrgetter("current_paths", "rate", "endpoints")


def update(
    ledger: Ledger, old: Reservation, changes: Update, now: float, receipt: Receipt | None = None
) -> Reservation:
    """The route stays if it has room, and otherwise another is sought.

    A later booking that is in the way of an endpoint moves aside, if it named no port.
    """
    if old.state in FINISHED:
        raise Conflict(f"{old.id} is {old.state}, so it cannot be changed")
    mark = len(ledger.journal)
    try:
        return _update(ledger, old, changes, now, receipt)
    except BaseException:
        ledger.undo(mark)
        raise


def _update(
    ledger: Ledger, old: Reservation, changes: Update, now: float, receipt: Receipt | None
) -> Reservation:
    if changes.rate is not None and not old.rate:
        raise InvalidInput(f"{old.id} takes a whole wavelength, so it has no rate to change")
    constraints = old.constraints
    if changes.capacity is not None and is_local(old.endpoints):
        raise InvalidInput(f"{old.id} takes no lightpath, so it has no capacity to change")
    if changes.capacity is not None:
        asked = replace(old.constraints, capacity=changes.capacity)
        constraints = checked_spectrum(ledger.calendar.network, asked, old.rate)
    window, (leaves, ports) = _window(old, changes, now), _leaves_and_ports(old, changes)
    moved = reattached(ledger, old, ports, window, now) if ports else old
    now_at = dict(zip(old.endpoints, moved.endpoints, strict=True))
    request = replace(
        moved.as_request(),
        destinations=tuple([now_at.get(leaf, leaf) for leaf in leaves]),
        rate=old.rate if changes.rate is None else changes.rate,
        name=old.name if changes.name is None else changes.name,
        priority=old.priority if changes.priority is None else changes.priority,
        protection=old.protection if changes.protection is None else changes.protection or None,
    )
    # Its constraints were checked when it was made, and may name what has since left the topology.
    request = checked(ledger.calendar.network, replace(request, constraints=UNCONSTRAINED))
    if is_local(request.endpoints) != is_local(old.endpoints):
        raise InvalidInput(f"{old.id} cannot change between staying in one node and leaving it")
    request = replace(request, constraints=constraints)
    new = replace(
        moved,
        window=window,
        hold_until=old.hold_until and min(old.hold_until, window.end),
        rate=request.rate,
        name=request.name,
        priority=request.priority,
        last_update=receipt,
        constraints=constraints,
        pinned=old.pinned if changes.pinned is None else changes.pinned,
    )
    if request.protection is not old.protection:
        new = _with_one_way(new, request.protection)
    if smaller := _cut_down(ledger, moved, new, request):
        write = ledger.put_back if moved.endpoints is old.endpoints else ledger.put
        return write(_revised(ledger, old, smaller, now))
    if not window.within(old.window):
        clear_the_way(ledger, moved, window, now)
    with ledger.calendar.without(old):
        new, waived = _reallocated(ledger, new, request, now, _outages(old, new))
    new = new.changed(chosen=(*new.chosen, *chosen_for(request, new.endpoints)))
    return ledger.put(_revised(ledger, old, new, now), waived)


def _with_one_way(reservation: Reservation, protection: Protection | None) -> Reservation:
    """Under other protection, with only the paths that carry its frames, as its working ones."""
    role = PathRole.BACKUP if reservation.on_backup else PathRole.WORKING
    kept = [replace(p, role=PathRole.WORKING) for p in reservation.paths if p.role is role]
    return rerouted(reservation, kept, protection=protection)


def _revised(ledger: Ledger, old: Reservation, new: Reservation, now: float) -> Reservation:
    relit = _on_switches(new) != _on_switches(old)
    if new.window.start <= now and (old.state is State.SCHEDULED or (old.state in OPEN and relit)):
        new = replace(new, state=State.ACTIVATING, reason="")
    chosen = tuple([end for end in new.endpoints if end in new.chosen])
    return replace(new, revision=ledger.next_revision(), chosen=chosen)


def _leaves_and_ports(
    old: Reservation, changes: Update
) -> tuple[tuple[Endpoint, ...], tuple[Endpoint, ...]]:
    """The destinations, with those that stay as they are now, and what is to be reattached."""
    wanted, ports = changes.endpoints, changes.reattach or ()
    if wanted is None:
        return old.endpoints[1:], ports
    if not ports and [end.node for end in wanted] == [end.node for end in old.endpoints]:
        pairs = zip(wanted, old.endpoints, strict=True)
        return old.endpoints[1:], tuple([Endpoint(a.node) if a == b else a for a, b in pairs])
    return _destinations(old, wanted), ports


def _destinations(old: Reservation, wanted: tuple[Endpoint, ...]) -> tuple[Endpoint, ...]:
    # An end that is named without its port keeps one that it has, and that no other entry names.
    unnamed, found = [end for end in old.endpoints if end not in wanted], []
    for end in wanted:
        had = [each for each in unnamed if end == Endpoint(each.node)]
        found.append(unnamed.pop(unnamed.index(had[0])) if had else end)
    ends = tuple(found)
    if ends[:1] != old.endpoints[:1]:
        raise InvalidInput(f"the source of {old.id} cannot be changed")
    settled = ends[1:]
    if settled != old.endpoints[1:] and (not old.one_way or old.rate or old.protection):
        raise InvalidInput(
            f"{old.id} has fixed ends: only a light-tree or a plain one-way lightpath has leaves"
        )
    return settled


def _window(old: Reservation, changes: Update, now: float) -> Window:
    start, end, duration = changes.start, changes.end, changes.duration
    if changes.extension is not None:
        if old.window.end == math.inf or (start, end, duration) != (None, None, None):
            raise InvalidInput(
                "an extension needs a reservation that has an end, and no other new time",
                Reason.INVALID_WINDOW,
            )
        end = round(old.window.end + changes.extension, 6)
    if (start, end, duration) == (None, None, None):
        return old.window
    if old.state in OPEN and start not in (None, old.window.start):
        raise Conflict(f"{old.id} has started, so only its end can be changed")
    if end is None and duration is None and old.window.end < math.inf:
        duration = old.window.duration
    end = None if end == math.inf else end
    if start is not None and start != old.window.start:
        late = window_of(start, end, duration, now)  # which refuses a window that has passed
        return window_of(late.start, end, duration, now)
    first = old.window.start
    if first < now and end is None and duration is not None and duration > 0:
        end, duration = round(first + duration, 6), None
    return Window(first, window_of(first if first >= now else None, end, duration, now).end)


def _cut_down(
    ledger: Ledger, old: Reservation, new: Reservation, request: Request
) -> Reservation | None:
    """The updated reservation, if it needs nothing that it does not have and so cannot fail."""
    leaves = old.endpoints[1:]
    if not new.window.within(old.window) or (new.rate or 0) > (old.rate or 0):
        return None
    if new.constraints != old.constraints or new.protection not in (None, old.protection):
        return None
    if request.destinations != leaves and not set(request.destinations) < set(leaves):
        return None
    if new.window is old.window and new.rate == old.rate and request.destinations == leaves:
        return new
    paths = [p for p in new.paths if not p.window or p.window.overlaps(new.window)]
    if new.rate and new.rate != old.rate:
        paths = _carrying(paths, new.rate)
    if request.destinations == leaves:
        return new.with_paths(tuple(paths))
    paths = [_pruned(ledger, path, request) if path.lightpaths else path for path in paths]
    new = rerouted(new, paths, endpoints=(request.source, *request.destinations))
    # The branch that has gone may be the one that passed a waypoint.
    before, after = ({v.rule for v in violations(ledger.rules(r), r)} for r in (old, new))
    return new if after <= before else None


def _carrying(paths: list[ServicePath], rate: int, most: int | None = None) -> list[ServicePath]:
    """The same paths filled in order with a new rate, less those that are not needed.

    Each takes up to `most`, or without that up to what it had.
    """
    filled = []
    for together in periods(paths):
        left = dict.fromkeys(PathRole, rate)
        for path in together:
            if share := min(left[path.role], most or path.rate or 0):
                left[path.role] -= share
                filled.append(replace(path, rate=share))
    return filled


def _pruned(ledger: Ledger, path: ServicePath, request: Request) -> ServicePath:
    graph, (tree,) = ledger.calendar.graph, path.lightpaths
    source, *leaves = (graph.node_index[e.node] for e in (request.source, *request.destinations))
    arcs = pruned(graph, source, list(map(graph.arc_of, tree.hops)), leaves)
    return replace(path, lightpaths=(replace(tree, hops=graph.hops_of(arcs)),))


def _reallocated(
    ledger: Ledger, new: Reservation, request: Request, now: float, excused: Collection[Rule]
) -> tuple[Reservation, Collection[Rule]]:
    """The updated reservation where it fits, and the rules that it may break there."""
    calendar, immediate = ledger.calendar, new.window.start <= now
    vacancy = vacancy_for(calendar, request, new.window)
    # Only a reservation that is yet to start could take up the hint of a later one.
    tries = 0 if immediate else HINT_TRIES
    endpoints = find_endpoints(vacancy, request)
    if isinstance(endpoints, Rejection):
        raise refusal(request, endpoints, now, ledger.policy, tries)
    same_leaves, waived = endpoints == new.endpoints, waived_until_start(calendar, new.window, now)
    paths = list(new.paths)
    if new.rate:
        paths = _carrying(paths, new.rate, calendar.network.wavelength_rate)
    new = new.with_paths(tuple(paths), endpoints=endpoints)
    if same_leaves and not any(path.window for path in paths):
        outages = {*waived, *excused}
        if not broken_by(calendar, ledger.rules(new), new, outages):
            return new, outages
    elif not same_leaves and (tree := grafted(vacancy, request, new, immediate, ledger.policy)):
        return rerouted(new, [tree]), ()
    keeping = legal_working_paths(calendar, ledger.policy, new) if same_leaves else ()
    exclusions = list(excluded_links(calendar, immediate, request=request))
    found = find_paths(vacancy, request, exclusions, ledger.policy, keeping)
    if found and same_leaves and new.state is State.ACTIVE and not new.rate:
        found = _clear_of_own_light(ledger, new, found, keeping, exclusions) or found
    if not found:
        raise refusal(request, Rejection(Reason.NO_WAVELENGTH, vacancy), now, ledger.policy, tries)
    if not same_leaves and new.lightpaths and new.state is State.ACTIVE:
        raise Refused(
            f"the new leaves cannot be reached on wavelength {new.lightpaths[0].wavelength}, and "
            "moving the tree to another would interrupt the others"
        )
    return rerouted(new, found), waived


def _clear_of_own_light(
    ledger: Ledger,
    lit: Reservation,
    found: Sequence[ServicePath],
    keeping: Sequence[ServicePath],
    exclusions: Sequence[frozenset[int]],
) -> tuple[ServicePath, ...] | None:
    """Other paths, if those found partly overlap its slots, and so could not be lit beside them."""
    own = {(hop.link, each.spectrum) for each in lit.lightpaths for hop in each.hops}
    wanted = [(h.link, each.spectrum) for p in found for each in p.lightpaths for h in each.hops]
    if not any(k == link and s != slots and s & slots for k, s in own for link, slots in wanted):
        return None
    calendar, request = ledger.calendar, lit.as_request()
    # Its window may have grown into others' bookings, so its slots are taken from the view alone.
    vacancy = vacancy_for(calendar, request, lit.window)
    vacancy.keep_off(each for path in lit.paths if path not in keeping for each in path.lightpaths)
    return find_paths(vacancy, request, exclusions, ledger.policy, keeping)


def _outages(reservation: Reservation, updated: Reservation) -> list[Rule]:
    """What a failure has done to a lit reservation, which is no reason to refuse it more time."""
    if reservation.state not in OPEN or updated.protection is not reservation.protection:
        return []
    has_backup = any(path.role is PathRole.BACKUP for path in reservation.paths)
    return [LINK_DOWN] if has_backup else [LINK_DOWN, PROTECTION]
