"""Fit a given number of connections for each pair, by negotiated congestion.

With continuous wavelengths that is the search of static RWA. Under conversion it is the same loop
with one price for each fibre.
"""

import random
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from waveplane.algorithms.compiled import Array, inline, kernel, random_below
from waveplane.algorithms.fairness.instance import FairInstance, Grants
from waveplane.algorithms.search.mesh_arrays import FAR, Mesh, Routes, routes_of, tree_towards
from waveplane.algorithms.search.paths import PathParameters, PathSearch

_MOVES_AT_ONCE = 5_000
_PRICE_STEP = 0.1


class _ContinuousSearch(PathSearch):
    def __init__(self, mesh: Mesh, wavelengths: int, seed: int) -> None:
        super().__init__(mesh, np.ones(mesh.fibres), seed)
        self._wavelengths = wavelengths
        # The last connections must use whatever capacity is left, so allow long detours.
        self.set_parameters(PathParameters(price_step=_PRICE_STEP, slack=4, sweeps=2))

    def begin(self, routes: Routes, wanted: Array) -> None:
        self._reachable = wanted
        self.start(routes, self._wavelengths)


class _Loads(NamedTuple):
    """The state of the search under conversion. Every array is indexed by fibre."""

    capacity: Array
    load: Array
    users: Array
    """The first `load` entries of a row are the units on that fibre."""
    price: Array


class _ConvertingSearch:
    def __init__(self, mesh: Mesh, capacity: Array, seed: int) -> None:
        self._mesh, self._random = mesh, np.array([seed], np.uint64)
        users = np.zeros((mesh.fibres, capacity.max()), np.int32)
        self._loads = _Loads(capacity, np.zeros_like(capacity), users, np.zeros(mesh.fibres))
        self._pool = np.zeros(len(mesh.source), np.int32)

    def begin(self, routes: Routes, wanted: Array) -> None:
        self.routes = routes.copy()
        self._loads.load[:] = self._loads.price[:] = 0
        _occupy(self._mesh, self._loads, self.routes)
        unplaced = np.flatnonzero(wanted & (routes.wavelength < 0))
        self.waiting = len(unplaced)
        self._pool[: self.waiting] = unplaced

    def run(self, count: int) -> None:
        self.waiting = _negotiate(
            self._mesh,
            self._loads,
            self.routes,
            self._pool,
            self.waiting,
            count,
            _PRICE_STEP,
            self._random,
        )


class ConnectionPacker:
    """Holds a feasible allocation, and replaces it only by another feasible one.

    A unit here is one connection that might be granted.
    """

    def __init__(
        self, instance: FairInstance, rng: random.Random, stop: Callable[[], bool]
    ) -> None:
        self._stop, mesh = stop, instance.mesh
        leaving = np.bincount(mesh.tail, instance.capacity[mesh.fibre]).astype(np.int64)
        entering = np.bincount(mesh.head, instance.capacity[mesh.fibre]).astype(np.int64)
        ends = np.minimum(leaving[instance.source], entering[instance.target])
        self.most: Array = np.minimum(instance.asked, ends)
        """An upper bound on each pair's connections, from its demand and the fibres at its ends."""
        self.pair = np.repeat(np.arange(len(ends)), self.most)
        """The pair to which each unit belongs."""
        self._first = np.cumsum(self.most) - self.most
        self.position = np.arange(len(self.pair)) - self._first[self.pair]
        """How many units of its pair come before each."""
        opposite = mesh.fibre[np.arange(len(mesh.fibre)) ^ 1]
        mesh = mesh._replace(
            source=instance.source[self.pair],
            target=instance.target[self.pair],
            duplex=~instance.one_way[self.pair] & (opposite != mesh.fibre).any(),
        )
        self._width = min(len(mesh.hops) - 1, 3 * int(mesh.hops[mesh.hops < FAR].max()) + 12)
        seed = rng.getrandbits(63)
        self._search = (
            _ConvertingSearch(mesh, instance.capacity, seed)
            if instance.conversion
            else _ContinuousSearch(mesh, max(instance.free).bit_length(), seed)
        )
        self.load(instance.empty_grants())

    def load(self, grants: Grants) -> None:
        """Take `grants` as the allocation, less any route that is too long for the arrays."""
        kept = [[p for p in held if len(p.arcs) <= self._width] for held in grants]
        self.counts = np.array([len(held) for held in kept], np.int64)
        spare = (self.most - self.counts).tolist()
        units = [p for held, gap in zip(kept, spare, strict=True) for p in (*held, *[None] * gap)]
        self._routes = routes_of(units, self._width)

    def grants(self) -> Grants:
        placements = self._routes.placements()
        spans = zip(self._first.tolist(), self.counts.tolist(), strict=True)
        return [[p for p in placements[first : first + count] if p] for first, count in spans]

    def fit(self, counts: Array, moves: int) -> bool:
        """Try to give each pair exactly `counts` connections. Returns whether they all fit.

        The search gets `moves` moves, plus one for each new connection.
        """
        if (counts > self.most).any():
            return False
        search, wanted = self._search, self.position < counts[self.pair]
        kept = np.where(wanted, self._routes.wavelength, np.int32(-1))
        search.begin(self._routes._replace(wavelength=kept), wanted)
        moves += search.waiting
        while search.waiting and moves > 0 and not self._stop():
            search.run(min(moves, _MOVES_AT_ONCE))
            moves -= _MOVES_AT_ONCE
        if not search.waiting:
            self._routes, self.counts = search.routes, counts
        return not search.waiting


@inline
def _sides(mesh: Mesh, unit: int, arc: int) -> int:
    return 2 if mesh.duplex[unit] and mesh.fibre[arc] != mesh.fibre[arc ^ 1] else 1


@inline
def _enter(mesh: Mesh, loads: _Loads, routes: Routes, unit: int) -> None:
    for index in range(routes.length[unit]):
        arc = routes.arcs[unit, index]
        for side in range(_sides(mesh, unit, arc)):
            fibre = mesh.fibre[arc ^ side]
            loads.users[fibre, loads.load[fibre]] = unit
            loads.load[fibre] += 1


@inline
def _leave(mesh: Mesh, loads: _Loads, routes: Routes, unit: int) -> None:
    for index in range(routes.length[unit]):
        arc = routes.arcs[unit, index]
        for side in range(_sides(mesh, unit, arc)):
            fibre, slot = mesh.fibre[arc ^ side], 0
            while loads.users[fibre, slot] != unit:
                slot += 1
            loads.load[fibre] -= 1
            loads.users[fibre, slot] = loads.users[fibre, loads.load[fibre]]


@kernel
def _occupy(mesh: Mesh, loads: _Loads, routes: Routes) -> None:
    for unit in range(len(routes.wavelength)):
        if routes.wavelength[unit] >= 0:
            _enter(mesh, loads, routes, unit)


@inline
def _price_arcs(mesh: Mesh, loads: _Loads, unit: int, lengths: Array) -> None:
    """Write into `lengths` what each arc costs a unit."""
    for arc in range(len(lengths)):
        lengths[arc] = 0.0
        for side in range(_sides(mesh, unit, arc)):
            fibre = mesh.fibre[arc ^ side]
            full = loads.load[fibre] == loads.capacity[fibre]
            lengths[arc] += 1 + loads.price[fibre] + full * (1 + 0.3 * loads.price[fibre])
            if not loads.capacity[fibre]:
                lengths[arc] = FAR


@kernel
def _negotiate(
    mesh: Mesh,
    loads: _Loads,
    routes: Routes,
    pool: Array,
    waiting: int,
    moves: int,
    step: float,
    state: Array,
) -> int:
    """Place `pool[:waiting]`, ejecting a unit from each full fibre. Returns how many still wait."""
    nodes = len(mesh.hops)
    lengths, distance = np.empty(len(mesh.tail)), np.empty(nodes)
    leaving, path = np.empty(nodes, np.int64), np.empty(nodes, np.int64)
    for _ in range(moves):
        if not waiting:
            break
        drawn = random_below(state, waiting)
        unit = pool[drawn]
        _price_arcs(mesh, loads, unit, lengths)
        tree_towards(mesh, lengths, mesh.target[unit], distance, leaving, path)
        node, length = mesh.source[unit], 0
        while node != mesh.target[unit] and distance[node] < FAR:
            path[length] = leaving[node]
            node = mesh.head[path[length]]
            length += 1
        if not 0 < length <= routes.arcs.shape[1]:
            continue
        waiting -= 1
        pool[drawn] = pool[waiting]
        for index in range(length):
            arc = path[index]
            routes.arcs[unit, length - 1 - index] = arc
            for side in range(_sides(mesh, unit, arc)):
                fibre = mesh.fibre[arc ^ side]
                if loads.load[fibre] == loads.capacity[fibre]:
                    loads.price[fibre] += step
                    ejected = loads.users[fibre, random_below(state, loads.load[fibre])]
                    _leave(mesh, loads, routes, ejected)
                    routes.wavelength[ejected], pool[waiting] = -1, ejected
                    waiting += 1
        routes.wavelength[unit], routes.length[unit] = 0, length
        _enter(mesh, loads, routes, unit)
    return waiting
