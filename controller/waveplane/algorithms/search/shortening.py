"""Take hops out of a plan without adding a wavelength."""

from collections.abc import Callable

import numpy as np

from waveplane.algorithms.compiled import Array
from waveplane.algorithms.search.mesh_arrays import Mesh, Routes
from waveplane.algorithms.search.paths import PathParameters, PathSearch

_WORK = 3_000_000
"""Limits (cells × attempts). A large plan gets few attempts, so mostly moves that eject nothing."""


def shortened(mesh: Mesh, best: Routes, seed: int, stop: Callable[[], bool]) -> Routes:
    """The plan with as few hops as a brief search finds, on no more wavelengths."""
    search = PathSearch(mesh, np.ones(mesh.fibres), seed)
    wavelengths, rng = best.wavelengths, np.random.default_rng(seed)

    def longer() -> Array:
        return np.flatnonzero(search.excess(best))

    def take_free_moves() -> Routes:
        search.start(best, wavelengths)
        units = longer()
        for first in range(0, len(units), 5_000):
            if not (first and stop()):
                search.shorten(units[first : first + 5_000])
        return search.routes

    if not len(longer()):
        return best
    best = take_free_moves()
    # Unplace some units that have detours, and require shorter routes of them. The other units may
    # move to make room, but not to longer routes.
    group, failures = len(longer()), 0
    for _ in range(min(200, _WORK // (mesh.fibres * wavelengths + best.arcs.size))):
        units = longer()
        if stop() or best.unplaced or not len(units) or failures > 8 + 2 * len(units):
            break
        chosen = rng.permutation(units)[:group]
        slack, trial = search.excess(best), best.copy()
        slack[chosen] -= 1
        trial.wavelength[chosen] = -1
        search.set_parameters(PathParameters(price_step=0.1, sweeps=2), slack)
        search.start(trial, wavelengths)
        search.run(400 + 10 * len(chosen))
        if search.routes.score < best.score:
            best, failures = search.routes, 0
        else:
            group, failures = max(1, group // 2), failures + 1
    return take_free_moves() if len(longer()) and not stop() else best
