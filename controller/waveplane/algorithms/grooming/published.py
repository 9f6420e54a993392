"""Lee, Yoon and Tcha's two heuristics: TG grooms the traffic, and LRWA routes the lightpaths."""

import math
from collections.abc import Sequence
from heapq import heappop, heappush

import numpy as np

from waveplane.algorithms.breadth_first import trace
from waveplane.algorithms.grooming.instance import Layout, Piece, Traffic, pair, without_loops
from waveplane.algorithms.masks import bit, lowest
from waveplane.algorithms.problem import Arcs, Placement
from waveplane.algorithms.run import Run


def tg_lrwa(traffic: Traffic, run: Run) -> Layout:
    """The layout may exceed the limits of links and nodes, of which the paper has none."""
    grooming = _Grooming(traffic)
    grooming.empty_lightpaths(run)
    kept = [light for light, riders in enumerate(grooming.riders) if riders]
    position = {light: index for index, light in enumerate(kept)}
    pieces = (
        Piece(parcel, size, tuple(position[light] for light in chain))
        for (parcel, chain), size in grooming.sizes.items()
    )
    paths = lrwa(traffic, [grooming.ends[light] for light in kept], run)
    return Layout(tuple(paths), tuple(pieces)).tidied()


class _Grooming:
    """Algorithm TG. At first each parcel has a lightpath of its own, with the same number."""

    def __init__(self, traffic: Traffic) -> None:
        self._traffic = traffic
        self.ends = [(source, target) for source, target, _ in traffic.parcels]
        self._load = [size for _, _, size in traffic.parcels]
        self.sizes: dict[tuple[int, tuple[int, ...]], int]
        self.sizes = {(n, (n,)): size for n, size in enumerate(self._load)}
        self.riders = [{key: None} for key in self.sizes]
        self._between = traffic.by_pair()
        self._room = np.zeros((traffic.nodes, traffic.nodes), np.int64)
        """The most room on one lightpath between each two nodes."""
        self._roomiest: dict[tuple[int, int], int] = {}
        for ends in self._between:
            self._review(ends, -1)
        self._heap = sorted((load, light) for light, load in enumerate(self._load))

    def empty_lightpaths(self, run: Run) -> None:
        """Take each lightpath once, always the least used, and move off it all that will go."""
        done = set()
        while self._heap and not run.out_of_time():
            load, light = heappop(self._heap)
            if light in done or load != self._load[light]:
                continue
            done.add(light)
            self._review(pair(*self.ends[light]), light)
            while any([self._divert(light, key) for key in list(self.riders[light])]):  # noqa: C419
                pass
            self._review(pair(*self.ends[light]), -1)

    def _divert(self, light: int, key: tuple[int, tuple[int, ...]]) -> bool:
        """Move a piece, or as much as fits, to the way round `light` that has the most room."""
        traffic, (parcel, chain) = self._traffic, key
        source, place = traffic.parcels[parcel].source, chain.index(light)
        entry = source
        for before in chain[:place]:
            entry = sum(self.ends[before]) - entry
        hops = traffic.max_hops - len(chain) + 1
        room, detour = self._widest(entry, sum(self.ends[light]) - entry, hops)
        moved = min(room, self.sizes[key])
        if not moved or (moved < self.sizes[key] and not traffic.split):
            return False
        other = without_loops(source, (*chain[:place], *detour, *chain[place + 1 :]), self.ends)
        self._change(key, -moved)
        self._change((parcel, tuple(other)), moved)
        for changed in set(chain).symmetric_difference(other):
            self._review(pair(*self.ends[changed]), light)
            heappush(self._heap, (self._load[changed], changed))
        return True

    def _change(self, key: tuple[int, tuple[int, ...]], amount: int) -> None:
        size = self.sizes[key] = self.sizes.get(key, 0) + amount
        for light in key[1]:
            self._load[light] += amount
            self.riders[light][key] = None
            if not size:
                del self.riders[light][key]
        if not size:
            del self.sizes[key]

    def _review(self, ends: tuple[int, int], but: int) -> None:
        lit = ((self._load[n], n) for n in self._between[ends] if self._load[n] and n != but)
        load, self._roomiest[ends] = min(lit, default=(self._traffic.capacity, -1))
        self._room[ends] = self._room[ends[::-1]] = self._traffic.capacity - load

    def _widest(self, start: int, goal: int, hops: int) -> tuple[int, list[int]]:
        """The most room on a chain of up to `hops` lightpaths, and the shortest such chain."""
        widths = [np.zeros(len(self._room), np.int64)]
        widths[0][start] = self._traffic.capacity
        while len(widths) <= hops:
            last = widths[-1]
            wider = np.maximum(last, np.minimum(self._room, last).max(axis=1))
            if not (wider > np.maximum(last, last[goal])).any():
                break
            widths.append(wider)
        room, node, chain = int(widths[-1][goal]), goal, []
        while room and node != start:
            level = next(level for level, width in enumerate(widths) if width[node] >= room)
            before = int(np.argmax(np.minimum(self._room[node], widths[level - 1]) >= room))
            chain.append(self._roomiest[pair(before, node)])
            node = before
        return room, chain[::-1]


def lrwa(traffic: Traffic, ends: Sequence[tuple[int, int]], run: Run) -> list[Placement]:
    """Algorithm LRWA: the lightest route, where a link's k-th lightpath adds n^(k-1) to its weight.

    The paper only counts lightpaths on links. Here each takes the lowest wavelength that is free.
    """
    links = len(traffic.limits) // 2
    weight, taken = [1] * links, [0] * links
    routes: dict[tuple[int, int], Arcs] = {}
    paths = []
    for each in ends:
        if each not in routes or not run.out_of_time():
            routes[each] = _lightest(traffic, weight, *each)
        busy = 0
        for arc in routes[each]:
            busy |= taken[arc >> 1]
        paths.append(Placement(lowest(~busy), routes[each]))
        for arc in routes[each]:
            weight[arc >> 1] += traffic.nodes ** taken[arc >> 1].bit_count()
            taken[arc >> 1] |= bit(paths[-1].wavelength)
    return paths


def _lightest(traffic: Traffic, weight: Sequence[int], source: int, target: int) -> Arcs:
    """Dijkstra in Python's integers: the weights outgrow what a compiled search can hold."""
    graph, entered, heap = traffic.graph, dict[int, int](), [(0, source, -1)]
    best: dict[int, float] = {}
    while target not in entered:
        distance, node, via = heappop(heap)
        if node not in entered:
            entered[node] = via
            for arc in graph.arcs_from[node]:
                onward, through = graph.head[arc], distance + weight[arc >> 1]
                if traffic.limits[arc] and through < best.get(onward, math.inf):
                    best[onward] = through
                    heappush(heap, (through, onward, arc))
    return trace(graph, entered, target)
