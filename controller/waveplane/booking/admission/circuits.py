"""Groom one circuit into lightpaths that are lit already, new ones, or both."""

import math
from collections.abc import Callable, Iterator, Sequence
from heapq import heappop, heappush
from itertools import count
from operator import le
from typing import Any, NamedTuple

from waveplane.algorithms import masks
from waveplane.algorithms.masks import lowest
from waveplane.algorithms.routing.channels import Candidate
from waveplane.algorithms.routing.limits import Totals
from waveplane.algorithms.routing.shortest import Free, Route
from waveplane.booking.admission.router import GROOMING, Router, without
from waveplane.booking.calendar.calendar import Carrier
from waveplane.booking.calendar.vacancy import Vacancy
from waveplane.model.constraints import Metric
from waveplane.model.lightpath import PathRole, ServicePath

# Costs are in hops of the narrowest channel, with a transponder counted as one more.
_TRANSPONDERS = 2.0
_RIDING = 0.5
"""Room in a lit wavelength costs this much of its share, since it may otherwise go unused."""
_SWITCHING = 0.05
"""For each lightpath that a circuit enters, so that fewer are preferred."""
_PER_KM = 1000.0
"""Under the metric of km, the length decides and the costs above only break ties."""


class _Opening(NamedTuple):
    """A new lightpath, as far as it has come."""

    channel: int
    """Its place in the router's list."""
    route: Route
    totals: Totals


class _Label(NamedTuple):
    cost: float
    order: int
    node: int
    legs: tuple[Candidate, ...]
    """The lightpaths so far."""
    opening: _Opening | None
    """None between two lightpaths."""
    just_lit: bool = False


def rides(
    vacancy: Vacancy, node: int, excluded: frozenset[int], wavelengths: int
) -> Iterator[tuple[Carrier, Candidate]]:
    """The carriers at a node that are lit at some time in the window, as routes away from it."""
    calendar, window = vacancy.calendar, vacancy.window
    for carrier in calendar.carriers_at[calendar.graph.names[node]]:
        arcs, spectrum = carrier.arcs, carrier.spectrum
        first = spectrum & -spectrum & wavelengths
        if not first or not carrier.load.peak(
            window.start - calendar.guard, window.end + calendar.guard
        ):
            continue
        if excluded.isdisjoint(arc >> 1 for arc in arcs):
            if calendar.graph.tail[arcs[0]] != node:
                arcs = tuple([arc ^ 1 for arc in reversed(arcs)])
            yield carrier, Candidate(arcs, first, spectrum.bit_count(), carrier.mode)


def _legal_rides(
    vacancy: Vacancy, router: Router, node: int, excluded: frozenset[int]
) -> Iterator[tuple[Carrier, Candidate]]:
    """Those whose mode, slots and length the router's rules allow."""
    for carrier, ride in rides(vacancy, node, excluded, router.wavelengths):
        channel = router.type_of(ride.mode, ride.slots)
        if channel and channel.starts & ride.starts and channel.limits.allow(ride.arcs):
            yield carrier, ride


def usable_spectrum(vacancy: Vacancy, router: Router, excluded: frozenset[int], rate: int) -> Free:
    """For each arc, the slots that are free, or lit by a carrier with room for the rate."""
    lit: dict[int, int] = {}
    for node in range(len(router.graph.names)):
        for carrier, ride in _legal_rides(vacancy, router, node, excluded):
            if vacancy.spare_rate(carrier) >= rate:
                lit.update({arc: lit.get(arc, 0) | carrier.spectrum for arc in ride.arcs})
    return without(lambda arc: vacancy.free(arc) | lit.get(arc, 0), excluded)


def chain(
    vacancy: Vacancy, router: Router, source: int, target: int, rate: int, excluded: frozenset[int]
) -> Sequence[Candidate] | None:
    """The lightpaths for one path of a circuit, by whichever search keeps the router's rules."""
    if router.path_search is GROOMING:
        return groom(vacancy, router, source, target, rate, excluded)
    graph, found = router.graph, []
    for carrier, ride in _legal_rides(vacancy, router, source, excluded):
        direct = graph.head[ride.arcs[-1]] == target and router.accepts(ride.arcs)
        if direct and vacancy.spare_rate(carrier) >= rate and vacancy.can_light([carrier]):
            found.append(ride)
    by_km = router.metric is Metric.KM
    can_end = min(vacancy.transponders(graph.names[end]) for end in (source, target)) >= 1
    if can_end and (by_km or not found):
        found += filter(None, [router.route(without(vacancy.free, excluded), source, [target])])
    weights = graph.weights[router.metric]
    return sorted(found, key=lambda route: round(sum(weights[a] for a in route.arcs), 3))[:1]


class _Passed:
    """The first slots with which new lightpaths have come to each node, and what they had used."""

    def __init__(self) -> None:
        self._seen: dict[tuple[int, int], dict[Totals, int]] = {}

    def fresh(self, node: int, channel: int, totals: Totals, starts: int) -> int:
        """Those of `starts` with which no cheaper one came that had as much of its reach left."""
        for theirs, taken in self._seen.get((node, channel), {}).items():
            if all(map(le, theirs, totals)):
                starts &= ~taken
        return starts

    def add(self, node: int, channel: int, totals: Totals, starts: int) -> None:
        here = self._seen.setdefault((node, channel), {})
        here[totals] = here.get(totals, 0) | starts


def groom(
    vacancy: Vacancy, router: Router, source: int, target: int, rate: int, excluded: frozenset[int]
) -> Sequence[Candidate] | None:
    """The cheapest chain of lightpaths with room for the circuit throughout the window.

    One search covers both layers: between lightpaths, a label may ride a carrier or open a new
    lightpath, and along a new one it carries the mask of the first slots that are still possible.
    """
    graph, channels = router.graph, router.channels
    share = rate / graph.network.wavelength_rate
    heap, order = [_Label(0.0, 0, source, (), None)] if channels else [], count(1)
    km, per_km = graph.weights[Metric.KM], _PER_KM if router.metric is Metric.KM else 0.0
    views = [channel.view(without(vacancy.free, excluded)) for channel in channels]
    switched, passed = set[int](), _Passed()

    def push(cost: float, node: int, legs: tuple[Candidate, ...], *rest: Any) -> None:
        heappush(heap, _Label(cost, next(order), node, legs, *rest))

    def extend(cost: float, node: int, legs: tuple[Candidate, ...], opening: _Opening) -> None:
        index, (arcs, starts), totals = opening
        channel, starts = channels[index], passed.fresh(node, index, totals, starts)
        if not (starts and channel.reach.pass_tests(arcs)):
            return
        passed.add(node, index, totals, starts)
        if arcs and vacancy.transponders(graph.names[node]) >= 1:
            push(cost, node, (*legs, channel.along(Route(arcs, starts))), None, True)
        for arc in graph.arcs_from[node]:
            far, used = graph.head[arc], totals and channel.reach.extended(totals, arc)
            onward = passed.fresh(far, index, used, starts)
            if onward and channel.reach.within(used) and (onward := onward & views[index](arc)):
                longer = _Opening(index, Route((*arcs, arc), onward), used)
                push(cost + channel.slots / channels[0].slots + per_km * km[arc], far, legs, longer)

    while heap:
        cost, _, node, legs, opening, just_lit = heappop(heap)
        if opening:
            extend(cost, node, legs, opening)
        elif node == target:
            return legs
        elif node not in switched:
            switched.add(node)
            can_light = vacancy.transponders(graph.names[node]) >= 1 + just_lit
            for index, channel in enumerate(channels if can_light else ()):
                new = _Opening(index, Route((), channel.starts), channel.reach.zero)
                push(cost + _TRANSPONDERS + _SWITCHING, node, legs, new)
            for carrier, ride in _legal_rides(vacancy, router, node, excluded):
                far = graph.head[ride.arcs[-1]]
                if far in switched or vacancy.spare_rate(carrier) < rate:
                    continue
                if vacancy.can_light([carrier]):
                    part = max(_RIDING * share, 0.9 * _unlit_part(vacancy, carrier))
                    size = _TRANSPONDERS + len(ride.arcs) * ride.slots / channels[0].slots
                    length = per_km and per_km * sum(km[arc] for arc in ride.arcs)
                    push(cost + _SWITCHING + part * size + length, far, (*legs, ride), None)
    return None


def _unlit_part(vacancy: Vacancy, carrier: Carrier) -> float:
    """How much of the window the carrier would stay lit for this circuit alone."""
    window = vacancy.window
    unlit = sum(end - start for start, end in carrier.load.gaps(window.start, window.end))
    return 1.0 if unlit == math.inf else unlit / window.duration


def path_over(
    vacancy: Vacancy,
    legs: Sequence[Candidate],
    rate: int,
    choose: Callable[[int], int] = lowest,
    role: PathRole = PathRole.WORKING,
) -> ServicePath | None:
    """Give each lightpath its slots and the circuit a number in it, if they all go together."""
    calendar, lightpaths = vacancy.calendar, []
    taken: dict[int, int] = {}
    for leg in legs:
        starts = leg.starts
        for arc in leg.arcs:
            starts &= masks.starts(~taken.get(arc >> 1, 0), leg.slots)
        if not starts:
            return None
        lightpaths.append(lightpath := leg.at(calendar.graph, choose(starts)))
        taken.update({arc >> 1: taken.get(arc >> 1, 0) | lightpath.spectrum for arc in leg.arcs})
    carriers = list(map(calendar.carrier, lightpaths))
    if any(vacancy.spare_rate(each) < rate for each in carriers) or not vacancy.can_light(carriers):
        return None
    numbers = tuple([lowest(vacancy.circuit_numbers(carrier)) for carrier in carriers])
    return ServicePath(tuple(lightpaths), role, rate, numbers)
