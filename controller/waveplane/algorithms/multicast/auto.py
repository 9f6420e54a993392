"""The default method: a first fit, bounds, the negotiated search, and then smaller trees."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from waveplane.algorithms.compiled import Array
from waveplane.algorithms.multicast.bounds import all_bounds
from waveplane.algorithms.problem import Problem
from waveplane.algorithms.run import Run
from waveplane.algorithms.search.descent import Descent
from waveplane.algorithms.search.mesh_arrays import Routes
from waveplane.algorithms.search.steiner import nursery_for
from waveplane.algorithms.search.tree_arrays import Forest, build_forest
from waveplane.algorithms.search.tree_fit import settle
from waveplane.algorithms.search.trees import ForestSearch, TreeTemper
from waveplane.model.build import build_network
from waveplane.model.network import Link

TEMPERS = (
    TreeTemper(),
    TreeTemper(step=0.015, spite=0.005, ejection=0.7, tries=10),
    TreeTemper(step=0.06, spite=0.01, keep=0.9, ejection=2.0),
    TreeTemper(step=0.008, spite=0.001, keep=0.99),
)
_TOLL_SHARE = 0.5
_ROUND_WORK = 10_000_000
"""Cells and rivals read in the longest round, which then takes a few hundredths of a second."""
_SECONDS_PER_UNIT = 5e-5
"""Kept back from the time limit, for shrinking, building and verifying the plan."""
_CHUNK = 1_000


class Packing:
    """The search for one forest, every unit of which has a route."""

    def __init__(self, forest: Forest, best: Routes, run: Run) -> None:
        self._forest, self._run, self.best = forest, run, best
        reached = forest.wavelengths + 1 if best.unplaced else best.wavelengths
        late = 0.7 * run.seconds_left if run.seconds_left < np.inf else 1.0
        self.bounds, tolls = all_bounds(forest, reached, lambda: run.seconds_left < late)
        self.bound = max(self.bounds.values())
        self.impossible = self.bound > forest.wavelengths
        """Whether it is proved that not all units fit."""
        self._lengths = 1 + _TOLL_SHARE * (tolls - 1)
        self._kept_back = min(run.time_limit / 4, 0.1 + _SECONDS_PER_UNIT * len(forest.unit))

    def search(
        self, give_up: Callable[[], bool] = bool, tempers: Sequence[TreeTemper] = TEMPERS
    ) -> int:
        """Place every unit, unless it is time to `give_up`, and then take wavelengths away.

        Returns the iteration count at which the best plan was found.
        """
        forest, run = self._forest, self._run
        sizes = self._tree_sizes()
        descent = Descent(
            lambda seed: ForestSearch(forest, self._lengths, sizes, seed),
            tempers,
            self._round,
            self.best,
            run,
        )

        def enough() -> bool:
            best = descent.best
            run.report(
                None if best.unplaced else best.wavelengths, None if self.impossible else self.bound
            )
            done = give_up() if best.unplaced else best.wavelengths <= self.bound
            return done or run.finished or run.seconds_left < self._kept_back

        # The bound does not set the stride: it may be weak, and it may depend on the time limit.
        while not enough():
            reached = descent.best.wavelengths
            floor = max(1, reached - max(2, reached // 16))
            descent.descend(floor, forest.wavelengths, enough)
        self.best = descent.best
        return descent.best_at

    def shrink(self) -> None:
        """Take links out of the trees, where that disturbs no other."""
        forest, run, best = self._forest, self._run, self.best
        for _ in range(2):
            placed = np.flatnonzero(best.wavelength >= 0)
            _settle(
                forest,
                best,
                placed,
                best.wavelengths,
                lambda: run.seconds_left < self._kept_back / 2,
            )

    def _round(self, wavelengths: int) -> int:
        work = len(self._forest.twin) * (wavelengths + 32) + 4 * self._forest.overlaps.mean()
        return int(max(10, _ROUND_WORK // work))

    def _tree_sizes(self) -> Array:
        """Between the hops to the farthest destination, and those to each by itself."""
        forest = self._forest
        filled = np.arange(forest.leaves.shape[1]) < forest.leaf_count[:, None]
        hops = forest.hops[forest.source[:, None], forest.leaves] * filled
        sizes: Array = hops.max(axis=1) + (hops.sum(axis=1) - hops.max(axis=1)) / forest.leaf_count
        sizes += (forest.leaf_count - 1) / 2
        sizes *= 1 + forest.duplex * (forest.twin != np.arange(len(forest.twin))).mean()
        return sizes


def fill(forest: Forest, routes: Routes, hurry: Callable[[], bool] = bool) -> Routes:
    """Add the unplaced units that there is room for, each on its lowest wavelength."""
    sizes = forest.leaf_count * (forest.overlaps + 1)
    order = np.argsort(-sizes, kind="stable")
    _settle(forest, routes, order[routes.wavelength[order] < 0], forest.wavelengths, hurry)
    return routes


def _settle(
    forest: Forest, routes: Routes, units: Array, ceiling: int, hurry: Callable[[], bool]
) -> None:
    nursery = nursery_for(forest)
    for first in range(0, len(units), _CHUNK):
        if not (first and hurry()):
            settle(forest, nursery, routes, units[first : first + _CHUNK], ceiling)


@functools.cache
def load_kernels() -> None:
    """Compile the kernels, or load them from the cache, by solving a problem that needs all."""
    ring = build_network([Link(a, b) for a, b in ("AB", "BC", "CA")])
    forest = build_forest(Problem(ring, [("A", "B")] * 4))
    fill(forest, forest.no_routes())
    Packing(forest, forest.no_routes(), Run(iterations=1, workers=1)).search()
