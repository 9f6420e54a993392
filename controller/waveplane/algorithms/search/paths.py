"""Negotiated congestion for unicast demands that are all lit at once.

For a fixed number of wavelengths, a search keeps a partial plan without clashes, a pool of unplaced
units, and a price on every cell: one wavelength of one fibre. A move takes a unit from the pool,
finds its cheapest route on all wavelengths at once, ejects the units that this route overlaps, and
raises the prices of the contested cells. The plan is complete when the pool is empty.

It differs from the usual scheme in two ways. A fibre's base cost includes a dual price from the
flow relaxation, so the search avoids bottlenecks from its first move. And ejecting a unit costs
that unit's own length, charged once however long the overlap. Swapping one route for a similar one
is then cheap, and the pool tends to hold short units, which fit into gaps.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from waveplane.algorithms.compiled import Array
from waveplane.algorithms.run import never
from waveplane.algorithms.search import path_moves as moves
from waveplane.algorithms.search.mesh_arrays import Mesh, Routes, all_distances, open_cells
from waveplane.algorithms.search.simd import CELL_BLOCK, LABEL_BLOCK, LANES, MAX_COST, aligned

_DECAY_INTERVAL = 5_000
"""The number of moves between two decays of the prices."""
_CORRIDOR_BUFFER = 8_000_000


@dataclass(frozen=True, slots=True)
class PathParameters:
    """The tuning parameters of a `PathSearch`."""

    price_step: float = 0.03
    """What a contested cell's price goes up by."""
    retention: float = 0.995
    """The share of a price that is left after each decay."""
    smoothing: float = 0.05
    """How far each decay moves a price towards its fibre's mean, as a fraction."""
    ejection: float = 1.0
    """The cost of ejecting a unit, as a multiple of the length of its shortest route."""
    slack: int = 3
    """How many hops longer than the shortest a route may be."""
    sweeps: int = 1
    """How many Bellman-Ford passes a move makes over the arcs."""


class PathSearch:
    """One search, which `descent.WavelengthDescent` drives as a `RepairSearch`."""

    def __init__(
        self, mesh: Mesh, lengths: Array, seed: int, stop: Callable[[], bool] = never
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
        self._state = moves.PathState(
            owner=nothing,
            price=nothing,
            cells=nothing,
            labels=nothing,
            base=lengths,
            ejection_cost=np.zeros(units),
            slack=np.zeros(units, np.int32),
            corridor_at=np.zeros(units, np.int32),
            corridors=np.empty(
                min(_CORRIDOR_BUFFER, 1 + units * len(mesh.tail)) + len(mesh.tail) + 1, np.int32
            ),
            random=np.array([seed], np.uint64),
        )
        self.set_parameters(PathParameters())

    def set_parameters(self, parameters: PathParameters, slack: Array | None = None) -> None:
        self.parameters = parameters
        state = self._state
        state.ejection_cost[:] = parameters.ejection * self._size
        state.slack[:] = parameters.slack if slack is None else slack
        state.corridor_at[:] = 0
        state.corridors[0] = 1

    def start(
        self, routes: Routes, wavelengths: int, prices_from: "PathSearch | None" = None
    ) -> None:
        """Begin from a plan, unplacing its units above `wavelengths`.

        The prices start as those of the search `prices_from`, or else at zero.
        """
        mesh = self._mesh
        price = np.zeros((mesh.fibres, wavelengths), np.float32)
        if prices_from:
            inherited = prices_from._state.price[:, :wavelengths]
            price[:, : inherited.shape[1]] = inherited
        blocks = -(-wavelengths // LANES)
        self._state = self._state._replace(
            owner=np.where(open_cells(mesh, wavelengths), moves.FREE, moves.CLOSED).astype(
                np.int32
            ),
            price=price,
            cells=aligned(mesh.fibres * blocks * CELL_BLOCK, MAX_COST),
            labels=aligned(len(mesh.hops) * blocks * LABEL_BLOCK, MAX_COST),
        )
        self.routes = routes.copy()
        self.routes.wavelength[self.routes.wavelength >= wavelengths] = -1
        moves.occupy(mesh, self._state, self.routes)
        unplaced = np.flatnonzero((self.routes.wavelength < 0) & self._reachable)
        self.waiting = len(unplaced)
        self._pool[: self.waiting] = unplaced

    def run(self, count: int) -> None:
        """Make `count` moves, or fewer if the pool empties. `stop` is checked before each decay."""
        state, parameters = self._state, self.parameters
        while count > 0 and self.waiting:
            highest = moves.decay_prices(state, parameters.retention, parameters.smoothing)
            # Scale costs as finely as 16 bits allow, with room for the longest route and several
            # ejections.
            scale = min(24_000 / (self._longest * highest), 8_000 / state.ejection_cost.max())
            moves.update_cell_costs(state, scale)
            self.waiting = moves.negotiate(
                self._mesh,
                state,
                self.routes,
                self._pool,
                self.waiting,
                min(count, _DECAY_INTERVAL),
                parameters.price_step,
                parameters.sweeps,
                scale,
            )
            count = 0 if self._stop() else count - _DECAY_INTERVAL

    def excess(self, routes: Routes) -> Array:
        """How many hops each placed unit has over the fewest."""
        return np.where(routes.wavelength >= 0, routes.length - self.fewest_hops, 0).astype(int)

    def shorten(self, units: Array) -> None:
        """Move these units to shorter routes where that disturbs no other."""
        state = self._state._replace(ejection_cost=np.full_like(self._size, MAX_COST))
        state.slack[:] = self.excess(self.routes) - 1
        moves.update_cell_costs(state, 1.0)
        moves.shorten(self._mesh, state, self.routes, units)
