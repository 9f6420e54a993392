"""Make sure that every unit has a tree within the nodes' split limits, which is itself NP-hard."""

import numpy as np

from waveplane.algorithms.compiled import Array
from waveplane.algorithms.multicast.exact import exact
from waveplane.algorithms.problem import Problem
from waveplane.algorithms.run import Run
from waveplane.algorithms.search.steiner import nursery_for
from waveplane.algorithms.search.tree_arrays import Forest
from waveplane.algorithms.search.tree_fit import settle
from waveplane.model.errors import Reason, Refused


def with_spare_trees(problem: Problem, forest: Forest, run: Run) -> Forest:
    """Give each unit a tree to fall back on, or raise `Refused` for one that has none."""
    if all(node.max_split is None for node in problem.network.nodes):
        return forest
    units = np.arange(len(forest.unit))
    one_at_a_time = forest._replace(window=np.stack([units, units + 1.0], axis=1)).only(units)
    routes = forest.no_routes()
    settle(one_at_a_time, nursery_for(forest), routes, units, 1)
    spare = np.full((len(units), len(forest.hops)), -1, np.int32)
    hard: dict[tuple[str, frozenset[str]], Array] = {}
    for unit in units.tolist():
        tree = routes.arcs[unit, : routes.length[unit]]
        if routes.wavelength[unit] < 0:
            demand = problem.units[forest.unit[unit]]
            ends = demand.source, frozenset(demand.destinations)
            if ends not in hard:
                found, bound = exact(forest.only(units[unit : unit + 1]), run, 1, 1)
                if found is None:
                    verdict = "there is no" if bound > 1 else "time ran out before finding a"
                    raise Refused(
                        f"{verdict} tree for demand {demand.id!r} ({demand.source} to "
                        f"{', '.join(demand.destinations)}) within the nodes' max_split",
                        Reason.NO_ROUTE,
                    )
                hard[ends] = found.arcs[0, : found.length[0]]
            tree = hard[ends]
        spare[unit, : len(tree)] = tree[::-1]
    return forest._replace(spare=spare)
