"""Groom one circuit into lightpaths that are lit already, new ones, or both."""

import math
from collections.abc import Callable, Iterator, Sequence
from heapq import heappop, heappush
from itertools import count
from typing import NamedTuple

from waveplane.algorithms.masks import bit, lowest
from waveplane.algorithms.routing.shortest import Free, Route
from waveplane.booking.admission.router import GROOMING, Router, without
from waveplane.booking.calendar.calendar import Carrier
from waveplane.booking.calendar.vacancy import Vacancy
from waveplane.model.constraints import Metric
from waveplane.model.lightpath import Lightpath, PathRole, ServicePath

# Costs are in hops of a whole wavelength, with a transponder counted as one more.
_TRANSPONDERS = 2.0
_RIDING = 0.5
"""Room in a lit wavelength costs this much of its share, since it may otherwise go unused."""
_SWITCHING = 0.05
"""For each lightpath that a circuit enters, so that fewer are preferred."""
_PER_KM = 1000.0
"""Under the metric of km, the length decides and the costs above only break ties."""


class _Label(NamedTuple):
    cost: float
    order: int
    node: int
    legs: tuple[Route, ...]
    """The lightpaths so far."""
    opening: Route | None
    """The new lightpath that it is part-way along, if it is not between two."""
    just_lit: bool = False


def rides(
    vacancy: Vacancy, node: int, excluded: frozenset[int], wavelengths: int
) -> Iterator[tuple[Carrier, Route]]:
    """The carriers at a node that are lit at some time in the window, as routes away from it."""
    calendar, window = vacancy.calendar, vacancy.window
    for carrier in calendar.carriers_at[calendar.graph.names[node]]:
        arcs, mask = carrier.arcs, carrier.spectrum & wavelengths
        if not mask or not carrier.load.peak(
            window.start - calendar.guard, window.end + calendar.guard
        ):
            continue
        if excluded.isdisjoint(arc >> 1 for arc in arcs):
            away = calendar.graph.tail[arcs[0]] == node
            yield carrier, Route(arcs if away else tuple([arc ^ 1 for arc in reversed(arcs)]), mask)


def usable_spectrum(vacancy: Vacancy, router: Router, excluded: frozenset[int], rate: int) -> Free:
    """For each arc, the slots that are free, or lit by a carrier with room for the rate."""
    lit: dict[int, int] = {}
    for node in range(len(router.graph.names)):
        for carrier, route in rides(vacancy, node, excluded, router.wavelengths):
            if vacancy.spare_rate(carrier) >= rate:
                lit.update({arc: lit.get(arc, 0) | route.wavelengths for arc in route.arcs})
    return without(lambda arc: vacancy.free(arc) | lit.get(arc, 0), excluded)


def chain(
    vacancy: Vacancy, router: Router, source: int, target: int, rate: int, excluded: frozenset[int]
) -> Sequence[Route] | None:
    """The lightpaths for one path of a circuit, by whichever search keeps the router's rules."""
    if router.path_search is GROOMING:
        return groom(vacancy, source, target, rate, excluded, router.wavelengths, router.metric)
    graph, found = router.graph, []
    for carrier, route in rides(vacancy, source, excluded, router.wavelengths):
        legal = router.limits.allow(route.arcs) and router.accepts(route.arcs)
        direct = legal and graph.head[route.arcs[-1]] == target
        if direct and vacancy.spare_rate(carrier) >= rate and vacancy.can_light([carrier]):
            found.append(route)
    by_km = router.metric is Metric.KM
    can_end = min(vacancy.transponders(graph.names[end]) for end in (source, target)) >= 1
    if can_end and (by_km or not found):
        found += filter(None, [router.route(without(vacancy.free, excluded), source, [target])])
    weights = graph.weights[router.metric]
    return sorted(found, key=lambda route: round(sum(weights[a] for a in route.arcs), 3))[:1]


def groom(
    vacancy: Vacancy,
    source: int,
    target: int,
    rate: int,
    excluded: frozenset[int],
    wavelengths: int,
    metric: Metric = Metric.HOPS,
) -> Sequence[Route] | None:
    """The cheapest chain of lightpaths with room for the circuit throughout the window.

    One search covers both layers: between lightpaths, a label may ride a carrier or open a new
    lightpath, and along a new one it carries the mask of the wavelengths that are still possible.
    """
    graph, share = vacancy.calendar.graph, rate / vacancy.calendar.network.wavelength_rate
    heap, order = [_Label(0.0, 0, source, (), None)], count(1)
    km, per_km = graph.weights[Metric.KM], _PER_KM if metric is Metric.KM else 0.0
    switched: set[int] = set()
    passed = [0] * len(graph.names)

    def push(
        cost: float,
        node: int,
        legs: tuple[Route, ...],
        opening: Route | None,
        just_lit: bool = False,
    ) -> None:
        heappush(heap, _Label(cost, next(order), node, legs, opening, just_lit))

    while heap:
        cost, _, node, legs, opening, just_lit = heappop(heap)
        transponders = vacancy.transponders(graph.names[node])
        if opening:
            mask = opening.wavelengths & ~passed[node]
            passed[node] |= mask
            if mask and opening.arcs and transponders >= 1:
                push(cost, node, (*legs, Route(opening.arcs, mask)), None, True)
            for arc in graph.arcs_from[node] if mask else ():
                onward = mask & ~passed[graph.head[arc]]
                if onward and arc >> 1 not in excluded and (onward := onward & vacancy.free(arc)):
                    longer = Route((*opening.arcs, arc), onward)
                    push(cost + 1 + per_km * km[arc], graph.head[arc], legs, longer)
        elif node == target:
            return legs
        elif node not in switched:
            switched.add(node)
            if transponders >= 1 + just_lit:
                push(cost + _TRANSPONDERS + _SWITCHING, node, legs, Route((), wavelengths))
            for carrier, route in rides(vacancy, node, excluded, wavelengths):
                far = graph.head[route.arcs[-1]]
                if far in switched or vacancy.spare_rate(carrier) < rate:
                    continue
                if vacancy.can_light([carrier]):
                    part = max(_RIDING * share, 0.9 * _unlit_part(vacancy, carrier))
                    size = _TRANSPONDERS + len(route.arcs)
                    length = per_km and per_km * sum(km[arc] for arc in route.arcs)
                    push(cost + _SWITCHING + part * size + length, far, (*legs, route), None)
    return None


def _unlit_part(vacancy: Vacancy, carrier: Carrier) -> float:
    """How much of the window the carrier would stay lit for this circuit alone."""
    window = vacancy.window
    unlit = sum(end - start for start, end in carrier.load.gaps(window.start, window.end))
    return 1.0 if unlit == math.inf else unlit / window.duration


def path_over(
    vacancy: Vacancy,
    legs: Sequence[Route],
    rate: int,
    choose: Callable[[int], int] = lowest,
    role: PathRole = PathRole.WORKING,
) -> ServicePath | None:
    """Give each lightpath a wavelength and the circuit a number in it, if they all go together."""
    calendar, lightpaths, carriers = vacancy.calendar, [], []
    taken: dict[int, int] = {}
    for arcs, wavelengths in legs:
        for arc in arcs:
            wavelengths &= ~taken.get(arc >> 1, 0)
        if not wavelengths:
            return None
        wavelength, hops = choose(wavelengths), calendar.graph.hops_of(arcs)
        taken.update({arc >> 1: taken.get(arc >> 1, 0) | bit(wavelength) for arc in arcs})
        lightpaths.append(Lightpath("", "", wavelength, hops))
        carriers.append(calendar.carrier(bit(wavelength), hops))
    if any(vacancy.spare_rate(each) < rate for each in carriers) or not vacancy.can_light(carriers):
        return None
    numbers = tuple([lowest(vacancy.circuit_numbers(carrier)) for carrier in carriers])
    return ServicePath(tuple(lightpaths), role, rate, numbers)
