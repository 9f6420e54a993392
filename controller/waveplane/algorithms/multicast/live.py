"""Fit a batch of light-trees into a network that is already in use."""

from collections.abc import Callable, Sequence

import numpy as np

from waveplane.algorithms.multicast.auto import TreeOptimiser, first_fit_trees, load_kernels
from waveplane.algorithms.problem import Answer, Placement, Problem
from waveplane.algorithms.run import Run
from waveplane.algorithms.search.mesh_arrays import Routes
from waveplane.algorithms.search.tree_arrays import build_tree_arrays
from waveplane.algorithms.search.tree_fit import lowest_wavelengths
from waveplane.algorithms.search.trees import TreeParameters

_SINGLE_EJECTION = (
    TreeParameters(single_ejection=True, price_step=0.1, ejection=3.0),
    TreeParameters(
        single_ejection=True, price_step=0.3, penalty_step=0.03, retention=0.9, ejection=3.0
    ),
)


def fit_trees(
    problem: Problem,
    run: Run,
    free: Sequence[Sequence[int]],
    starts: Sequence[Sequence[Placement | None]] = (),
) -> Answer:
    """Place as many light-trees as the search can, and then lower the highest wavelength.

    Args:
        problem: The demands, unicast or multicast, with their windows.
        run: The limits of the solve, its seed and its progress callback.
        free: `free[i][arc]` is the mask of the wavelengths that `problem.units[i]` may take on that
            arc's fibre.
        starts: Answers to begin from. Each must keep to `free` and have no clashes. The result is
            no worse than any of them.

    Returns:
        The placement of each of `problem.units`, or None for one that did not fit.

    Example:
        >>> import networkx as nx
        >>> fit_trees(Problem(nx.path_graph(2), [(0, 1)]), Run(), free=[[0b100, 0b100]])
        [Placement(wavelength=3, arcs=(0,))]
    """
    with run.paused():
        load_kernels()
    count = len(problem.units)
    if not count or not problem.network.links:
        return [None] * count
    trees = build_tree_arrays(problem, free)
    trees = trees.subset(np.flatnonzero(lowest_wavelengths(trees)))
    if not len(trees.unit):
        return [None] * count

    def late() -> bool:
        return not run.seconds_left

    plans = [
        first_fit_trees(trees, plan, late)
        for plan in (*map(trees.routes, starts), trees.no_routes())
    ]
    optimiser = TreeOptimiser(trees, min(plans, key=lambda plan: plan.score), run)
    optimiser.search(_effort_limit(run, count, 0.1 if optimiser.impossible else 1, 1 / 3))
    if optimiser.best.unplaced:
        optimiser.search(_effort_limit(run, count, 0.3, 1 / 2), _SINGLE_EJECTION)
    if optimiser.best.unplaced:
        # Give up on the unplaced units, and try to fit the placed ones on fewer wavelengths.
        best = first_fit_trees(trees, optimiser.best, late)
        placed = np.flatnonzero(best.wavelength >= 0)
        if not len(placed):
            return [None] * count
        part = trees.subset(placed)
        optimiser = TreeOptimiser(part, Routes(*(column[placed] for column in best)), run)
        optimiser.search()
        optimiser.shrink()
        best = first_fit_trees(trees, trees.routes(part.placements(optimiser.best, count)), late)
        return trees.placements(best, count)
    optimiser.shrink()
    return trees.placements(optimiser.best, count)


def _effort_limit(run: Run, units: int, effort: float, share: float) -> Callable[[], bool]:
    """A callback that turns true when a stage has used its moves or its time.

    The moves are in proportion to `effort` and `units`. The stage gets at most `share` of the
    iterations and of the time that the run has left.
    """
    moves = effort * (5_000 * units + 10_000)
    if run.iteration_limit is not None:
        moves = min(moves, share * (run.iteration_limit - run.iterations))
    last_move, last_second = run.iterations + moves, run.seconds + share * run.seconds_left
    return lambda: run.iterations >= last_move or run.seconds >= last_second
