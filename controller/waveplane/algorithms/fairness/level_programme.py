"""The integer programme that proves one ratio level optimal, or improves it.

It asks whether fewer pairs can be at a level, while each lower level keeps its number of pairs. A
pair can be at a level only if that ratio is a whole number of its connections. A pair that is at
none of the levels needs just enough connections to be above them all.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from waveplane.algorithms.compiled import Array
from waveplane.algorithms.fairness.flows import ConnectionFlows, FlowDetail
from waveplane.algorithms.fairness.instance import FairInstance, Grants, RatioLevel

_HOPS_AT_MOST = 0.25
"""The most that all hops together cost, where a pair costs 1. Hops only favour short routes."""
_TOLERANCE = 1e-4


class LevelResult(NamedTuple):
    """What the programme proved about a level, and the improvement that it found, if any."""

    fewest: int
    """A lower bound on the number of pairs at the level."""
    counts: Array | None = None
    """Connections for each pair that improve the level. From a relaxation, they may not fit."""
    grants: Grants | None = None
    """Those connections with their routes, if the model is exact."""


def solve_level(
    instance: FairInstance,
    levels: Sequence[RatioLevel],
    detail: FlowDetail,
    seconds: float,
    stop: Callable[[], bool],
    **options: int,
) -> LevelResult:
    """Minimise the pairs at the last of `levels`. `options` are passed to HiGHS."""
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
