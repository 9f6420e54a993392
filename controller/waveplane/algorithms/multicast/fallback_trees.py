"""Find for every unit one tree within the nodes' split limits, which is itself NP-hard."""

import numpy as np

from waveplane.algorithms.compiled import Array
from waveplane.algorithms.multicast.exact import exact
from waveplane.algorithms.problem import Problem
from waveplane.algorithms.run import Run
from waveplane.algorithms.search.steiner import new_workspace
from waveplane.algorithms.search.tree_arrays import TreeArrays
from waveplane.algorithms.search.tree_fit import place_greedily
from waveplane.model.errors import Reason, Refused


def with_fallback_trees(problem: Problem, trees: TreeArrays, run: Run) -> TreeArrays:
    """Fill in `TreeArrays.fallback`, by the heuristic or else by the integer programme.

    Raises `Refused` for a unit that has no tree, or if time runs out before one is found.
    """
    if all(node.max_split is None for node in problem.network.nodes):
        return trees
    units = np.arange(len(trees.unit))
    one_at_a_time = trees._replace(window=np.stack([units, units + 1.0], axis=1)).subset(units)
    routes = trees.no_routes()
    place_greedily(one_at_a_time, new_workspace(trees), routes, units, 1)
    fallback = np.full((len(units), len(trees.hops)), -1, np.int32)
    hard: dict[tuple[str, frozenset[str]], Array] = {}
    for unit in units.tolist():
        tree = routes.arcs[unit, : routes.length[unit]]
        if routes.wavelength[unit] < 0:
            demand = problem.units[trees.unit[unit]]
            ends = demand.source, frozenset(demand.destinations)
            if ends not in hard:
                found, bound = exact(trees.subset(units[unit : unit + 1]), run, 1, 1)
                if found is None:
                    finding = "there is no" if bound > 1 else "time ran out before finding a"
                    raise Refused(
                        f"{finding} tree for demand {demand.id!r} ({demand.source} to "
                        f"{', '.join(demand.destinations)}) within the nodes' max_split",
                        Reason.NO_ROUTE,
                    )
                hard[ends] = found.arcs[0, : found.length[0]]
            tree = hard[ends]
        fallback[unit, : len(tree)] = tree[::-1]
    return trees._replace(fallback=fallback)
