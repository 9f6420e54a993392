"""Move a reservation to the best route there is: when asked, or some time after a repair."""

import math
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace

from waveplane.booking.admission.allocator import Rejection, excluded_links, find_paths, vacancy_for
from waveplane.booking.admission.detours import Paths
from waveplane.booking.admission.lifecycle import is_cut
from waveplane.booking.admission.refusal import refusal
from waveplane.booking.admission.requests import checked
from waveplane.booking.calendar.allocation import paths_of
from waveplane.booking.calendar.ledger import Ledger
from waveplane.booking.calendar.legality import broken_by
from waveplane.booking.recovery.rerouting import is_safe, put_on
from waveplane.model.constraints import Constraints, Metric
from waveplane.model.errors import Reason, Refused
from waveplane.model.lightpath import Lightpath, PathRole, ServicePath
from waveplane.model.reservation import OPEN, Receipt, Request, Reroute, Reservation, State

_SLICE = 20
"""So many are considered at a time after a repair, so that requests get in between."""


def reroute(
    ledger: Ledger, old: Reservation, wanted: Reroute, now: float, receipt: Receipt | None = None
) -> Reservation:
    """Put a reservation on the best paths that are free, unless its own are as good.

    Raises:
        InvalidInput: It is to avoid what is unknown, or what it must pass.
        Refused: It has nowhere to go, or cannot get there without a break.
    """
    paths = _better_paths(ledger, old, _avoiding(ledger, old, wanted), now)
    if paths is None:
        return old
    if not is_safe(ledger, old, paths, now):
        raise Refused(
            f"{old.id} stays where it is: a switch that its new route needs is offline, refuses "
            "entries, or has a foreign flow in the way",
            Reason.NO_ROUTE,
        )
    return put_on(ledger, old.changed(last_update=receipt), paths)


def _avoiding(ledger: Ledger, old: Reservation, wanted: Reroute) -> Request:
    own, network = old.constraints, ledger.calendar.network
    # Its own constraints may name what has since left the topology, so only these are checked.
    more = Constraints(
        include_nodes=tuple(network.nodes_by_name.keys() & own.include_nodes),
        include_links=tuple(network.links_by_id.keys() & own.include_links),
        avoid_nodes=wanted.avoid_nodes,
        avoid_links=wanted.avoid_links,
    )
    more = checked(network, replace(old.as_request(), constraints=more)).constraints
    links, nodes = own.avoid_links + more.avoid_links, own.avoid_nodes + more.avoid_nodes
    return replace(old.as_request(), constraints=replace(own, avoid_links=links, avoid_nodes=nodes))


def _better_paths(ledger: Ledger, old: Reservation, request: Request, now: float) -> Paths | None:
    """None if its own paths satisfy the request, and are as short as any."""
    calendar, immediate = ledger.calendar, old.window.start <= now
    policy = replace(ledger.policy, least_cost=False)
    exclusions = list(excluded_links(calendar, immediate, assumes_repair=False, request=request))
    with calendar.without(old):
        may_stay = not broken_by(calendar, ledger.rules(request), old, promised=True)
    with calendar.without(paths_of(old)):
        vacancy = vacancy_for(calendar, request, old.window)
        best = find_paths(vacancy, request, exclusions, policy)
        if may_stay and (
            not best or _length(ledger, old, old.current_paths) <= _length(ledger, old, best)
        ):
            return None
        if not best:
            raise refusal(request, Rejection(Reason.NO_WAVELENGTH, vacancy), now, policy, tries=0)
        if old.state not in OPEN or is_cut(ledger, old) or not (own := _in_the_way(old, best)):
            return best
        vacancy.keep_off(each for path in old.current_paths for each in path.lightpaths)
        beside = find_paths(vacancy, request, exclusions, policy)
    if beside and (not may_stay or _length(ledger, old, beside) < _length(ledger, old, old.paths)):
        return beside
    raise Refused(
        f"{old.id} stays where it is: its new route needs spectrum that it is using on "
        f"{own}, and so could not be lit before the old one goes dark"
    )


def _length(ledger: Ledger, old: Reservation, paths: Sequence[ServicePath]) -> tuple[float, ...]:
    """Of its working paths, and then of its backups, in its own metric."""
    graph, metric = ledger.calendar.graph, ledger.rules(old).constraints.metric or Metric.HOPS
    weights, lengths = graph.weights[metric], dict.fromkeys(PathRole, 0.0)
    for path in paths:
        lengths[path.role] += sum(weights[graph.arc_of(hop)] for hop in path.hops)
    # Kilometres only break ties between hops, which is no reason to move.
    return tuple(round(each, 0 if metric is Metric.HOPS else 3) for each in lengths.values())


def _in_the_way(old: Reservation, new: Sequence[ServicePath]) -> str | None:
    """A link on which new light cannot be lit beside the old.

    Two routes can share the very same signal in one direction, and part and join again around it.
    The branches of two trees cannot be told apart so.
    """
    own = [(path, each) for path in old.current_paths for each in path.lightpaths]
    for role, light in ((path.role, each) for path in new for each in path.lightpaths):
        for before, lit in own:
            if light.spectrum & lit.spectrum and not _is_same(light, lit):
                joinable = light.spectrum == lit.spectrum and role is before.role
                joinable = joinable and len(old.endpoints) == 2 and not old.rate
                links = {hop.link for hop in lit.hops}
                for hop in light.hops:
                    if hop.link in links and not (joinable and hop in lit.hops):
                        return hop.link
    return None


def _is_same(one: Lightpath, other: Lightpath) -> bool:
    return (one.spectrum, one.hops) == (other.spectrum, other.hops)


class Reversion:
    """Moves what is lit on to a repaired link, once that has stayed up for a while."""

    def __init__(self) -> None:
        self._due: dict[str, float] = {}
        self._links: set[str] = set()
        self._queue: list[str] = []

    def links_changed(self, failed: Collection[str], repaired: Collection[str], due: float) -> None:
        self._due = {link: at for link, at in self._due.items() if link not in failed}
        self._due.update(dict.fromkeys(repaired, due))

    def next_due(self) -> float:
        return 0.0 if self._queue else min(self._due.values(), default=math.inf)

    def run(self, ledger: Ledger, now: float) -> None:
        if not self._queue:
            self._links = {link for link, at in self._due.items() if at <= now}
            self._due = {link: at for link, at in self._due.items() if at > now}
            lit = (each for each in ledger.live.values() if each.state is State.ACTIVE)
            self._queue = [each.id for each in sorted(lit, key=lambda each: each.priority)]
        for name in [self._queue.pop() for _ in self._queue[:_SLICE]]:
            old = ledger.live.get(name)
            if old and old.state is State.ACTIVE and not old.pinned:
                with suppress(Refused):
                    self._revert(ledger, old, now)

    def _revert(self, ledger: Ledger, old: Reservation, now: float) -> None:
        paths = _better_paths(ledger, old, old.as_request(), now)
        back = paths and any(path.crosses(frozenset(self._links)) for path in paths)
        if paths and back and is_safe(ledger, old, paths, now):
            put_on(ledger, old, paths, reason="returning to its best route after a repair")
