"""One light-tree on one wavelength, searched on all wavelengths at once.

Admission cannot wait for a compiler, so this stays apart from the planners' `search.steiner`.
"""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence

from waveplane.algorithms.graph import Graph
from waveplane.algorithms.routing.shortest import (
    SEARCH_BUDGET,
    Free,
    Route,
    length_km,
    shortest_branch,
)
from waveplane.model.lightpath import Hop
from waveplane.model.network import Network
from waveplane.model.reservation import Metric


def overloaded_splitter(network: Network, hops: Sequence[Hop]) -> str | None:
    """A node at which a tree leaves on more links than the node allows, if there is one."""
    if len({hop.source for hop in hops}) == len(hops):
        return None
    fanout = Counter(hop.source for hop in hops)
    nodes = network.nodes_by_name
    return next((n for n, ways in fanout.items() if ways > (nodes[n].max_split or ways)), None)


def pruned(graph: Graph, source: int, arcs: Sequence[int], leaves: Collection[int]) -> list[int]:
    """The arcs of a tree that lie between its source and one of the leaves."""
    reached, attached = {source}, []
    for arc in arcs:
        if graph.tail[arc] in reached:
            reached.add(graph.head[arc])
            attached.append(arc)
    needed, kept = set(leaves), []
    for arc in reversed(attached):
        if graph.head[arc] in needed:
            needed.add(graph.tail[arc])
            kept.append(arc)
    return kept[::-1]


class TreeSearch:
    """The minimum path heuristic (Takahashi and Matsuyama): join the nearest leaf, and repeat.

    It begins with only those wavelengths on which every leaf can be reached, so it fails only where
    a limit on splitting, length or waypoints is in the way. Those make the problem NP-hard, and a
    backtracking search then goes on within `SEARCH_BUDGET`.
    """

    def __init__(
        self,
        graph: Graph,
        free: Free,
        source: int,
        leaves: Collection[int],
        metric: Metric,
        max_km: float = math.inf,
        suits: Callable[[Sequence[int]], bool] = bool,
    ) -> None:
        """`suits` says whether a whole tree passes the nodes and links that it must."""
        self._graph, self._free, self._source, self._leaves = graph, free, source, leaves
        self._metric, self._max_km, self._suits = metric, max_km, suits
        self._budget = SEARCH_BUDGET

    def grow(self, wavelengths: int, trunk: Sequence[int] = ()) -> Route | None:
        """A tree that holds all of `trunk`, whose arcs are taken to be free."""
        start = Route(tuple(trunk), wavelengths & self._reach(wavelengths, trunk))
        if not start.wavelengths:
            return None
        tree = self._greedy(start)
        if tree and length_km(self._graph, tree.arcs) <= self._max_km and self._suits(tree.arcs):
            return tree
        return next((tree for tree in self._every_tree(start) if self._suits(tree.arcs)), None)

    def _reach(self, wavelengths: int, trunk: Sequence[int]) -> int:
        """The wavelengths on which light can get to every leaf."""
        graph = self._graph
        reached = dict.fromkeys([self._source, *(graph.head[arc] for arc in trunk)], wavelengths)
        queue = list(reached)
        for node in queue:
            for arc in graph.arcs_from[node]:
                onward = graph.head[arc]
                new = reached[node] & ~reached.get(onward, 0)
                if new and (new := new & self._free(arc)):
                    reached[onward] = reached.get(onward, 0) | new
                    queue.append(onward)
        for leaf in self._leaves:
            wavelengths &= reached.get(leaf, 0)
        return wavelengths

    def _survey(self, arcs: Sequence[int]) -> tuple[dict[int, float], list[int], int | None]:
        """A tree's nodes with their km from its source, those that can branch, the next leaf."""
        graph = self._graph
        depth, fanout = {self._source: 0.0}, Counter(graph.tail[arc] for arc in arcs)
        for arc in arcs:
            depth[graph.head[arc]] = depth[graph.tail[arc]] + graph.km[arc]
        nodes = graph.network.nodes
        able = [node for node in depth if fanout[node] < (nodes[node].max_split or math.inf)]

        def distance(leaf: int) -> float:
            return min(map(graph.distances(leaf, self._metric).__getitem__, able), default=math.inf)

        left = (leaf for leaf in self._leaves if leaf not in depth)
        return depth, able, min(left, key=distance, default=None)

    def _greedy(self, tree: Route) -> Route | None:
        while True:
            depth, able, leaf = self._survey(tree.arcs)
            if leaf is None:
                return tree
            branch = shortest_branch(
                self._graph, self._free, able, depth, leaf, tree.wavelengths, self._metric
            )
            if branch is None:
                return None
            tree = Route(tree.arcs + branch.arcs, branch.wavelengths)

    def _every_tree(self, tree: Route) -> Iterator[Route]:
        """Depth first, over each way to join each leaf in turn, the promising ways first."""
        graph = self._graph
        stack: list[tuple[Route, int | None]] = [(tree, None)]
        """Trees, each with the leaf that its last branch is on the way to, if it is unfinished."""
        while stack and self._budget > 0:
            self._budget -= 1
            tree, goal = stack.pop()
            depth, tips, leaf = self._survey(tree.arcs)
            if goal is not None and goal not in depth:
                leaf, tips = goal, [graph.head[tree.arcs[-1]]]
            if leaf is None:
                yield tree
                continue
            ahead, km_ahead = graph.distances(leaf, self._metric), graph.distances(leaf, Metric.KM)
            steps = [a for tip in tips for a in graph.arcs_from[tip] if graph.head[a] not in depth]
            for arc in sorted(steps, key=lambda arc: -ahead[graph.head[arc]]):
                km = depth[graph.tail[arc]] + graph.km[arc]
                # The slack covers the tie-breaking term in the estimate.
                near = km <= self._max_km and km + km_ahead[graph.head[arc]] <= self._max_km + 1e-3
                if near and (mask := tree.wavelengths & self._free(arc)):
                    stack.append((Route((*tree.arcs, arc), mask), leaf))
