"""Negotiated congestion for light-trees over time.

The scheme is that of `paths`. A move ranks all wavelengths at once by the cost of reaching each
destination, grows a tree on the few most promising, and takes the cheapest.

No table says who holds a cell when. A move reads that from the units that overlap its own in time,
so memory does not grow with the number of different timestamps. Only prices are kept by time, in a
bounded number of periods. A unit's size, which is what ejecting it costs, is its tree's length
times its heft: how many others it overlaps.
"""

from dataclasses import dataclass

import numpy as np

from waveplane.algorithms.compiled import Array
from waveplane.algorithms.search.mesh_arrays import FAR, Routes
from waveplane.algorithms.search.simd import CELL_BLOCK, LABEL_BLOCK, NEVER, aligned
from waveplane.algorithms.search.steiner import nursery_for
from waveplane.algorithms.search.tree_arrays import Forest
from waveplane.algorithms.search.tree_moves import Market, negotiate

_FADE_EVERY = 2_000
_PERIODS_A_WINDOW = 8
_MOST_PERIODS = 256
_MOST_PRICES = 2_000_000


@dataclass(frozen=True, slots=True)
class TreeTemper:
    """How a search behaves."""

    step: float = 0.03
    """What a contested cell's price goes up by."""
    spite: float = 0.003
    """What each ejection adds to the cost of ejecting that unit again, as a fraction."""
    keep: float = 0.98
    """What is left of both after each fading."""
    share: float = 0.05
    """How far each fading moves a price towards its fibre's mean."""
    ejection: float = 1.0
    """What ejecting a unit costs, for each unit of its size."""
    tries: int = 6
    """On how many wavelengths a move grows a tree."""
    cautious: bool = False
    """Never eject two for one, so that the pool cannot grow."""


class ForestSearch:
    def __init__(self, forest: Forest, lengths: Array, sizes: Array, seed: int) -> None:
        """`lengths` are the fibres' base costs, with a mean of 1, and `sizes` the trees' hops."""
        self._forest, self._lengths, self._seed = forest, lengths.astype(np.float32), seed
        crowd = forest.overlaps + 1
        self._heft = (crowd / crowd.mean()).astype(np.float32)
        self._size = (sizes * self._heft).astype(np.float32)
        self._pool = np.zeros(len(forest.unit), np.int64)
        self._longest = float(forest.hops[forest.hops < FAR].max())
        order = np.argsort(forest.hops[:, forest.tail[forest.arcs_out]], axis=1, kind="stable")
        self._sweep = np.ascontiguousarray(forest.arcs_out[order])
        self._market: Market | None = None
        self.temper = TreeTemper()
        self.waiting = 0

    def set_temper(self, temper: TreeTemper) -> None:
        self.temper = temper

    def start(
        self, routes: Routes, wavelengths: int, teacher: "ForestSearch | None" = None
    ) -> None:
        """Begin from a plan, less what lies beyond `wavelengths`, with a teacher's prices."""
        forest, fibres, units = self._forest, len(self._forest.twin), len(self._pool)
        wanted = _PERIODS_A_WINDOW * forest.epochs / (forest.last - forest.first).mean()
        room = max(1, _MOST_PRICES // (wavelengths * fibres))
        count = int(min(forest.epochs, wanted, room, _MOST_PERIODS))
        spans = np.stack([forest.first, forest.last - 1], axis=1).astype(np.int64)
        price = np.zeros((count + 1, wavelengths, fibres), np.float32)
        learnt = teacher._market if teacher else None
        if learnt and len(learnt.price) == len(price):
            price[:, : learnt.price.shape[1]] = learnt.price[:, :wavelengths]
        self._market = Market(
            price=price,
            periods=spans * count // forest.epochs + [0, 1],
            base=self._lengths,
            heft=self._heft,
            weight=self._size.copy(),
            grudge=learnt.grudge.copy() if learnt else np.zeros(units, np.float32),
            sweep=self._sweep,
            rent=np.zeros((wavelengths, fibres), np.float32),
            rivals=np.zeros(wavelengths, np.int32),
            next_rival=np.zeros(units, np.int32),
            cells=aligned(fibres * CELL_BLOCK, NEVER),
            labels=aligned(len(forest.hops) * LABEL_BLOCK, NEVER),
            floor=np.zeros(wavelengths),
            promise=np.zeros(wavelengths),
            way=np.zeros(len(forest.hops), np.uint32),
            wanted=np.zeros(fibres, np.bool_),
        )
        self._seed = (self._seed + 1) % 2**64
        self._nursery = nursery_for(forest, wavelengths, self._seed)
        self.routes = routes.copy()
        self.routes.wavelength[self.routes.wavelength >= wavelengths] = -1
        unplaced = np.flatnonzero(self.routes.wavelength < 0)
        self.waiting, self._until_fading = len(unplaced), 0
        self._pool[: self.waiting] = unplaced

    def run(self, count: int) -> None:
        """Make `count` moves, or fewer if the pool empties."""
        market, temper = self._market, self.temper
        while market and count > 0 and self.waiting:
            if not self._until_fading:
                self._fade(market)
            moves = min(count, self._until_fading)
            self.waiting = negotiate(
                self._forest,
                market,
                self._nursery,
                self.routes,
                self._pool,
                self.waiting,
                moves,
                temper.step,
                temper.spite,
                temper.tries,
                1 if temper.cautious else len(self._pool),
                self._scale,
            )
            count, self._until_fading = count - moves, self._until_fading - moves

    def _fade(self, market: Market) -> None:
        temper, mean = self.temper, market.price.mean(axis=1, keepdims=True)
        market.price[:] *= temper.keep * (1 - temper.share)
        market.price[:] += temper.keep * temper.share * mean
        market.grudge[:] *= temper.keep
        for fading in (market.price, market.grudge):
            fading[fading < 1e-9] = 0  # subnormal numbers are slow
        market.weight[:] = temper.ejection * self._size
        # As fine as 16 bits allow, with room for a long way round and several ejections.
        dearest = (mean[-1] + self._heft.max() * market.base).max() + 1
        heaviest = (market.weight * (1 + market.grudge)).max()
        self._scale = 8_000 / float(self._longest * dearest + heaviest)
        self._until_fading = _FADE_EVERY
