"""Can fewer pairs stand at one step of an outcome, if all steps below it stay as they are?

That is a small integer programme. A pair can stand at a ratio only if that is a whole number of
its connections, and a pair that stands at no step needs just enough to be above them all.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from waveplane.algorithms.compiled import Array
from waveplane.algorithms.fairness.flows import ConnectionFlows, FlowDetail
from waveplane.algorithms.fairness.instance import FairInstance, Grants, RatioLevel

_HOPS_AT_MOST = 0.25
"""What all hops together may cost, where a pair costs 1. They only steer towards short routes."""
_TOLERANCE = 1e-4


class LevelResult(NamedTuple):
    fewest: int
    """At least so many pairs stand at the last step."""
    counts: Array | None = None
    """Connections for each pair that beat the outcome, as far as this model can tell."""
    grants: Grants | None = None
    """The same as routes, if the model is exact."""


def solve_level(
    instance: FairInstance,
    levels: Sequence[RatioLevel],
    detail: FlowDetail,
    seconds: float,
    stop: Callable[[], bool],
    **options: int,
) -> LevelResult:
    """`options` are HiGHS's."""
    last = levels[-1]
    above = instance.just_above(last.ratio)
    flows = ConnectionFlows(instance, detail, above, _HOPS_AT_MOST / instance.capacity.sum())
    flows.limit_ends()
    programme = flows.programme
    one_level = programme.rows(len(above), upper=1)
    for level in levels:
        counts, rest = np.divmod(instance.asked * level.ratio.numerator, level.ratio.denominator)
        able = np.flatnonzero(rest == 0)
        at_level = programme.variables(len(able), float(level is last), 0, 1, integer=True)
        programme.put(flows.supply[able], at_level, (above - counts)[able])
        programme.put(one_level[able], at_level)
        fewest, most = (0, level.pairs - 1) if level is last else (level.pairs, level.pairs)
        programme.put(programme.rows(1, fewest, most), at_level)
    found = programme.solve(seconds, stop, None, mip_abs_gap=0.95 - _HOPS_AT_MOST, **options)
    bound = min(max(found.bound - _HOPS_AT_MOST - _TOLERANCE, 0), last.pairs)
    if found.values is None:
        return LevelResult(math.ceil(bound))
    exact = detail is (FlowDetail.ROUTES if instance.conversion else FlowDetail.WAVELENGTHS)
    grants = flows.grants(found.values) if exact else None
    return LevelResult(math.ceil(bound), flows.counts(found.values), grants)
