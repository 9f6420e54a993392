"""Routes with the fewest hops, over whichever arcs a planner leaves open."""

from collections.abc import Callable

from waveplane.algorithms.graph import Graph
from waveplane.algorithms.problem import Arcs


def explore(
    graph: Graph, source: int, target: int | None, is_open: Callable[[int], object]
) -> dict[int, int]:
    """Search breadth first from `source`, over the arcs for which `is_open` is true.

    It stops at `target`, or with None visits every node that it can reach. Returns the arc by which
    each visited node was entered, which is -1 for the source.
    """
    entered, queue, head = {source: -1}, [source], graph.head
    for node in queue:
        for arc in graph.arcs_from[node]:
            onward = head[arc]
            if onward not in entered and is_open(arc):
                entered[onward] = arc
                if onward == target:
                    return entered
                queue.append(onward)
    return entered


def depths(graph: Graph, entered: dict[int, int]) -> dict[int, int]:
    """The hops to each node that `explore` reached."""
    depth: dict[int, int] = {}
    for node, arc in entered.items():
        depth[node] = 0 if arc < 0 else depth[graph.tail[arc]] + 1
    return depth


def trace(graph: Graph, entered: dict[int, int], target: int) -> Arcs:
    """The route that `explore` found to `target`; empty if it found none."""
    arcs = []
    while (arc := entered.get(target, -1)) >= 0:
        arcs.append(arc)
        target = graph.tail[arc]
    return tuple(reversed(arcs))
