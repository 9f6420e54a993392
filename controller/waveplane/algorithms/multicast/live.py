"""Fit a batch of light-trees into a network that is already in use."""

from collections.abc import Callable, Sequence

import numpy as np

from waveplane.algorithms.multicast.auto import Packing, fill, load_kernels
from waveplane.algorithms.problem import Answer, Placement, Problem
from waveplane.algorithms.run import Run
from waveplane.algorithms.search.mesh_arrays import Routes
from waveplane.algorithms.search.tree_arrays import build_forest
from waveplane.algorithms.search.tree_fit import lowest_wavelengths
from waveplane.algorithms.search.trees import TreeTemper

_CAUTIOUS = (
    TreeTemper(cautious=True, step=0.1, ejection=3.0),
    TreeTemper(cautious=True, step=0.3, spite=0.03, keep=0.9, ejection=3.0),
)


def fit_trees(
    problem: Problem,
    run: Run,
    free: Sequence[Sequence[int]],
    starts: Sequence[Sequence[Placement | None]] = (),
) -> Answer:
    """Place as many units as can be found room for, and then lower the highest wavelength.

    `free[i][arc]` is the mask of the wavelengths that `problem.units[i]` may take on that arc's
    fibre. Each of `starts` must keep to it and be free of clashes; the result is no worse than any.
    """
    with run.paused():
        load_kernels()
    count = len(problem.units)
    if not count or not problem.network.links:
        return [None] * count
    forest = build_forest(problem, free)
    forest = forest.only(np.flatnonzero(lowest_wavelengths(forest)))
    if not len(forest.unit):
        return [None] * count

    def late() -> bool:
        return not run.seconds_left

    plans = [fill(forest, plan, late) for plan in (*map(forest.routes, starts), forest.no_routes())]
    packing = Packing(forest, min(plans, key=lambda plan: plan.score), run)
    packing.search(_patience(run, count, 0.1 if packing.impossible else 1, 1 / 3))
    if packing.best.unplaced:
        packing.search(_patience(run, count, 0.3, 1 / 2), _CAUTIOUS)
    if packing.best.unplaced:
        # What is left out stays out, and the rest may yet fit on fewer wavelengths.
        best = fill(forest, packing.best, late)
        placed = np.flatnonzero(best.wavelength >= 0)
        if not len(placed):
            return [None] * count
        part = forest.only(placed)
        packing = Packing(part, Routes(*(column[placed] for column in best)), run)
        packing.search()
        packing.shrink()
        best = fill(forest, forest.routes(part.placements(packing.best, count)), late)
        return forest.placements(best, count)
    packing.shrink()
    return forest.placements(packing.best, count)


def _patience(run: Run, units: int, effort: float, share: float) -> Callable[[], bool]:
    """Says when enough moves for so many units, or a share of what the run has left, are spent."""
    moves = effort * (5_000 * units + 10_000)
    if run.iteration_limit is not None:
        moves = min(moves, share * (run.iteration_limit - run.iterations))
    last_move, last_second = run.iterations + moves, run.seconds + share * run.seconds_left
    return lambda: run.iterations >= last_move or run.seconds >= last_second
