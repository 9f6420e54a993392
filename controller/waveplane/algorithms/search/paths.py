"""Negotiated congestion for unicast demands that are all lit at once.

For a fixed number of wavelengths, a search keeps a partial plan without clashes, a pool of unplaced
units, and a price on every cell: one wavelength of one fibre. A move takes a unit from the pool,
finds its cheapest route on all wavelengths at once, ejects whatever that overlaps, and raises the
prices of the contested cells. An empty pool is a plan.

Two things set it apart. A fibre's base cost includes a toll from the flow relaxation, so the
search knows the bottlenecks before it meets them. And ejecting a unit costs that unit's own length,
once, so that swapping one route for a similar one is cheap and the pool drifts towards short units,
which fit into gaps.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from waveplane.algorithms.compiled import Array
from waveplane.algorithms.search import path_moves as moves
from waveplane.algorithms.search.mesh_arrays import Mesh, Routes, all_distances, open_cells
from waveplane.algorithms.search.simd import CELL_BLOCK, LABEL_BLOCK, LANES, NEVER, aligned

_PERIOD = 5_000
"""Moves between two fadings of the prices."""
_CORRIDOR_ROOM = 8_000_000


@dataclass(frozen=True, slots=True)
class Temper:
    """How a search behaves."""

    step: float = 0.03
    """What a contested cell's price goes up by."""
    keep: float = 0.995
    """What is left of a price after each period."""
    share: float = 0.05
    """How far each period moves a price towards its fibre's mean."""
    ejection: float = 1.0
    """What ejecting a unit costs, for each unit of its length."""
    slack: int = 3
    sweeps: int = 1


class PathSearch:
    def __init__(
        self, mesh: Mesh, lengths: Array, seed: int, stop: Callable[[], bool] = bool
    ) -> None:
        """`lengths` are the fibres' base costs, with a mean of 1."""
        self._mesh, self._stop = mesh, stop
        units = len(mesh.source)
        self.fewest_hops = mesh.hops[mesh.target, mesh.source]
        distance = all_distances(mesh, lengths[mesh.fibre])[mesh.target, mesh.source]
        reachable = self.fewest_hops < len(mesh.hops)
        self._size = np.where(reachable, distance, 0.0) * (1 + mesh.duplex)
        self._longest = float(self.fewest_hops[reachable].max(initial=1)) * (1 + mesh.duplex.any())
        self._reachable = reachable
        self._pool = np.zeros(units, np.int32)
        self.waiting = 0
        nothing = np.zeros((mesh.fibres, 0), np.float32)
        self._board = moves.Board(
            owner=nothing,
            price=nothing,
            cells=nothing,
            labels=nothing,
            base=lengths,
            weight=np.zeros(units),
            slack=np.zeros(units, np.int32),
            corridor_at=np.zeros(units, np.int32),
            corridors=np.empty(
                min(_CORRIDOR_ROOM, 1 + units * len(mesh.tail)) + len(mesh.tail) + 1, np.int32
            ),
            random=np.array([seed], np.uint64),
        )
        self.set_temper(Temper())

    def set_temper(self, temper: Temper, slack: Array | None = None) -> None:
        self.temper = temper
        board = self._board
        board.weight[:] = temper.ejection * self._size
        board.slack[:] = temper.slack if slack is None else slack
        board.corridor_at[:] = 0
        board.corridors[0] = 1

    def start(self, routes: Routes, wavelengths: int, teacher: "PathSearch | None" = None) -> None:
        """Begin from a plan, less what lies beyond `wavelengths`, with a teacher's prices."""
        mesh = self._mesh
        price = np.zeros((mesh.fibres, wavelengths), np.float32)
        if teacher:
            learnt = teacher._board.price[:, :wavelengths]
            price[:, : learnt.shape[1]] = learnt
        blocks = -(-wavelengths // LANES)
        self._board = self._board._replace(
            owner=np.where(open_cells(mesh, wavelengths), moves.FREE, moves.CLOSED).astype(
                np.int32
            ),
            price=price,
            cells=aligned(mesh.fibres * blocks * CELL_BLOCK, NEVER),
            labels=aligned(len(mesh.hops) * blocks * LABEL_BLOCK, NEVER),
        )
        self.routes = routes.copy()
        self.routes.wavelength[self.routes.wavelength >= wavelengths] = -1
        moves.occupy(mesh, self._board, self.routes)
        unplaced = np.flatnonzero((self.routes.wavelength < 0) & self._reachable)
        self.waiting = len(unplaced)
        self._pool[: self.waiting] = unplaced

    def run(self, count: int) -> None:
        """Make `count` moves, or fewer if the pool empties or `stop()` holds after a period."""
        board, temper = self._board, self.temper
        while count > 0 and self.waiting:
            dearest = moves.relax_prices(board, temper.keep, temper.share)
            # As fine as 16 bits allow, with room for the longest route and several ejections.
            scale = min(24_000 / (self._longest * dearest), 8_000 / board.weight.max())
            moves.quote_all(board, scale)
            self.waiting = moves.negotiate(
                self._mesh,
                board,
                self.routes,
                self._pool,
                self.waiting,
                min(count, _PERIOD),
                temper.step,
                temper.sweeps,
                scale,
            )
            count = 0 if self._stop() else count - _PERIOD

    def excess(self, routes: Routes) -> Array:
        """How many hops each placed unit has over the fewest."""
        return np.where(routes.wavelength >= 0, routes.length - self.fewest_hops, 0).astype(int)

    def shorten(self, units: Array) -> None:
        """Move these units to shorter routes where that disturbs no other."""
        board = self._board._replace(weight=np.full_like(self._size, NEVER))
        board.slack[:] = self.excess(self.routes) - 1
        moves.quote_all(board, 1.0)
        moves.shorten(self._mesh, board, self.routes, units)
