"""Change a reservation's window, leaves or rate. A refused update changes nothing."""

import math
from dataclasses import replace

from waveplane.algorithms.masks import bit
from waveplane.algorithms.routing.trees import pruned
from waveplane.booking.admission.allocator import (
    Rejection,
    Router,
    avoided_links,
    claim_ends,
    excluded_links,
    find_lights,
    vacancy_for,
    without,
)
from waveplane.booking.admission.refusal import HINT_TRIES, refusal
from waveplane.booking.admission.requests import checked, window_of
from waveplane.booking.calendar.allocation import Light, lights_of, rerouted
from waveplane.booking.calendar.ledger import Ledger
from waveplane.booking.calendar.vacancy import Vacancy
from waveplane.model.errors import Conflict, InvalidInput, Reason, Refused
from waveplane.model.reservation import (
    FINISHED,
    OPEN,
    UNCONSTRAINED,
    Endpoint,
    Receipt,
    Request,
    Reservation,
    State,
    Update,
)
from waveplane.model.window import Window


def update(
    ledger: Ledger, old: Reservation, changes: Update, now: float, receipt: Receipt | None = None
) -> Reservation:
    """Endpoints stay, and so does the route if it has room. Otherwise another is sought."""
    if old.state in FINISHED:
        raise Conflict(f"{old.id} is {old.state}, so it cannot be changed")
    if changes.rate is not None and not old.rate:
        raise InvalidInput(f"{old.id} takes a whole wavelength, so it has no rate to change")
    request = replace(
        old.as_request(),
        destinations=_destinations(old, changes.endpoints),
        rate=old.rate if changes.rate is None else changes.rate,
        name=old.name if changes.name is None else changes.name,
        priority=old.priority if changes.priority is None else changes.priority,
    )
    # Its constraints were checked when it was made, and may name what has since left the topology.
    request = checked(ledger.calendar.network, replace(request, constraints=UNCONSTRAINED))
    request, window = replace(request, constraints=old.constraints), _window(old, changes, now)
    new = replace(
        old,
        window=window,
        hold_until=old.hold_until and min(old.hold_until, window.end),
        rate=request.rate,
        name=request.name,
        priority=request.priority,
        last_update=receipt,
    )
    inside = old.window.start <= new.window.start and new.window.end <= old.window.end
    if (
        inside
        and set(request.destinations) < set(old.endpoints[1:])
        and not old.constraints.is_particular
    ):
        new = _with_fewer_leaves(ledger, new, request)
    elif (
        not inside or request.destinations != old.endpoints[1:] or (new.rate or 0) > (old.rate or 0)
    ):
        with ledger.calendar.without(old):
            new = _refitted(ledger, new, request, now)
    relit = (new.lightpaths, new.rate) != (old.lightpaths, old.rate)
    if new.window.start <= now and (old.state is State.SCHEDULED or (old.state in OPEN and relit)):
        new = replace(new, state=State.ACTIVATING, reason="")
    return ledger.revise(new)


def _destinations(old: Reservation, wanted: tuple[Endpoint, ...] | None) -> tuple[Endpoint, ...]:
    if wanted is None:
        return old.endpoints[1:]
    present = {end.node: end for end in old.endpoints}
    # An end that is named without its port keeps the one that it has.
    ends = tuple(present.get(end.node, end) if end == Endpoint(end.node) else end for end in wanted)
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
    if (start, end, duration) == (None, None, None):
        return old.window
    if old.state in OPEN and start not in (None, old.window.start):
        raise Conflict(f"{old.id} has started, so only its end can be changed")
    if end is None and duration is None and old.window.end < math.inf:
        duration = old.window.duration
    first = old.window.start if start is None else start
    if first < now and first != old.window.start:
        first = now
    window = window_of(first, None if end == math.inf else end, duration, now)
    return Window(first, window.end)


def _with_fewer_leaves(ledger: Ledger, new: Reservation, request: Request) -> Reservation:
    """This needs nothing that it does not have, so it cannot be refused."""
    graph = ledger.calendar.graph
    router = Router(graph, request, ledger.policy.metric)
    lights = [
        Light(
            wavelength,
            graph.hops_of(
                pruned(graph, router.source, list(map(graph.arc_of, hops)), router.leaves)
            ),
        )
        for wavelength, hops, _ in lights_of(new)
    ]
    return rerouted(new, lights, endpoints=(request.source, *request.destinations))


def _refitted(ledger: Ledger, new: Reservation, request: Request, now: float) -> Reservation:
    calendar, immediate = ledger.calendar, new.window.start <= now
    vacancy = vacancy_for(calendar, request, new.window)
    # Only a reservation that is yet to start could take up the hint of a later one.
    tries = 0 if immediate else HINT_TRIES
    ends = claim_ends(vacancy, request)
    if isinstance(ends, Rejection):
        raise refusal(request, ends, now, ledger.policy, tries)
    same_leaves = ends.endpoints == new.endpoints
    new, lights = replace(new, endpoints=ends.endpoints), lights_of(new)
    if same_leaves and lights and not vacancy.obstacle_to(lights, new.rate):
        return new
    if not same_leaves and lights:
        failed = next(excluded_links(calendar, immediate=False))
        if tree := grafted(ledger, vacancy, request, lights[0], failed):
            return rerouted(new, [tree])
    found = find_lights(vacancy, request, excluded_links(calendar, immediate), ledger.policy)
    if not found:
        raise refusal(request, Rejection(Reason.NO_WAVELENGTH, vacancy), now, ledger.policy, tries)
    if not same_leaves and lights and new.state is State.ACTIVE:
        raise Refused(
            f"the new leaves cannot be reached on wavelength {lights[0].wavelength}, and "
            "moving the tree to another would interrupt the others"
        )
    return rerouted(new, found)


def grafted(
    ledger: Ledger, vacancy: Vacancy, request: Request, old: Light, excluded: set[int]
) -> Light | None:
    """A tree on the same wavelength that keeps every usable branch to a leaf that stays."""
    graph, wavelength = ledger.calendar.graph, bit(old.wavelength)
    router = Router(graph, request, ledger.policy.metric)
    free = without(vacancy.free, excluded | avoided_links(graph, request.constraints))
    usable = [arc for arc in map(graph.arc_of, old.hops) if free(arc) & wavelength]
    tree = router.tree(free, wavelength, pruned(graph, router.source, usable, router.leaves))
    return tree and Light(old.wavelength, graph.hops_of(tree.arcs))
