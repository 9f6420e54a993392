"""Two measures of scheduled demands: the time correlation τ and the wavelength reuse ψ.

Source: Charbonneau and Vokkarane, "Multicast Advance Reservation RWA Heuristics in
Wavelength-Routed Networks", section II-B.
"""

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
    """The time correlation τ of the demands' windows."""
    return time_correlation([d.window.start for d in demands], [d.window.end for d in demands])


def wavelength_reuse(problem: Problem, placements: Sequence[Placement | None]) -> float:
    """ψ: the mean, over the fibres in use, of 1 − (wavelengths used) / (trees that cross it)."""
    carried = defaultdict(list)
    for demand, placed in zip(problem.units, placements, strict=True):
        if placed:
            for arc in placed.arcs:
                for fibre in problem.graph.fibres_of(arc, demand.one_way):
                    carried[fibre].append(placed.wavelength)
    return fmean([1 - len(set(taken)) / len(taken) for taken in carried.values()] or [0.0])
