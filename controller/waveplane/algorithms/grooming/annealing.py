"""Simulated annealing over lightpaths and the parcels on them.

The state always respects capacities, wavelengths and a limit on the number of lightpaths, but
parcels may wait. Its energy is the capacity in use, plus a penalty on what waits. So it drifts
towards lightpaths that carry the most traffic in the fewest steps, and whenever nothing waits,
the limit can go down.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from waveplane.algorithms.breadth_first import depths, explore
from waveplane.algorithms.compiled import Array
from waveplane.algorithms.graph import Graph
from waveplane.algorithms.grooming import state as slots
from waveplane.algorithms.grooming.instance import Layout, Parcel, Piece, Traffic
from waveplane.algorithms.grooming.moves import anneal, construct
from waveplane.algorithms.grooming.state import Board
from waveplane.algorithms.problem import Placement
from waveplane.model.build import build_network
from waveplane.model.network import Link

ANY_NUMBER = 1 << 40


@dataclass(frozen=True, slots=True)
class Temper:
    """How a search behaves. Energies are in mean parcels on one lightpath."""

    heat: float = 0.5
    penalty: float = 3.0
    """What waiting costs, as a multiple of the mean chain."""
    per_link: float = 0.05
    per_piece: float = 0.05
    by_count: bool = False
    """Whether a small parcel that waits is as bad as a large one."""


class Ground:
    """What searches on one problem share, and never change."""

    def __init__(self, traffic: Traffic, lit: Sequence[tuple[Placement, int]] = ()) -> None:
        """`lit` are lightpaths that exist, with their room. They come first in every layout."""
        self.traffic, self.lit = traffic, lit
        graph, nodes = traffic.graph, traffic.nodes
        usable = [[arc for arc in arcs if traffic.limits[arc]] for arcs in graph.arcs_from]
        self.first_arc = np.cumsum([0, *map(len, usable)])
        self.arcs = np.array([arc for arcs in usable for arc in arcs], np.int64)
        self.head = np.array(graph.head, np.int64)
        self.distance = np.full((nodes, nodes), 2 * nodes, np.int64)
        for start in range(nodes):
            hops = depths(graph, explore(graph, start, None, traffic.limits.__getitem__))
            self.distance[start, list(hops)] = list(hops.values())
        self.diameter = int(self.distance[self.distance < nodes].max())
        self.longest = min(nodes - 1, 3 * self.diameter + 12 + len(lit))
        self.source, self.target, self.size = np.array(traffic.parcels, np.int64).T.copy()

    def masks(self, wavelengths: int) -> list[int]:
        """For each link, those that it has of the first `wavelengths`."""
        return [(1 << int(min(wavelengths, limit))) - 1 for limit in self.traffic.limits[::2]]


class Search:
    def __init__(self, ground: Ground, free: Sequence[int], start: Layout, seed: int) -> None:
        """Begin from as much of `start` as the links' masks in `free` and the nodes allow."""
        self._ground = ground
        self._board = board = _empty_board(ground, free, start, seed)
        traffic, fixed = ground.traffic, len(ground.lit)
        slot_of = {light: light for light in range(fixed)}
        spare = board.transponders.copy()
        for light, path in enumerate(start.lightpaths[fixed:], fixed):
            ends = list(traffic.ends(path))
            is_open = all(free[arc >> 1] >> path.wavelength - 1 & 1 for arc in path.arcs)
            if is_open and spare[ends].min() > 0:
                spare[ends] -= 1
                slot = slot_of[light] = len(slot_of)
                board.ends[slot], board.colour[slot] = ends, path.wavelength - 1
                board.span[slot], board.route[slot, : len(path.arcs)] = len(path.arcs), path.arcs
        pieces = [
            piece
            for piece in start.pieces
            if len(piece.chain) <= traffic.max_hops and all(n in slot_of for n in piece.chain)
        ]
        for slot, (parcel, size, chain) in enumerate(pieces):
            board.parcel[slot], board.amount[slot], board.length[slot] = parcel, -size, len(chain)
            board.chain[slot, : len(chain)] = [slot_of[light] for light in chain]
        board.tally[slots.SPARE_LIGHTS] = len(board.room) - len(slot_of)
        board.tally[slots.SPARE_PIECES] = len(board.amount) - len(pieces)
        board.tally[slots.TOP] = len(pieces)
        slots.install(board, len(slot_of), len(pieces))
        self.temper = Temper()

    @property
    def waiting(self) -> int:
        """How many parcels are not carried in full."""
        return int(self._board.tally[slots.WAITING])

    @property
    def count(self) -> int:
        """How many lightpaths the search has lit."""
        return int(self._board.tally[slots.COUNT])

    def construct(self, most: int = ANY_NUMBER, small_first: bool = False) -> None:
        """Place what waits, greedily."""
        left = self._board.left
        order = np.argsort(left if small_first else -left, kind="stable")
        construct(self._board, order[left[order] > 0], most)

    def run(self, moves: int, most: int, goal: int = 0, strict: bool = False) -> int:
        """Anneal until at most `goal` parcels wait, on at most `most` lightpaths; see `anneal`."""
        board, temper, size = self._board, self.temper, self._ground.size
        mean, carried = float(size.mean()), np.maximum(board.amount, 0).astype(float)
        chain = (carried @ board.length + 1) / (carried.sum() + 1)
        felt = np.maximum(size, size.max() if temper.by_count else mean / 2)
        board.worth[:] = (1 + temper.penalty * chain) * felt / size
        board.energy[slots.PER_LINK] = temper.per_link * mean
        board.energy[slots.PER_PIECE] = temper.per_piece * mean
        return anneal(board, moves, temper.heat * mean, most, goal, strict)

    def snapshot(self) -> "Snapshot":
        board = self._board
        pieces = np.flatnonzero(board.amount > 0)
        lights = np.unique(board.at[np.arange(board.at.shape[1]) < board.degree[:, None]])
        lights = lights[lights >= board.fixed]
        return Snapshot(
            tuple(path for path, _ in self._ground.lit),
            (lights, board.colour[lights], board.span[lights], board.route[lights]),
            (board.parcel[pieces], board.amount[pieces], board.length[pieces], board.chain[pieces]),
        )


@dataclass(frozen=True)
class Snapshot:
    """A search's state as arrays, which is far quicker to take than a layout."""

    fixed: tuple[Placement, ...]
    lights: tuple[Array, ...]
    pieces: tuple[Array, ...]

    def layout(self) -> Layout:
        paths, position = list(self.fixed), {n: n for n in range(len(self.fixed))}
        for slot, colour, span, route in zip(*(a.tolist() for a in self.lights), strict=True):
            position[slot] = len(paths)
            paths.append(Placement(colour + 1, tuple(route[:span])))
        pieces = (
            Piece(parcel, size, tuple([position[slot] for slot in chain[:length]]))
            for parcel, size, length, chain in zip(*(a.tolist() for a in self.pieces), strict=True)
        )
        return Layout(tuple(paths), tuple(pieces))


def _empty_board(ground: Ground, free: Sequence[int], start: Layout, seed: int) -> Board:
    traffic, nodes, parcels = ground.traffic, ground.traffic.nodes, len(ground.size)
    wavelengths = max(1, max(free, default=0).bit_length())
    words = [
        [mask >> first & (1 << slots.WORD) - 1 for mask in free]
        for first in range(0, wavelengths, slots.WORD)
    ]
    masks, colours = np.array(words, np.int64), np.arange(wavelengths)
    is_open = masks.T[:, colours // slots.WORD] >> colours % slots.WORD & 1
    span = max([ground.longest, *(len(path.arcs) for path in start.lightpaths)])
    hops = min(traffic.max_hops, max([ground.longest, *(len(p.chain) for p in start.pieces)]))
    own = min(int(is_open.sum()), len(start.lightpaths) + parcels * hops)
    lights = len(ground.lit) + own + 2 * span + 8
    pieces = len(start.pieces) + (4 * parcels + 2 * lights if traffic.split else 2 * parcels)
    busiest = min(lights, len(ground.lit) + wavelengths * int(np.diff(ground.first_arc).max()))

    def whole(*shape: int) -> Array:
        return np.zeros(shape, np.int64)

    board = Board(
        capacity=traffic.capacity,
        split=traffic.split,
        fixed=len(ground.lit),
        first_arc=ground.first_arc,
        arcs=ground.arcs,
        head=ground.head,
        distance=ground.distance,
        free=masks,
        owner=np.ascontiguousarray(np.where(is_open, slots.FREE, slots.CLOSED), np.int64),
        transponders=np.array([ANY_NUMBER if n is None else n for n in traffic.transponders]),
        ends=whole(lights, 2),
        room=whole(lights) + traffic.capacity,
        colour=whole(lights),
        span=whole(lights),
        route=np.zeros((lights, span), np.int32),
        at=whole(nodes, busiest + 1),
        degree=whole(nodes),
        source=ground.source,
        target=ground.target,
        left=ground.size.copy(),
        worth=np.zeros(parcels),
        waiting=np.arange(parcels),
        waits_at=np.arange(parcels),
        parcel=whole(pieces),
        amount=whole(pieces),
        length=whole(pieces),
        chain=np.zeros((pieces, hops), np.int32),
        spare_lights=np.arange(lights)[::-1].copy(),
        spare_pieces=np.arange(pieces)[::-1].copy(),
        log=whole(2 * (lights + pieces)),
        tally=whole(8),
        energy=np.zeros(3),
        random=np.array([seed], np.uint64),
        reach=whole(span + 1, nodes),
        seen=whole(nodes),
        width=whole(nodes),
        via=whole(nodes),
        frontier=whole(nodes),
        near=whole(4, nodes),
        shaken=whole(lights),
        queue=whole(parcels),
        queued=np.zeros(parcels, np.bool_),
        keys=np.zeros(parcels),
    )
    board.tally[slots.WAITING] = parcels
    for light, (path, room) in enumerate(ground.lit):
        board.ends[light], board.room[light] = traffic.ends(path), max(room, 0)
        for node in traffic.ends(path):
            board.at[node, board.degree[node]] = light
            board.degree[node] += 1
    return board


@functools.cache
def load_kernels() -> None:
    """Compile the kernels, or load them from the cache."""
    graph = Graph(build_network([Link("A", "B")]))
    traffic = Traffic(graph, [1, 1], [Parcel(0, 1, 1)], 1, False, 1, [None, None])
    search = Search(Ground(traffic), [1], Layout(), 0)
    search.construct()
    search.run(1, 1)
