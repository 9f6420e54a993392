"""Groom one circuit into lightpaths that are lit already, new ones, or both."""

import math
from collections.abc import Callable, Iterator, Sequence
from heapq import heappop, heappush
from itertools import count
from typing import NamedTuple

from waveplane.algorithms.masks import bit, lowest
from waveplane.algorithms.routing.shortest import Route
from waveplane.booking.calendar.allocation import Light
from waveplane.booking.calendar.calendar import Carrier
from waveplane.booking.calendar.vacancy import Vacancy

# Costs are in hops of a whole wavelength, with a transponder counted as one more.
_TRANSPONDERS = 2.0
_RIDING = 0.5
"""Room in a lit wavelength costs this much of its share, since it may otherwise go unused."""
_SWITCHING = 0.05
"""For each lightpath that a circuit enters, so that fewer are preferred."""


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
    vacancy: Vacancy, node: int, excluded: set[int], wavelengths: int
) -> Iterator[tuple[Carrier, Route]]:
    """The carriers at a node that are lit at some time in the window, as routes away from it."""
    calendar, window = vacancy.calendar, vacancy.window
    for carrier in calendar.carriers_at[calendar.graph.names[node]]:
        arcs, mask = carrier.arcs, bit(carrier.wavelength) & wavelengths
        if not mask or not carrier.load.peak(
            window.start - calendar.guard, window.end + calendar.guard
        ):
            continue
        if excluded.isdisjoint(arc >> 1 for arc in arcs):
            away = calendar.graph.tail[arcs[0]] == node
            yield carrier, Route(arcs if away else tuple([arc ^ 1 for arc in reversed(arcs)]), mask)


def groom(
    vacancy: Vacancy, source: int, target: int, rate: int, excluded: set[int], wavelengths: int
) -> Sequence[Route] | None:
    """The cheapest chain of lightpaths with room for the circuit throughout the window.

    One search covers both layers: between lightpaths, a label may ride a carrier or open a new
    lightpath, and along a new one it carries the mask of the wavelengths that are still possible.
    """
    graph, share = vacancy.calendar.graph, rate / vacancy.calendar.network.wavelength_rate
    heap, order = [_Label(0.0, 0, source, (), None)], count(1)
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
                    push(cost + 1, graph.head[arc], legs, Route((*opening.arcs, arc), onward))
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
                if not vacancy.short_of_transponders([carrier]):
                    part = max(_RIDING * share, 0.9 * _unlit_part(vacancy, carrier))
                    size = _TRANSPONDERS + len(route.arcs)
                    push(cost + _SWITCHING + part * size, far, (*legs, route), None)
    return None


def _unlit_part(vacancy: Vacancy, carrier: Carrier) -> float:
    """How much of the window the carrier would stay lit for this circuit alone."""
    window = vacancy.window
    unlit = sum(end - start for start, end in carrier.load.gaps(window.start, window.end))
    return 1.0 if unlit == math.inf else unlit / window.duration


def numbered(
    vacancy: Vacancy, legs: Sequence[Route], rate: int, choose: Callable[[int], int]
) -> tuple[Light, ...] | None:
    """Give each lightpath a wavelength and the circuit a number in it, if they all go together."""
    calendar, lights = vacancy.calendar, []
    taken: dict[int, int] = {}
    for arcs, wavelengths in legs:
        for arc in arcs:
            wavelengths &= ~taken.get(arc >> 1, 0)
        if not wavelengths:
            return None
        wavelength, hops = choose(wavelengths), calendar.graph.hops_of(arcs)
        taken.update({arc >> 1: taken.get(arc >> 1, 0) | bit(wavelength) for arc in arcs})
        numbers = vacancy.circuit_numbers(calendar.carrier(wavelength, hops))
        lights.append(Light(wavelength, hops, lowest(numbers)))
    return None if vacancy.obstacle_to(lights, rate) else tuple(lights)
