"""A static unicast problem as arrays, for compiled code."""

import heapq
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from waveplane.algorithms.compiled import Array, kernel
from waveplane.algorithms.problem import Placement, Problem

FAR = 1e9
"""Stands for infinity: the distance to an unreachable node, or the limit of an unlimited fibre."""


class Mesh(NamedTuple):
    """A network and its unicast units. Arcs are numbered as in `Graph`, and units as in `Problem`.

    A *cell* is one wavelength of one fibre.
    """

    tail: Array
    head: Array
    fibre: Array
    """The fibre of each arc. If every unit is duplex, a pair counts as one fibre."""
    fibres: int
    first_in: Array
    """The arcs into node `v` are `arcs_in[first_in[v]:first_in[v + 1]]`."""
    arcs_in: Array
    hops: Array
    """The fewest hops between each two nodes."""
    source: Array
    target: Array
    duplex: Array
    """Whether a unit takes the opposite arc's fibre as well."""
    limit: Array
    """Each fibre's highest wavelength, or FAR."""
    closed: Array
    """By fibre and wavelength from 0: whether the cell is already booked. Wavelengths beyond the
    last column are not booked."""


class Routes(NamedTuple):
    """A plan, complete or partial, as arrays that are indexed by unit."""

    wavelength: Array
    """Numbered from 0. It is -1 for a unit that is not placed."""
    length: Array
    arcs: Array
    """The first `length` entries of a row are the unit's arcs, from its target to its source."""

    def copy(self) -> "Routes":
        return Routes(self.wavelength.copy(), self.length.copy(), self.arcs.copy())

    @property
    def wavelengths(self) -> int:
        return int(self.wavelength.max(initial=-1)) + 1

    @property
    def unplaced(self) -> int:
        return int((self.wavelength < 0).sum())

    @property
    def score(self) -> tuple[int, int, int]:
        """Unplaced units, wavelengths and hops. Lower is better."""
        return self.unplaced, self.wavelengths, int(self.length[self.wavelength >= 0].sum())

    def placements(self) -> list[Placement | None]:
        rows = zip(self.wavelength.tolist(), self.length.tolist(), self.arcs, strict=True)
        return [
            Placement(wavelength + 1, tuple(arcs[length - 1 :: -1].tolist()))
            if wavelength >= 0
            else None
            for wavelength, length, arcs in rows
        ]


def routes_of(placements: Sequence[Placement | None], width: int) -> Routes:
    """Convert an answer to arrays that hold routes of up to `width` hops."""
    routes = empty_routes(len(placements), width)
    for unit, placement in enumerate(placements):
        if placement:
            routes.wavelength[unit] = placement.wavelength - 1
            routes.length[unit] = len(placement.arcs)
            routes.arcs[unit, : len(placement.arcs)] = placement.arcs[::-1]
    return routes


def empty_routes(units: int, width: int) -> Routes:
    arcs = np.zeros((units, width), np.int32)
    return Routes(np.full(units, -1, np.int32), np.zeros(units, np.int32), arcs)


def build_mesh(problem: Problem, free: Sequence[int] | None = None) -> Mesh:
    """`free` gives, for each arc, the mask of the wavelengths that a plan may use."""
    graph, units = problem.graph, problem.units
    all_duplex = not any(demand.one_way for demand in problem.demands)
    numbers = np.arange(len(graph.hops)) // 2 if all_duplex else np.array(graph.fibre, int)
    distinct, fibre = np.unique(numbers, return_inverse=True)
    limit = np.zeros(len(distinct))
    limit[fibre] = np.minimum(problem.limits, FAR)
    closed = np.zeros((len(distinct), graph.all_wavelengths.bit_length() if free else 0), bool)
    for arc, mask in enumerate(free or ()):
        closed[fibre[arc]] |= [not mask >> index & 1 for index in range(closed.shape[1])]
        limit[fibre[arc]] = min(limit[fibre[arc]], mask.bit_length())
    # A link without a single wavelength is left out of every search.
    usable = np.flatnonzero(problem.limits)
    head = np.array(graph.head, np.int32)
    arcs_in = usable[np.argsort(head[usable], kind="stable")].astype(np.int32)
    mesh = Mesh(
        tail=np.array(graph.tail, np.int32),
        head=head,
        fibre=fibre.astype(np.int32),
        fibres=len(distinct),
        first_in=np.searchsorted(head[arcs_in], np.arange(len(graph.names) + 1)),
        arcs_in=arcs_in,
        hops=np.zeros((0, 0)),
        source=np.array([graph.node_index[unit.source] for unit in units], np.int32),
        target=np.array([graph.node_index[unit.destinations[0]] for unit in units], np.int32),
        duplex=np.array([not (all_duplex or unit.one_way) for unit in units], bool),
        limit=limit,
        closed=closed,
    )
    return mesh._replace(hops=all_distances(mesh, np.ones(len(head))))


def capacities(mesh: Mesh, wavelengths: float) -> Array:
    """For each fibre, how many of the wavelengths 1 to `wavelengths` are available."""
    count = int(min(wavelengths, FAR))
    within = np.arange(mesh.closed.shape[1])[:count] < mesh.limit[:, None]
    room: Array = np.minimum(mesh.limit, count) - (mesh.closed[:, :count] & within).sum(axis=1)
    return room


def open_cells(mesh: Mesh, wavelengths: int) -> Array:
    """By fibre and wavelength from 0: whether a plan may use the cell."""
    usable: Array = np.arange(wavelengths) < mesh.limit[:, None]
    known = mesh.closed[:, :wavelengths]
    usable[:, : known.shape[1]] &= ~known
    return usable


@kernel
def tree_towards(
    mesh: Mesh, lengths: Array, target: int, distance: Array, leaving: Array, order: Array
) -> int:
    """Dijkstra backwards: fill in each node's distance to `target` and the arc by which it leaves.

    `order` gets the nodes that can reach it, nearest first. Returns how many they are.
    """
    distance[:] = FAR
    distance[target] = 0.0
    heap, count = [(0.0, np.int64(target))], 0
    while heap:
        so_far, node = heapq.heappop(heap)
        if so_far > distance[node]:
            continue
        order[count] = node
        count += 1
        for index in range(mesh.first_in[node], mesh.first_in[node + 1]):
            arc = mesh.arcs_in[index]
            before = mesh.tail[arc]
            if so_far + lengths[arc] < distance[before]:
                distance[before], leaving[before] = so_far + lengths[arc], arc
                heapq.heappush(heap, (distance[before], np.int64(before)))
    return count


@kernel
def all_distances(mesh: Mesh, lengths: Array) -> Array:
    """The shortest distances under these arc lengths, as `distances[target, source]`."""
    nodes = len(mesh.first_in) - 1
    distances = np.empty((nodes, nodes))
    leaving, order = np.empty(nodes, np.int64), np.empty(nodes, np.int64)
    for target in range(nodes):
        tree_towards(mesh, lengths, target, distances[target], leaving, order)
    return distances


def first_fit(mesh: Mesh, lengths: Array, width: int) -> Routes:
    """A quick first plan: shortest routes, longest first, each on its lowest free wavelength."""
    routes = empty_routes(len(mesh.source), width)
    _trace_shortest(mesh, lengths, np.argsort(mesh.target, kind="stable"), routes)
    words = math.ceil((len(mesh.source) + mesh.closed.shape[1] + 1) / 64)
    taken = np.zeros((mesh.fibres, words), np.uint64)
    closed = np.packbits(mesh.closed, axis=1, bitorder="little")
    taken.view(np.uint8)[:, : closed.shape[1]] = closed
    _assign_lowest(mesh, np.argsort(-routes.length, kind="stable"), taken, routes)
    return routes


@kernel
def _trace_shortest(mesh: Mesh, lengths: Array, by_target: Array, routes: Routes) -> None:
    nodes = len(mesh.first_in) - 1
    distance, leaving, order = np.empty(nodes), np.empty(nodes, np.int64), np.empty(nodes, np.int64)
    path, target = np.empty(nodes, np.int32), -1
    for unit in by_target:
        if mesh.target[unit] != target:
            target = mesh.target[unit]
            tree_towards(mesh, lengths, target, distance, leaving, order)
        node, count = mesh.source[unit], 0
        while node != target and distance[node] < FAR:
            path[count] = leaving[node]
            node = mesh.head[path[count]]
            count += 1
        if count <= routes.arcs.shape[1]:
            routes.length[unit] = count
            for index in range(count):
                routes.arcs[unit, index] = path[count - 1 - index]


@kernel
def _assign_lowest(mesh: Mesh, order: Array, taken: Array, routes: Routes) -> None:
    for unit in order:
        arcs, back = routes.arcs[unit, : routes.length[unit]], int(mesh.duplex[unit])
        limit = FAR if len(arcs) else 0.0
        for arc in arcs:
            limit = min(limit, mesh.limit[mesh.fibre[arc]], mesh.limit[mesh.fibre[arc ^ back]])
        word, lane = -1, 64
        while lane == 64:
            word, lane, busy = word + 1, 0, np.uint64(0)
            for arc in arcs:
                busy |= taken[mesh.fibre[arc], word] | taken[mesh.fibre[arc ^ back], word]
            lane = 64 if ~busy == 0 else 0
        while busy >> np.uint64(lane) & np.uint64(1):
            lane += 1
        if 64 * word + lane < limit:
            routes.wavelength[unit] = 64 * word + lane
            for arc in arcs:
                taken[mesh.fibre[arc], word] |= np.uint64(1) << np.uint64(lane)
                taken[mesh.fibre[arc ^ back], word] |= np.uint64(1) << np.uint64(lane)
