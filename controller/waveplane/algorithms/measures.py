"""Two measures of scheduled demands, from section II-B of Charbonneau and Vokkarane's paper."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean

import numpy as np
from numpy.typing import ArrayLike

from waveplane.algorithms.problem import Placement, Problem
from waveplane.model.demand import Demand


def time_correlation(starts: ArrayLike, ends: ArrayLike) -> float:
    """τ: the share of all pairs of half-open windows that overlap.

    >>> round(time_correlation([0, 1, 2], [2, 3, 4]), 2)
    0.67
    """
    ended_before = np.searchsorted(np.sort(ends), np.asarray(starts), "right")
    pairs = len(ended_before) * (len(ended_before) - 1) // 2
    return (pairs - int(ended_before.sum())) / pairs if pairs else 0.0


def tau_of(demands: Sequence[Demand]) -> float:
    return time_correlation([d.window.start for d in demands], [d.window.end for d in demands])


def wavelength_reuse(problem: Problem, placements: Sequence[Placement | None]) -> float:
    """ψ: one less a fibre's wavelengths over its trees, as a mean over the fibres that are used."""
    carried = defaultdict(list)
    for demand, placed in zip(problem.units, placements, strict=True):
        if placed:
            for arc in placed.arcs:
                for fibre in problem.graph.fibres_of(arc, demand.one_way):
                    carried[fibre].append(placed.wavelength)
    return fmean([1 - len(set(taken)) / len(taken) for taken in carried.values()] or [0.0])
