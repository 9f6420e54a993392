"""Put a request's paths together: one, a working one and a backup, or several that share a rate."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack

from waveplane.algorithms import masks
from waveplane.algorithms.routing.channels import Candidate
from waveplane.algorithms.routing.least_cost import least_cost_for
from waveplane.algorithms.routing.shortest import Free
from waveplane.booking.admission import circuits
from waveplane.booking.admission.regeneration import Regeneration, regenerator_sites
from waveplane.booking.admission.router import Router, links_of, router_for, without
from waveplane.booking.calendar.allocation import Allocation
from waveplane.booking.calendar.policy import Policy
from waveplane.booking.calendar.vacancy import Vacancy
from waveplane.model.constraints import Assignment
from waveplane.model.lightpath import Hop, PathRole, ServicePath
from waveplane.model.reservation import Request
from waveplane.rules.structure import shared_fate

Paths = tuple[ServicePath, ...]


def member_rates(rate: int | None, wavelength_rate: int) -> list[int | None]:
    """The rates of the paths that carry a service: full wavelengths, and then the rest.

    >>> member_rates(250, 100), member_rates(None, 100)
    ([100, 100, 50], [None])
    """
    if rate is None or rate <= wavelength_rate:
        return [rate]
    whole, rest = divmod(rate, wavelength_rate)
    return [*[wavelength_rate] * whole, *[rest] * (rest > 0)]


class PathFinder:
    """The searches for one request in one window. It leaves the calendar as it found it."""

    def __init__(self, vacancy: Vacancy, request: Request, policy: Policy) -> None:
        calendar = vacancy.calendar
        self._vacancy, self._request, self._rng = vacancy, request, policy.rng
        self._rules = calendar.rules(request, policy)
        self._router = router_for(calendar.graph, self._rules)
        self._source, self._leaves = self._router.ends(request)
        stated = request.constraints.assignment or request.constraints.metric
        self._may_choose = policy.least_cost and not stated

    def find(self, excluded: frozenset[int]) -> Paths | None:
        """All the paths that the request needs, off these links."""
        router, rules = self._router, self._rules
        if rules.rate:
            tries = (self.complete((), excluded, away) for away in self._kept_for_backups(excluded))
            return next(filter(None, tries), None)
        free = without(self._vacancy.free, excluded | router.avoided)
        if not rules.protection and (placed := self._least_cost(router, free)):
            return (self._whole_path(placed, PathRole.WORKING),)
        # On a flex-grid, this is first fit on the route that takes the fewest slots.
        routes = router.routes(free, self._source, self._leaves) or ()
        if not routes and (regeneration := self._regeneration()):
            chains = regeneration.paths(free, self._vacancy.regenerators) or ()
            return tuple(map(self._regenerated_path, chains, _ROLES)) or None
        return tuple(map(self._whole_path, routes, _ROLES)) or None

    def _regeneration(self) -> Regeneration | None:
        sites = regenerator_sites(self._router)
        return Regeneration(self._router, self._source, self._leaves[0], sites) if sites else None

    def _regenerated_path(self, legs: Sequence[Candidate], role: PathRole) -> ServicePath:
        graph = self._router.graph
        return ServicePath(tuple([leg.at(graph, self._choose(leg.starts)) for leg in legs]), role)

    def _least_cost(self, router: Router, free: Free) -> Candidate | None:
        """The placement that leaves most room, for a request that lets the controller choose."""
        if not (self._may_choose and router.suits_least_cost):
            return None
        vacancy = self._vacancy
        calendar, one_way = vacancy.calendar, vacancy.one_way

        def taken_at(arc: int, time: float) -> int:
            return calendar.taken(arc, one_way, time, time)

        ends = (self._source, self._leaves[0])
        if not any(channel.limits.might_join(*ends) for channel in router.channels):
            return None
        search = least_cost_for(calendar.graph)
        return search.place(ends, router.channels, free, taken_at, vacancy.window)

    def _whole_path(self, found: Candidate, role: PathRole) -> ServicePath:
        return ServicePath((found.at(self._router.graph, self._choose(found.starts)),), role)

    def complete(
        self,
        kept: Sequence[ServicePath],
        excluded: frozenset[int],
        for_backups: frozenset[int] = frozenset(),
    ) -> Paths | None:
        """Add to some working paths the others that the request needs, one after another.

        New working paths also stay off the links that are left `for_backups`.
        """
        router, rules = self._router, self._rules
        rates = member_rates(rules.rate, rules.network.wavelength_rate)
        if len(rates) == 1 and not (kept or rules.protection):
            only = self._one_path(router, excluded, rates[0], PathRole.WORKING)
            return (only,) if only else None
        paths, unused = list[ServicePath](), list(kept)
        self._vacancy.refresh()
        with ExitStack() as held:
            for path in kept:
                self._hold(path, held)
            for role in _ROLES if rules.protection else _ROLES[:1]:
                off = excluded | for_backups
                if role is PathRole.BACKUP:
                    router = router_for(router.graph, rules, True)
                    off = excluded | self._sharing_fate([h for p in paths for h in p.hops])
                for rate in rates:
                    if role is PathRole.WORKING and (same := [p for p in unused if p.rate == rate]):
                        unused.remove(same[0])
                        paths.append(same[0])
                    elif new := self._one_path(router, off, rate, role):
                        self._hold(new, held)
                        paths.append(new)
                    else:
                        return None
        return tuple(paths)

    def _hold(self, path: ServicePath, held: ExitStack) -> None:
        """Book a path until `held` is left, so that the searches for the others see it.

        It is booked for the guard time too, in which all the paths need their transponders at once.
        """
        vacancy = self._vacancy
        booking = Allocation(vacancy.guarded_window, (), (path,), vacancy.one_way, path.rate)
        vacancy.calendar.book(booking)
        held.callback(vacancy.refresh)
        held.callback(vacancy.calendar.release, booking)
        vacancy.refresh()

    def _one_path(
        self, router: Router, excluded: frozenset[int], rate: int | None, role: PathRole
    ) -> ServicePath | None:
        vacancy, excluded = self._vacancy, excluded | router.avoided
        if rate:
            legs = circuits.chain(vacancy, router, self._source, self._leaves[0], rate, excluded)
            return circuits.path_over(vacancy, legs, rate, self._choose, role) if legs else None
        free = without(vacancy.free, excluded)
        route = self._least_cost(router, free) or router.route(free, self._source, self._leaves)
        if not route and (regeneration := self._regeneration()):
            legs = regeneration.chain(free, vacancy.regenerators, role is PathRole.BACKUP)
            return self._regenerated_path(legs, role) if legs else None
        return route and self._whole_path(route, role)

    def _kept_for_backups(self, excluded: frozenset[int]) -> Iterator[frozenset[int]]:
        """Sets of links for a circuit's working paths to leave to its backups.

        The first is empty. The best working path can cut off every backup, so the others are the
        links that share the fate of either route of a disjoint pair.
        """
        yield frozenset()
        router, rules = self._router, self._rules
        if not (rules.protection and rules.rate):
            return
        # A chain can go further than one lightpath reaches.
        router = router_for(router.graph, rules, False, True)
        excluded |= router.avoided
        rates = member_rates(rules.rate, rules.network.wavelength_rate)
        usable = circuits.usable_spectrum(self._vacancy, router, excluded, rates[-1] or 0)
        # A chain may change its wavelength between lightpaths, so the second view ignores which.
        views: list[Free] = [usable, lambda arc: usable(arc) and router.graph.all_wavelengths]
        for view in views:
            for route in reversed(router.routes(view, self._source, self._leaves) or ()):
                yield self._sharing_fate(router.graph.hops_of(route.arcs))

    def _sharing_fate(self, hops: Sequence[Hop]) -> frozenset[int]:
        rules, request = self._rules, self._request
        assert rules.protection
        ends = (request.source.node, request.destinations[0].node)
        return links_of(
            self._router.graph, shared_fate(rules.network, hops, rules.protection, ends)
        )

    def _choose(self, candidates: int) -> int:
        """One of the wavelengths in a mask, by the request's way of assigning them."""
        assignment = self._rules.constraints.assignment
        if assignment is Assignment.RANDOM:
            return self._rng.choice(list(masks.members(candidates)))
        if assignment is Assignment.MOST_USED:
            vacancy = self._vacancy
            start, end = vacancy.window.start, vacancy.window.end
            fibres = set(vacancy.calendar.graph.fibre)  # each has the number of an arc on it
            in_use = (vacancy.calendar.taken(arc, True, start, end) for arc in fibres)
            candidates = masks.most_common(candidates, in_use)
        return masks.lowest(candidates)


_ROLES = tuple(PathRole)
