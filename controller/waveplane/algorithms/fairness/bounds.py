"""The upper bound on the smallest ratio: the maximum concurrent flow.

Give every fibre a toll. The connections together pay at least their cheapest routes' tolls, and at
most the tolls of all the capacity. The linear programme's duals are the tolls that make this
tightest. They are rounded to whole numbers and the sums are redone exactly, so the bound holds
whatever the solver's tolerances.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from waveplane.algorithms.compiled import Array
from waveplane.algorithms.fairness.flows import Detail, Flows, flow_variables
from waveplane.algorithms.fairness.instance import Contest
from waveplane.algorithms.run import Run
from waveplane.algorithms.search.mesh_arrays import all_distances

_HIGHEST_TOLL = 720_720
"""Every number up to 16 divides it, so the usual duals survive rounding."""
_MAX_VARIABLES = 400_000


class Tolls(NamedTuple):
    fares: list[int]
    """What one connection of each pair pays at least."""
    budget: int

    def affordable(self, counts: Array) -> Fraction:
        """No more than this part of `counts` can be granted to all pairs at once."""
        cost = sum(fare * count for fare, count in zip(self.fares, counts.tolist(), strict=True))
        return Fraction(self.budget, cost) if cost > self.budget else Fraction(1)

    def cap(self, contest: Contest, smallest: Fraction) -> Fraction:
        """The bound, or a smallest ratio itself if the whole connections above it cost too much."""
        beatable = smallest < 1 and self.affordable(contest.just_above(smallest)) == 1
        return self.affordable(contest.asked) if beatable else smallest


def _tolls(contest: Contest, by_fibre: Array) -> Tolls:
    mesh = contest.mesh
    opposite = mesh.fibre[np.arange(len(mesh.fibre)) ^ 1]
    forward = by_fibre[mesh.fibre].astype(float)
    both = forward + by_fibre[opposite] * (opposite != mesh.fibre)
    fares = [all_distances(mesh, arcs)[contest.target, contest.source] for arcs in (forward, both)]
    paid = np.where(contest.one_way, *fares).astype(np.int64)
    return Tolls(paid.tolist(), int(by_fibre @ contest.capacity))


def best_tolls(contest: Contest, run: Run) -> tuple[Tolls, bool]:
    """The tolls, and whether they are the programme's. If not, all fibres cost the same."""
    if not contest.pairs:
        return Tolls([], 0), True
    if flow_variables(contest, Detail.FRACTIONS) <= _MAX_VARIABLES:
        flows = Flows(contest, Detail.FRACTIONS, 0 * contest.asked)
        ratio = flows.programme.variables(1, cost=-1)
        flows.programme.put(flows.supply, ratio, -contest.asked / contest.asked.max())
        found = flows.programme.solve(run.seconds_left, lambda: not run.seconds_left, solver="ipm")
        if found.optimal:
            duals = np.abs(found.duals[flows.capacity[0]]) * (contest.capacity > 0)
            rounded = np.rint(duals * _HIGHEST_TOLL / duals.max()).astype(np.int64)
            return _tolls(contest, rounded), True
    return _tolls(contest, np.ones_like(contest.capacity)), False
