"""Lee, Yoon and Tcha's two heuristics: TG grooms the traffic, and LRWA routes the lightpaths."""

import math
from collections.abc import Sequence
from heapq import heappop, heappush

import numpy as np

from waveplane.algorithms.breadth_first import trace
from waveplane.algorithms.grooming.instance import (
    GroomingInstance,
    GroomingSolution,
    RoutedCircuit,
    pair,
    without_loops,
)
from waveplane.algorithms.masks import bit, lowest
from waveplane.algorithms.problem import Arcs, Placement
from waveplane.algorithms.run import Run


def tg_lrwa(instance: GroomingInstance, run: Run) -> GroomingSolution:
    """Run TG, then LRWA. The result may exceed links' and nodes' limits: the paper has none."""
    grooming = _AlgorithmTG(instance)
    grooming.empty_lightpaths(run)
    kept = [lightpath for lightpath, circuits_on in enumerate(grooming.circuits_on) if circuits_on]
    position = {lightpath: index for index, lightpath in enumerate(kept)}
    circuits = (
        RoutedCircuit(subdemand, size, tuple(position[lightpath] for lightpath in chain))
        for (subdemand, chain), size in grooming.sizes.items()
    )
    paths = lrwa(instance, [grooming.ends[lightpath] for lightpath in kept], run)
    return GroomingSolution(tuple(paths), tuple(circuits)).normalised()


class _AlgorithmTG:
    """Algorithm TG. At first each sub-demand has a lightpath of its own, with the same number."""

    def __init__(self, instance: GroomingInstance) -> None:
        self._instance = instance
        self.ends = [(source, target) for source, target, _ in instance.subdemands]
        self._load = [size for _, _, size in instance.subdemands]
        self.sizes: dict[tuple[int, tuple[int, ...]], int]
        self.sizes = {(n, (n,)): size for n, size in enumerate(self._load)}
        self.circuits_on = [{key: None} for key in self.sizes]
        self._between = instance.by_pair()
        self._residual = np.zeros((instance.nodes, instance.nodes), np.int64)
        """The greatest residual capacity of any one lightpath between each two nodes."""
        self._emptiest: dict[tuple[int, int], int] = {}
        for ends in self._between:
            self._update_residual(ends, -1)
        self._heap = sorted((load, lightpath) for lightpath, load in enumerate(self._load))

    def empty_lightpaths(self, run: Run) -> None:
        """Take each lightpath once, always the least loaded, and move off it as much as fits."""
        done = set()
        while self._heap and not run.out_of_time():
            load, lightpath = heappop(self._heap)
            if lightpath in done or load != self._load[lightpath]:
                continue
            done.add(lightpath)
            self._update_residual(pair(*self.ends[lightpath]), lightpath)
            while any([self._divert(lightpath, key) for key in list(self.circuits_on[lightpath])]):  # noqa: C419
                pass
            self._update_residual(pair(*self.ends[lightpath]), -1)

    def _divert(self, lightpath: int, key: tuple[int, tuple[int, ...]]) -> bool:
        """Move a circuit, or as much of it as fits, to the widest chain that avoids `lightpath`."""
        instance, (subdemand, chain) = self._instance, key
        source, place = instance.subdemands[subdemand].source, chain.index(lightpath)
        entry = source
        for before in chain[:place]:
            entry = sum(self.ends[before]) - entry
        hops = instance.max_hops - len(chain) + 1
        residual, detour = self._widest(entry, sum(self.ends[lightpath]) - entry, hops)
        moved = min(residual, self.sizes[key])
        if not moved or (moved < self.sizes[key] and not instance.split):
            return False
        other = without_loops(source, (*chain[:place], *detour, *chain[place + 1 :]), self.ends)
        self._change(key, -moved)
        self._change((subdemand, tuple(other)), moved)
        for changed in set(chain).symmetric_difference(other):
            self._update_residual(pair(*self.ends[changed]), lightpath)
            heappush(self._heap, (self._load[changed], changed))
        return True

    def _change(self, key: tuple[int, tuple[int, ...]], amount: int) -> None:
        size = self.sizes[key] = self.sizes.get(key, 0) + amount
        for lightpath in key[1]:
            self._load[lightpath] += amount
            self.circuits_on[lightpath][key] = None
            if not size:
                del self.circuits_on[lightpath][key]
        if not size:
            del self.sizes[key]

    def _update_residual(self, ends: tuple[int, int], but: int) -> None:
        lit = ((self._load[n], n) for n in self._between[ends] if self._load[n] and n != but)
        load, self._emptiest[ends] = min(lit, default=(self._instance.capacity, -1))
        self._residual[ends] = self._residual[ends[::-1]] = self._instance.capacity - load

    def _widest(self, start: int, goal: int, hops: int) -> tuple[int, list[int]]:
        """The best bottleneck capacity of a chain of up to `hops`, and the shortest such chain."""
        widths = [np.zeros(len(self._residual), np.int64)]
        widths[0][start] = self._instance.capacity
        while len(widths) <= hops:
            last = widths[-1]
            wider = np.maximum(last, np.minimum(self._residual, last).max(axis=1))
            if not (wider > np.maximum(last, last[goal])).any():
                break
            widths.append(wider)
        residual, node, chain = int(widths[-1][goal]), goal, []
        while residual and node != start:
            level = next(level for level, width in enumerate(widths) if width[node] >= residual)
            before = int(np.argmax(np.minimum(self._residual[node], widths[level - 1]) >= residual))
            chain.append(self._emptiest[pair(before, node)])
            node = before
        return residual, chain[::-1]


def lrwa(instance: GroomingInstance, ends: Sequence[tuple[int, int]], run: Run) -> list[Placement]:
    """Algorithm LRWA: the lightest route, where a link's k-th lightpath adds n^(k-1) to its weight.

    The paper only counts lightpaths on links. Here each takes the lowest wavelength that is free.
    """
    links = len(instance.limits) // 2
    weight, taken = [1] * links, [0] * links
    routes: dict[tuple[int, int], Arcs] = {}
    paths = []
    for each in ends:
        if each not in routes or not run.out_of_time():
            routes[each] = _lightest(instance, weight, *each)
        busy = 0
        for arc in routes[each]:
            busy |= taken[arc >> 1]
        paths.append(Placement(lowest(~busy), routes[each]))
        for arc in routes[each]:
            weight[arc >> 1] += instance.nodes ** taken[arc >> 1].bit_count()
            taken[arc >> 1] |= bit(paths[-1].wavelength)
    return paths


def _lightest(instance: GroomingInstance, weight: Sequence[int], source: int, target: int) -> Arcs:
    """Dijkstra in Python's integers: the weights outgrow what a compiled search can hold."""
    graph, entered, heap = instance.graph, dict[int, int](), [(0, source, -1)]
    best: dict[int, float] = {}
    while target not in entered:
        distance, node, via = heappop(heap)
        if node not in entered:
            entered[node] = via
            for arc in graph.arcs_from[node]:
                onward, through = graph.head[arc], distance + weight[arc >> 1]
                if instance.limits[arc] and through < best.get(onward, math.inf):
                    best[onward] = through
                    heappush(heap, (through, onward, arc))
    return trace(graph, entered, target)
