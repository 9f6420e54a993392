"""One light-tree on one wavelength, searched on all wavelengths at once.

Admission cannot wait for a compiler, so this stays apart from the planners' `search.steiner`.
"""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from functools import partial

from waveplane.algorithms.graph import Graph
from waveplane.algorithms.routing.budget import check_budget
from waveplane.algorithms.routing.constrained import SEARCH_BUDGET
from waveplane.algorithms.routing.limits import Accepts, RouteLimits, Totals, any_route
from waveplane.algorithms.routing.shortest import Free, Route, shortest_branch
from waveplane.model.constraints import Metric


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


def reachable(graph: Graph, free: Free, starts: Sequence[int], wavelengths: int) -> dict[int, int]:
    """For each node that light from any of `starts` can get to, the wavelengths on which it can."""
    reached = dict.fromkeys(starts, wavelengths)
    queue = list(reached)
    for node in queue:
        for arc in graph.arcs_from[node]:
            onward = graph.head[arc]
            new = reached[node] & ~reached.get(onward, 0)
            if new and (new := new & free(arc)):
                reached[onward] = reached.get(onward, 0) | new
                queue.append(onward)
    return reached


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
        limits: RouteLimits,
        accepts: Accepts = any_route,
    ) -> None:
        self._graph, self._free, self._source, self._leaves = graph, free, source, leaves
        self._metric, self._limits, self._accepts = metric, limits, accepts
        self._budget = SEARCH_BUDGET

    def grow(self, wavelengths: int, trunk: Sequence[int] = ()) -> Route | None:
        """A tree that holds all of `trunk`, whose arcs are taken to be free."""
        start = Route(tuple(trunk), wavelengths & self._reach(wavelengths, trunk))
        if not start.wavelengths or not self._splits_legally(trunk):
            return None
        tree = self._greedy(start)
        if tree and self._limits.allow(tree.arcs) and self._accepts(tree.arcs):
            return tree
        if not self._limits.allow(trunk):
            return None
        return next((tree for tree in self._every_tree(start) if self._accepts(tree.arcs)), None)

    def _splits_legally(self, arcs: Sequence[int]) -> bool:
        nodes, fanout = self._graph.network.nodes, Counter(self._graph.tail[arc] for arc in arcs)
        return all(ways <= (nodes[node].max_split or ways) for node, ways in fanout.items())

    def _reach(self, wavelengths: int, trunk: Sequence[int]) -> int:
        """The wavelengths on which light can get to every leaf."""
        starts = [self._source, *(self._graph.head[arc] for arc in trunk)]
        reached = reachable(self._graph, self._free, starts, wavelengths)
        for leaf in self._leaves:
            wavelengths &= reached.get(leaf, 0)
        return wavelengths

    def _survey(self, arcs: Sequence[int]) -> tuple[dict[int, Totals], list[int], int | None]:
        """A tree's nodes with their totals from its source, the nodes that can still branch, and
        the nearest leaf that it has yet to reach."""
        graph = self._graph
        depth, fanout = {self._source: self._limits.zero}, Counter(graph.tail[arc] for arc in arcs)
        for arc in arcs:
            before = depth[graph.tail[arc]]
            depth[graph.head[arc]] = before and self._limits.extended(before, arc)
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

    def _distance(self, node: int, leaf: int, measure: str) -> float:
        return self._graph.distances(leaf, measure)[node]

    def _every_tree(self, tree: Route) -> Iterator[Route]:
        """Depth first, over each way to join each leaf in turn, the promising ways first."""
        graph = self._graph
        stack: list[tuple[Route, int | None]] = [(tree, None)]
        """Trees, each with the leaf that its last branch is on the way to, if it is unfinished."""
        while stack and self._budget > 0:
            self._budget -= 1
            check_budget()
            tree, goal = stack.pop()
            if not self._limits.pass_tests(tree.arcs):
                continue
            depth, tips, leaf = self._survey(tree.arcs)
            if goal is not None and goal not in depth:
                leaf, tips = goal, [graph.head[tree.arcs[-1]]]
            if leaf is None:
                yield tree
                continue
            ahead = graph.distances(leaf, self._metric)
            steps = [a for tip in tips for a in graph.arcs_from[tip] if graph.head[a] not in depth]
            for arc in sorted(steps, key=lambda arc: -ahead[graph.head[arc]]):
                totals = self._limits.extended(depth[graph.tail[arc]], arc)
                near = self._limits.within(totals, partial(self._distance, graph.head[arc], leaf))
                if near and (mask := tree.wavelengths & self._free(arc)):
                    stack.append((Route((*tree.arcs, arc), mask), leaf))
