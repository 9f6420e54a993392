"""The upper bound on the smallest ratio: the maximum concurrent flow.

Give every fibre a price. The connections together cost at least the sum of their cheapest routes,
and at most the sum of (price × capacity) over the fibres. The linear programme's duals are the
prices that make this tightest. They are rounded to whole numbers and the sums are redone exactly,
so the bound holds whatever the solver's tolerances.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from waveplane.algorithms.compiled import Array
from waveplane.algorithms.fairness.flows import ConnectionFlows, FlowDetail, flow_variables
from waveplane.algorithms.fairness.instance import FairInstance
from waveplane.algorithms.run import Run
from waveplane.algorithms.search.mesh_arrays import all_distances

_HIGHEST_PRICE = 720_720
"""Duals are scaled up to this. Every number up to 16 divides it, so usual ones round exactly."""
_MAX_VARIABLES = 400_000


class DualPrices(NamedTuple):
    """What a set of fibre prices implies for the pairs."""

    route_costs: list[int]
    """The cost of each pair's cheapest route."""
    budget: int
    """The sum of (price × capacity) over the fibres."""

    def affordable(self, counts: Array) -> Fraction:
        """An upper bound on the fraction of `counts` that all pairs can be granted at once."""
        cost = sum(
            route_cost * count
            for route_cost, count in zip(self.route_costs, counts.tolist(), strict=True)
        )
        return Fraction(self.budget, cost) if cost > self.budget else Fraction(1)

    def cap(self, instance: FairInstance, smallest: Fraction) -> Fraction:
        """An upper bound on the smallest ratio, given that a plan reaches `smallest`.

        It is `smallest` itself if lifting every pair above that, in whole connections, would exceed
        the budget.
        """
        beatable = smallest < 1 and self.affordable(instance.just_above(smallest)) == 1
        return self.affordable(instance.asked) if beatable else smallest


def _dual_prices(instance: FairInstance, by_fibre: Array) -> DualPrices:
    mesh = instance.mesh
    opposite = mesh.fibre[np.arange(len(mesh.fibre)) ^ 1]
    forward = by_fibre[mesh.fibre].astype(float)
    both = forward + by_fibre[opposite] * (opposite != mesh.fibre)
    route_costs = [
        all_distances(mesh, arcs)[instance.target, instance.source] for arcs in (forward, both)
    ]
    paid = np.where(instance.one_way, *route_costs).astype(np.int64)
    return DualPrices(paid.tolist(), int(by_fibre @ instance.capacity))


def best_dual_prices(instance: FairInstance, run: Run) -> tuple[DualPrices, bool]:
    """The prices, and whether the LP was solved for them. If not, all fibres cost the same."""
    if not instance.pairs:
        return DualPrices([], 0), True
    if flow_variables(instance, FlowDetail.FRACTIONS) <= _MAX_VARIABLES:
        flows = ConnectionFlows(instance, FlowDetail.FRACTIONS, 0 * instance.asked)
        ratio = flows.programme.variables(1, cost=-1)
        flows.programme.put(flows.supply, ratio, -instance.asked / instance.asked.max())
        found = flows.programme.solve(run.seconds_left, lambda: not run.seconds_left, solver="ipm")
        if found.optimal:
            duals = np.abs(found.duals[flows.capacity[0]]) * (instance.capacity > 0)
            rounded = np.rint(duals * _HIGHEST_PRICE / duals.max()).astype(np.int64)
            return _dual_prices(instance, rounded), True
    return _dual_prices(instance, np.ones_like(instance.capacity)), False
