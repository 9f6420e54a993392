"""Solutions that are built without annealing, and the reassignment of a solution's wavelengths."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from waveplane.algorithms.breadth_first import explore, trace
from waveplane.algorithms.grooming.bounds import LinkFlows
from waveplane.algorithms.grooming.instance import (
    GroomingInstance,
    GroomingSolution,
    RoutedCircuit,
    pair,
)
from waveplane.algorithms.mesh.auto import minimise_wavelengths
from waveplane.algorithms.problem import Placement, Problem
from waveplane.algorithms.run import Run
from waveplane.model.demand import Demand

_COLOURING_MOVES = 20_000


def solve_rwa(
    instance: GroomingInstance,
    ends: Sequence[tuple[int, int]],
    run: Run,
    moves: int = _COLOURING_MOVES,
) -> tuple[tuple[Placement, ...], int]:
    """Route lightpaths between `ends` on few wavelengths, by a brief static RWA search.

    Returns their placements, which are empty unless all fit, and a lower bound on wavelengths.
    """
    names = instance.graph.names
    demands = [Demand(str(n), names[a], (names[b],)) for n, (a, b) in enumerate(ends)]
    problem = Problem(instance.graph.network, demands)
    problem.limits = list(instance.limits)
    brief = Run(max(0.5, run.seconds_left / 4), run.seed, moves, workers=1, stop=run.stop)
    placements, bounds = minimise_wavelengths(problem, brief)
    placed = tuple(path for path in placements if path)
    return placed if len(placed) == len(ends) else (), max(bounds.values())


def recoloured(
    instance: GroomingInstance, solution: GroomingSolution, run: Run, moves: int = 5_000
) -> GroomingSolution:
    """The same lightpaths on fewer wavelengths, or else on fewer links, if a way is found."""
    paths, _ = solve_rwa(
        instance, [instance.ends(path) for path in solution.lightpaths], run, moves
    )
    choices = [solution, replace(solution, lightpaths=paths)] if paths else [solution]
    return min(choices, key=lambda each: (each.wavelengths, each.links))


def direct(instance: GroomingInstance, run: Run) -> tuple[GroomingSolution, int]:
    """Pack each pair's sub-demands, largest first, into lightpaths that join that pair.

    Also returns a lower bound on the wavelengths that those lightpaths need.
    """
    ends: list[tuple[int, int]] = []
    circuits, residual = [], list[int]()
    for nodes, subdemands in instance.by_pair().items():
        unfilled: list[int] = []
        for subdemand in sorted(subdemands, key=lambda n: -instance.subdemands[n].size):
            left = instance.subdemands[subdemand].size
            while left:
                least = 1 if instance.split else left
                lightpath = next((n for n in unfilled if residual[n] >= least), len(ends))
                if lightpath == len(ends):
                    ends.append(nodes)
                    residual.append(instance.capacity)
                    unfilled.append(lightpath)
                size = min(left, residual[lightpath])
                circuits.append(RoutedCircuit(subdemand, size, (lightpath,)))
                left, residual[lightpath] = left - size, residual[lightpath] - size
                if not residual[lightpath]:
                    unfilled.remove(lightpath)
    paths, bound = solve_rwa(instance, ends, run)
    return GroomingSolution(paths, tuple(circuits)) if paths else GroomingSolution(), bound


def one_link_lightpaths(instance: GroomingInstance, wavelengths: int) -> tuple[Placement, ...]:
    return tuple(
        Placement(index + 1, (arc,))
        for arc in range(0, len(instance.limits), 2)
        for index in range(int(min(instance.limits[arc], wavelengths)))
    )


def link_by_link(instance: GroomingInstance, wavelengths: int, run: Run) -> GroomingSolution:
    """An opaque solution: a one-link lightpath on each wavelength of each link.

    Traffic follows the minimum-hop flow that fits, rounded down. What the rounding loses is left
    unserved, and so is a sub-demand that the flow splits although it may not be split.
    """
    residual = np.minimum(instance.limits[::2], wavelengths).astype(int)
    paths = one_link_lightpaths(instance, wavelengths)
    flows = LinkFlows(instance, residual, cost=1.0)
    if not flows.is_small:
        return GroomingSolution(paths)
    values = flows.programme.solve(run.seconds_left / 3, run.stop.is_set).values
    if values is None:
        return GroomingSolution(paths)
    quanta = {
        node: [math.floor(share * instance.capacity + 1e-6) for share in values[arcs].tolist()]
        for node, arcs in flows.variables.items()
    }
    return GroomingSolution(paths, tuple(_follow(instance, quanta, paths)))


def _follow(
    instance: GroomingInstance, flows: Mapping[int, list[int]], paths: Sequence[Placement]
) -> Iterator[RoutedCircuit]:
    """Decompose the sources' flows into circuits, largest first, taking lightpaths by first fit."""
    graph = instance.graph
    spare: defaultdict[int, dict[int, int]] = defaultdict(dict)
    for lightpath, path in enumerate(paths):
        spare[path.arcs[0] >> 1][lightpath] = instance.capacity

    def lightpaths_for(flow: list[int], least: int, arc: int) -> list[int]:
        fitting = (
            lightpath for lightpath, residual in spare[arc >> 1].items() if residual >= least
        )
        return list(islice(fitting, 1)) if flow[arc] >= least else []

    for subdemand, (source, target, left) in instance.largest_first():
        low, high = pair(source, target)
        flow = flows[low]
        is_open = partial(lightpaths_for, flow, 1 if instance.split else left)
        while left and (arcs := trace(graph, explore(graph, low, high, is_open), high)):
            steps = {is_open(arc)[0]: arc for arc in arcs}
            size = min(left, *(min(flow[arc], spare[arc >> 1][n]) for n, arc in steps.items()))
            for lightpath, arc in steps.items():
                flow[arc] -= size
                spare[arc >> 1][lightpath] -= size
                if not spare[arc >> 1][lightpath]:
                    del spare[arc >> 1][lightpath]
            yield RoutedCircuit(subdemand, size, tuple(steps if source == low else reversed(steps)))
            left -= size
