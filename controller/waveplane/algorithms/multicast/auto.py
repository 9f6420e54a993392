"""The default method for light-trees: first fit, bounds, negotiated congestion, smaller trees."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from waveplane.algorithms.compiled import Array
from waveplane.algorithms.multicast.bounds import all_bounds
from waveplane.algorithms.problem import Problem
from waveplane.algorithms.run import Run, never
from waveplane.algorithms.search.descent import WavelengthDescent
from waveplane.algorithms.search.mesh_arrays import Routes
from waveplane.algorithms.search.steiner import new_workspace
from waveplane.algorithms.search.tree_arrays import TreeArrays, build_tree_arrays
from waveplane.algorithms.search.tree_fit import place_greedily
from waveplane.algorithms.search.trees import LightTreeSearch, TreeParameters
from waveplane.model.build import build_network
from waveplane.model.network import Link

PORTFOLIO = (
    TreeParameters(),
    TreeParameters(price_step=0.015, penalty_step=0.005, ejection=0.7, tries=10),
    TreeParameters(price_step=0.06, penalty_step=0.01, retention=0.9, ejection=2.0),
    TreeParameters(price_step=0.008, penalty_step=0.001, retention=0.99),
)
"""The parameter sets that the searches take in turn."""
_DUAL_WEIGHT = 0.5
"""How much of the relaxation's dual prices goes into the fibres' base costs."""
_WORK_PER_ROUND = 10_000_000
"""Limits the cells and conflicts read in one round, to a few hundredths of a second."""
_SECONDS_PER_UNIT = 5e-5
"""Reserved from the time limit, for shrinking the trees and building and verifying the plan."""
_CHUNK = 1_000


class TreeOptimiser:
    """Holds the lower bounds and the best plan for a set of light-trees, and improves that plan.

    Every unit must have a route.
    """

    def __init__(self, trees: TreeArrays, best: Routes, run: Run) -> None:
        self._trees, self._run, self.best = trees, run, best
        reached = trees.wavelengths + 1 if best.unplaced else best.wavelengths
        late = 0.7 * run.seconds_left if run.seconds_left < np.inf else 1.0
        self.bounds, duals = all_bounds(trees, reached, lambda: run.seconds_left < late)
        self.bound = max(self.bounds.values())
        self.impossible = self.bound > trees.wavelengths
        """Whether it is proved that not all units fit."""
        self._lengths = 1 + _DUAL_WEIGHT * (duals - 1)
        self._time_reserve = min(run.time_limit / 4, 0.1 + _SECONDS_PER_UNIT * len(trees.unit))

    def search(
        self, give_up: Callable[[], bool] = never, portfolio: Sequence[TreeParameters] = PORTFOLIO
    ) -> int:
        """Place every unit, then reduce the wavelengths.

        `give_up` is asked only while some unit is unplaced. Returns the iteration count at which
        the best plan was found.
        """
        trees, run = self._trees, self._run
        sizes = self._tree_sizes()
        descent = WavelengthDescent(
            lambda seed: LightTreeSearch(trees, self._lengths, sizes, seed),
            portfolio,
            self._longest_round,
            self.best,
            run,
        )

        def should_stop() -> bool:
            best = descent.best
            run.report(
                None if best.unplaced else best.wavelengths, None if self.impossible else self.bound
            )
            done = give_up() if best.unplaced else best.wavelengths <= self.bound
            return done or run.finished or run.seconds_left < self._time_reserve

        # The stride is not derived from the bound, which may be weak. The bound may also depend on
        # the time limit, and runs would then not repeat.
        while not should_stop():
            reached = descent.best.wavelengths
            floor = max(1, reached - max(2, reached // 16))
            descent.descend(floor, trees.wavelengths, should_stop)
        self.best = descent.best
        return descent.best_at

    def shrink(self) -> None:
        """Take links out of the trees, where that disturbs no other."""
        trees, run, best = self._trees, self._run, self.best
        for _ in range(2):
            placed = np.flatnonzero(best.wavelength >= 0)
            _place_in_chunks(
                trees,
                best,
                placed,
                best.wavelengths,
                lambda: run.seconds_left < self._time_reserve / 2,
            )

    def _longest_round(self, wavelengths: int) -> int:
        work = len(self._trees.opposite) * (wavelengths + 32) + 4 * self._trees.overlaps.mean()
        return int(max(10, _WORK_PER_ROUND // work))

    def _tree_sizes(self) -> Array:
        """Estimate each tree's hops. The estimate lies between the hops to its farthest destination
        and the sum of the hops to each."""
        trees = self._trees
        filled = np.arange(trees.leaves.shape[1]) < trees.leaf_count[:, None]
        hops = trees.hops[trees.source[:, None], trees.leaves] * filled
        sizes: Array = hops.max(axis=1) + (hops.sum(axis=1) - hops.max(axis=1)) / trees.leaf_count
        sizes += (trees.leaf_count - 1) / 2
        sizes *= 1 + trees.duplex * (trees.opposite != np.arange(len(trees.opposite))).mean()
        return sizes


def first_fit_trees(trees: TreeArrays, routes: Routes, stop: Callable[[], bool] = never) -> Routes:
    """Add the unplaced units that there is room for, each on its lowest wavelength."""
    sizes = trees.leaf_count * (trees.overlaps + 1)
    order = np.argsort(-sizes, kind="stable")
    _place_in_chunks(trees, routes, order[routes.wavelength[order] < 0], trees.wavelengths, stop)
    return routes


def _place_in_chunks(
    trees: TreeArrays, routes: Routes, units: Array, ceiling: int, stop: Callable[[], bool]
) -> None:
    workspace = new_workspace(trees)
    for first in range(0, len(units), _CHUNK):
        if not (first and stop()):
            place_greedily(trees, workspace, routes, units[first : first + _CHUNK], ceiling)


@functools.cache
def load_kernels() -> None:
    """Compile the kernels, or load them from the cache, by solving a problem that needs all."""
    ring = build_network([Link(a, b) for a, b in ("AB", "BC", "CA")])
    trees = build_tree_arrays(Problem(ring, [("A", "B")] * 4))
    first_fit_trees(trees, trees.no_routes())
    TreeOptimiser(trees, trees.no_routes(), Run(iterations=1, workers=1)).search()
