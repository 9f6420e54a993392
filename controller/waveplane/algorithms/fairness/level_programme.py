"""Can fewer pairs stand at one step of an outcome, if all steps below it stay as they are?

That is a small integer programme. A pair can stand at a ratio only if that is a whole number of
its connections, and a pair that stands at no step needs just enough to be above them all.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from waveplane.algorithms.compiled import Array
from waveplane.algorithms.fairness.flows import Detail, Flows
from waveplane.algorithms.fairness.instance import Contest, Grants, Step

_HOPS_AT_MOST = 0.25
"""What all hops together may cost, where a pair costs 1. They only steer towards short routes."""
_TOLERANCE = 1e-4


class Verdict(NamedTuple):
    fewest: int
    """At least so many pairs stand at the last step."""
    counts: Array | None = None
    """Connections for each pair that beat the outcome, as far as this model can tell."""
    grants: Grants | None = None
    """The same as routes, if the model is exact."""


def challenge(
    contest: Contest,
    steps: Sequence[Step],
    detail: Detail,
    seconds: float,
    stop: Callable[[], bool],
    **options: int,
) -> Verdict:
    """`options` are HiGHS's."""
    last = steps[-1]
    above = contest.just_above(last.ratio)
    flows = Flows(contest, detail, above, _HOPS_AT_MOST / contest.capacity.sum())
    flows.limit_ends()
    programme = flows.programme
    one_step = programme.rows(len(above), upper=1)
    for step in steps:
        counts, rest = np.divmod(contest.asked * step.ratio.numerator, step.ratio.denominator)
        able = np.flatnonzero(rest == 0)
        stands = programme.variables(len(able), float(step is last), 0, 1, integer=True)
        programme.put(flows.supply[able], stands, (above - counts)[able])
        programme.put(one_step[able], stands)
        fewest, most = (0, step.pairs - 1) if step is last else (step.pairs, step.pairs)
        programme.put(programme.rows(1, fewest, most), stands)
    found = programme.solve(seconds, stop, None, mip_abs_gap=0.95 - _HOPS_AT_MOST, **options)
    bound = min(max(found.bound - _HOPS_AT_MOST - _TOLERANCE, 0), last.pairs)
    if found.values is None:
        return Verdict(math.ceil(bound))
    exact = detail is (Detail.ROUTES if contest.conversion else Detail.WAVELENGTHS)
    grants = flows.grants(found.values) if exact else None
    return Verdict(math.ceil(bound), flows.counts(found.values), grants)
