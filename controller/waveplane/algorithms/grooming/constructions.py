"""Layouts that are built without searching, and the recolouring of one that was found."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from waveplane.algorithms.breadth_first import explore, trace
from waveplane.algorithms.grooming.bounds import Flows
from waveplane.algorithms.grooming.instance import Layout, Piece, Traffic, pair
from waveplane.algorithms.mesh.auto import minimise_wavelengths
from waveplane.algorithms.problem import Placement, Problem
from waveplane.algorithms.run import Run
from waveplane.model.demand import Demand

_COLOURING_MOVES = 20_000


def colour(
    traffic: Traffic, ends: Sequence[tuple[int, int]], run: Run, moves: int = _COLOURING_MOVES
) -> tuple[tuple[Placement, ...], int]:
    """Route lightpaths on few wavelengths, briefly. Returns them, or none, and a lower bound."""
    names = traffic.graph.names
    demands = [Demand(str(n), names[a], (names[b],)) for n, (a, b) in enumerate(ends)]
    problem = Problem(traffic.graph.network, demands)
    problem.limits = list(traffic.limits)
    brief = Run(max(0.5, run.seconds_left / 4), run.seed, moves, workers=1, stop=run.stop)
    placements, bounds = minimise_wavelengths(problem, brief)
    placed = tuple(path for path in placements if path)
    return placed if len(placed) == len(ends) else (), max(bounds.values())


def recoloured(traffic: Traffic, layout: Layout, run: Run, moves: int = 5_000) -> Layout:
    """The same lightpaths on fewer wavelengths, or else on fewer links, if a way is found."""
    paths, _ = colour(traffic, [traffic.ends(path) for path in layout.lightpaths], run, moves)
    choices = [layout, replace(layout, lightpaths=paths)] if paths else [layout]
    return min(choices, key=lambda each: (each.wavelengths, each.links))


def direct(traffic: Traffic, run: Run) -> tuple[Layout, int]:
    """Pack each pair's parcels, largest first, into lightpaths that join that pair.

    Also returns a bound on the wavelengths that those lightpaths need.
    """
    ends: list[tuple[int, int]] = []
    pieces, room = [], list[int]()
    for nodes, parcels in traffic.by_pair().items():
        unfilled: list[int] = []
        for parcel in sorted(parcels, key=lambda n: -traffic.parcels[n].size):
            left = traffic.parcels[parcel].size
            while left:
                least = 1 if traffic.split else left
                light = next((n for n in unfilled if room[n] >= least), len(ends))
                if light == len(ends):
                    ends.append(nodes)
                    room.append(traffic.capacity)
                    unfilled.append(light)
                size = min(left, room[light])
                pieces.append(Piece(parcel, size, (light,)))
                left, room[light] = left - size, room[light] - size
                if not room[light]:
                    unfilled.remove(light)
    paths, bound = colour(traffic, ends, run)
    return Layout(paths, tuple(pieces)) if paths else Layout(), bound


def one_link_lightpaths(traffic: Traffic, wavelengths: int) -> tuple[Placement, ...]:
    return tuple(
        Placement(colour + 1, (arc,))
        for arc in range(0, len(traffic.limits), 2)
        for colour in range(int(min(traffic.limits[arc], wavelengths)))
    )


def link_by_link(traffic: Traffic, wavelengths: int, run: Run) -> Layout:
    """A lightpath for each wavelength of each link, with the shortest flow that fits, rounded down.

    What rounding loses, or a parcel that may not be split as the flow has it, is left out.
    """
    room = np.minimum(traffic.limits[::2], wavelengths).astype(int)
    paths = one_link_lightpaths(traffic, wavelengths)
    flows = Flows(traffic, room, cost=1.0)
    if not flows.is_small:
        return Layout(paths)
    values = flows.programme.solve(run.seconds_left / 3, run.stop.is_set).values
    if values is None:
        return Layout(paths)
    grains = {
        node: [math.floor(share * traffic.capacity + 1e-6) for share in values[arcs].tolist()]
        for node, arcs in flows.variables.items()
    }
    return Layout(paths, tuple(_follow(traffic, grains, paths)))


def _follow(
    traffic: Traffic, flows: Mapping[int, list[int]], paths: Sequence[Placement]
) -> Iterator[Piece]:
    """Take parcels out of their sources' flows, largest first, each into the first room for it."""
    graph = traffic.graph
    spare: defaultdict[int, dict[int, int]] = defaultdict(dict)
    for light, path in enumerate(paths):
        spare[path.arcs[0] >> 1][light] = traffic.capacity

    def lights_for(flow: list[int], least: int, arc: int) -> list[int]:
        fitting = (light for light, room in spare[arc >> 1].items() if room >= least)
        return list(islice(fitting, 1)) if flow[arc] >= least else []

    for parcel, (source, target, left) in traffic.largest_first():
        low, high = pair(source, target)
        flow = flows[low]
        is_open = partial(lights_for, flow, 1 if traffic.split else left)
        while left and (arcs := trace(graph, explore(graph, low, high, is_open), high)):
            steps = {is_open(arc)[0]: arc for arc in arcs}
            size = min(left, *(min(flow[arc], spare[arc >> 1][n]) for n, arc in steps.items()))
            for light, arc in steps.items():
                flow[arc] -= size
                spare[arc >> 1][light] -= size
                if not spare[arc >> 1][light]:
                    del spare[arc >> 1][light]
            yield Piece(parcel, size, tuple(steps if source == low else reversed(steps)))
            left -= size
