"""Negotiated congestion for light-trees with time windows.

The scheme is the one that `paths` describes. A move ranks all wavelengths at once by the cost of
reaching each destination, grows a tree on the best few, and takes the cheapest tree.

No table records which unit holds a cell at which time. A move works that out from the units that
overlap its own in time, so memory does not grow with the number of different timestamps. Only
prices are kept by time, in a bounded number of periods. Ejecting a unit costs its *size*: the
length of its tree times its overlap factor, which grows with the number of units that it overlaps
in time.
"""

from dataclasses import dataclass

import numpy as np

from waveplane.algorithms.compiled import Array
from waveplane.algorithms.search.mesh_arrays import FAR, Routes
from waveplane.algorithms.search.simd import CELL_BLOCK, LABEL_BLOCK, MAX_COST, aligned
from waveplane.algorithms.search.steiner import new_workspace
from waveplane.algorithms.search.tree_arrays import TreeArrays
from waveplane.algorithms.search.tree_moves import TreePrices, negotiate

_DECAY_INTERVAL = 2_000
_PERIODS_PER_WINDOW = 8
_MAX_PERIODS = 256
_MAX_PRICES = 2_000_000


@dataclass(frozen=True, slots=True)
class TreeParameters:
    """The tuning parameters of a `LightTreeSearch`."""

    price_step: float = 0.03
    """What a contested cell's price goes up by."""
    penalty_step: float = 0.003
    """What each ejection adds to the cost of ejecting that unit again, as a fraction."""
    retention: float = 0.98
    """The share of a price or a penalty that is left after each decay."""
    smoothing: float = 0.05
    """How far each decay moves a price towards its fibre's mean, as a fraction."""
    ejection: float = 1.0
    """The cost of ejecting a unit, as a multiple of its size."""
    tries: int = 6
    """On how many wavelengths a move grows a tree."""
    single_ejection: bool = False
    """Whether a move may eject only one unit, so that the pool cannot grow."""


class LightTreeSearch:
    """One search, which `descent.WavelengthDescent` drives as a `RepairSearch`."""

    def __init__(self, trees: TreeArrays, lengths: Array, sizes: Array, seed: int) -> None:
        """`lengths` are the fibres' base costs, with a mean of 1, and `sizes` the trees' hops."""
        self._trees, self._lengths, self._seed = trees, lengths.astype(np.float32), seed
        concurrent = trees.overlaps + 1
        self._overlap_factor = (concurrent / concurrent.mean()).astype(np.float32)
        self._size = (sizes * self._overlap_factor).astype(np.float32)
        self._pool = np.zeros(len(trees.unit), np.int64)
        self._longest = float(trees.hops[trees.hops < FAR].max())
        order = np.argsort(trees.hops[:, trees.tail[trees.arcs_out]], axis=1, kind="stable")
        self._arc_order = np.ascontiguousarray(trees.arcs_out[order])
        self._prices: TreePrices | None = None
        self.parameters = TreeParameters()
        self.waiting = 0

    def set_parameters(self, parameters: TreeParameters) -> None:
        self.parameters = parameters

    def start(
        self, routes: Routes, wavelengths: int, prices_from: "LightTreeSearch | None" = None
    ) -> None:
        """Begin from a plan, unplacing its units above `wavelengths`.

        The prices and penalties start as those of the search `prices_from`, or else at zero.
        """
        trees, fibres, units = self._trees, len(self._trees.opposite), len(self._pool)
        wanted = _PERIODS_PER_WINDOW * trees.epochs / (trees.end_epoch - trees.first_epoch).mean()
        affordable = max(1, _MAX_PRICES // (wavelengths * fibres))
        count = int(min(trees.epochs, wanted, affordable, _MAX_PERIODS))
        spans = np.stack([trees.first_epoch, trees.end_epoch - 1], axis=1).astype(np.int64)
        price = np.zeros((count + 1, wavelengths, fibres), np.float32)
        inherited = prices_from._prices if prices_from else None
        if inherited and len(inherited.price) == len(price):
            price[:, : inherited.price.shape[1]] = inherited.price[:, :wavelengths]
        self._prices = TreePrices(
            price=price,
            periods=spans * count // trees.epochs + [0, 1],
            base=self._lengths,
            overlap_factor=self._overlap_factor,
            weight=self._size.copy(),
            penalty=inherited.penalty.copy() if inherited else np.zeros(units, np.float32),
            arc_order=self._arc_order,
            fibre_cost=np.zeros((wavelengths, fibres), np.float32),
            first_conflict=np.zeros(wavelengths, np.int32),
            next_conflict=np.zeros(units, np.int32),
            cells=aligned(fibres * CELL_BLOCK, MAX_COST),
            labels=aligned(len(trees.hops) * LABEL_BLOCK, MAX_COST),
            lower_bound=np.zeros(wavelengths),
            estimate=np.zeros(wavelengths),
            tree_arcs=np.zeros(len(trees.hops), np.uint32),
            in_tree=np.zeros(fibres, np.bool_),
        )
        self._seed = (self._seed + 1) % 2**64
        self._workspace = new_workspace(trees, wavelengths, self._seed)
        self.routes = routes.copy()
        self.routes.wavelength[self.routes.wavelength >= wavelengths] = -1
        unplaced = np.flatnonzero(self.routes.wavelength < 0)
        self.waiting, self._until_decay = len(unplaced), 0
        self._pool[: self.waiting] = unplaced

    def run(self, count: int) -> None:
        """Make `count` moves, or fewer if the pool empties."""
        prices, parameters = self._prices, self.parameters
        while prices and count > 0 and self.waiting:
            if not self._until_decay:
                self._decay(prices)
            moves = min(count, self._until_decay)
            self.waiting = negotiate(
                self._trees,
                prices,
                self._workspace,
                self.routes,
                self._pool,
                self.waiting,
                moves,
                parameters.price_step,
                parameters.penalty_step,
                parameters.tries,
                1 if parameters.single_ejection else len(self._pool),
                self._scale,
            )
            count, self._until_decay = count - moves, self._until_decay - moves

    def _decay(self, prices: TreePrices) -> None:
        parameters, mean = self.parameters, prices.price.mean(axis=1, keepdims=True)
        prices.price[:] *= parameters.retention * (1 - parameters.smoothing)
        prices.price[:] += parameters.retention * parameters.smoothing * mean
        prices.penalty[:] *= parameters.retention
        for decaying in (prices.price, prices.penalty):
            decaying[decaying < 1e-9] = 0  # subnormal numbers are slow
        prices.weight[:] = parameters.ejection * self._size
        # Scale costs as finely as 16 bits allow, with room for a long route and several ejections.
        highest = (mean[-1] + self._overlap_factor.max() * prices.base).max() + 1
        heaviest = (prices.weight * (1 + prices.penalty)).max()
        self._scale = 8_000 / float(self._longest * highest + heaviest)
        self._until_decay = _DECAY_INTERVAL
