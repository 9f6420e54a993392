"""The default method for static RWA: bounds, a search for fewer wavelengths, then fewer hops."""

import functools
import threading
from collections.abc import Sequence
from typing import Self

from waveplane.algorithms.compiled import Array
from waveplane.algorithms.mesh.bounds import IMPOSSIBLE, FlowBounds
from waveplane.algorithms.problem import Answer, Placement, Problem
from waveplane.algorithms.run import Run, never
from waveplane.algorithms.search.descent import WavelengthDescent
from waveplane.algorithms.search.mesh_arrays import (
    FAR,
    Mesh,
    Routes,
    build_mesh,
    first_fit,
    routes_of,
)
from waveplane.algorithms.search.paths import PathParameters, PathSearch
from waveplane.algorithms.search.shortening import shortened
from waveplane.model.build import build_network
from waveplane.model.network import Link

# The parameter sets that the searches take in turn. The first suits dense meshes. A large `slack`
# finds the long detours that sparse networks need. A large `price_step` escapes local minima, and a
# small one fills the last gaps of a nearly full network.
_PORTFOLIO = (
    PathParameters(),
    PathParameters(slack=8, sweeps=2, price_step=0.06),
    PathParameters(slack=2, price_step=0.06, retention=0.95, ejection=0.8),
    PathParameters(slack=2, price_step=0.008, retention=0.98, ejection=0.8),
    PathParameters(slack=10_000, sweeps=3, price_step=0.1),
    PathParameters(slack=3, price_step=0.002, retention=0.98),
    PathParameters(slack=4, price_step=0.02, retention=0.97, ejection=0.7),
)
_WORK_PER_ROUND = 2_000_000_000
"""Limits (cells × moves) in one round, so that on a mesh it takes under a tenth of a second."""
_LP_AFTER = 0.3
"""Seconds before the flow LP starts. Most searches meet the quick bounds sooner than this."""
_SECONDS_PER_HOP = 8e-6


class MeshBounds:
    """Lower bounds on the number of wavelengths.

    The quick `cut` and `flow` bounds are computed at once. As a context manager, it also solves the
    flow LP on a background thread, which may raise the `flow` bound.
    """

    def __init__(self, mesh: Mesh, run: Run) -> None:
        self._flow, self._run = FlowBounds(mesh), run
        self.estimate = self._flow.estimate(lambda: run.seconds_left < 0.7 * run.time_limit)
        self.named = {"cut": self.estimate.cut, "flow": self.estimate.flow}
        self._cancelled = threading.Event()
        self._thread = threading.Thread(target=self._prove_later, name="bound")

    @property
    def best(self) -> int:
        return max(self.named.values())

    def prove(self) -> None:
        """Solve the flow LP, if it is small enough and could raise the bound."""
        if self._flow.is_small and self.best < self.estimate.flow_at_most:

            def stop() -> bool:
                return self._cancelled.is_set() or not self._run.seconds_left

            proved = self._flow.linear(self.best, self._run.seconds_left, stop)
            self.named["flow"] = max(self.named["flow"], proved)

    def _prove_later(self) -> None:
        if not self._cancelled.wait(_LP_AFTER):
            self.prove()

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._cancelled.set()
        self._thread.join()


def time_to_finish(run: Run, hops: int) -> float:
    """The seconds to reserve from the time limit, for shortening, building and verifying a plan."""
    return min(run.time_limit / 2, 0.2 + _SECONDS_PER_HOP * hops)


def minimise_wavelengths(
    problem: Problem,
    run: Run,
    starts: Sequence[Sequence[Placement | None]] = (),
    lower_bound: int = 0,
    free: Sequence[int] | None = None,
) -> tuple[Answer, dict[str, int]]:
    """Place the units on as few wavelengths as the search can find, then on few hops.

    Args:
        problem: Unicast demands, which are all lit at once.
        run: The limits of the solve, its seed and its progress callback.
        starts: Answers to begin from. The result is no worse than any of them.
        lower_bound: A bound that the caller has proved. The search stops when it meets it.
        free: For each arc, the mask of the wavelengths that may be used. The default is all.

    Returns:
        The answer, and the bounds that were proved, by name. If not all units fit, the answer
        places as many as the search could.
    """
    if not problem.units:
        return [], {"cut": 0, "flow": 0}
    mesh = build_mesh(problem, free)
    with MeshBounds(mesh, run) as bounds:
        lengths = bounds.estimate.lengths
        diameter = int(mesh.hops[mesh.hops < FAR].max())
        longest = max((len(p.arcs) for start in starts for p in start if p), default=0)
        width = min(len(mesh.hops) - 1, max(longest, 3 * diameter + 12))
        plans = [
            first_fit(mesh, lengths[mesh.fibre], width),
            *(routes_of(s, width) for s in starts),
        ]
        descent = _descent(mesh, lengths, min(plans, key=lambda plan: plan.score), run)
        time_reserve = time_to_finish(run, descent.best.score[2])
        give_up_at = run.iterations + 50 * len(problem.units) + 20_000

        def should_stop() -> bool:
            best, bound = descent.best, max(lower_bound, bounds.best)
            complete = not best.unplaced
            run.report(
                best.wavelengths if complete else None, bound if bound < IMPOSSIBLE else None
            )
            if bound >= IMPOSSIBLE and run.iterations > give_up_at:
                return True
            met = complete and best.wavelengths <= bound
            return met or run.finished or run.seconds_left < time_reserve

        floor = max(lower_bound, bounds.estimate.cut, bounds.estimate.flow)
        stated = int(mesh.limit[mesh.limit < FAR].max(initial=0))
        unlimited = (mesh.limit == FAR).any()
        ceiling = stated + (descent.best.wavelengths + descent.best.unplaced if unlimited else 0)
        if ceiling:
            descent.descend(floor, ceiling, should_stop)
    run.iterations = descent.best_at
    best = shortened(mesh, descent.best, run.seed, lambda: run.seconds_left < 0.7 * time_reserve)
    return best.placements(), bounds.named


def _descent(mesh: Mesh, lengths: Array, best: Routes, run: Run) -> WavelengthDescent[PathSearch]:
    def longest_round(wavelengths: int) -> int:
        return min(20_000, max(1_000, _WORK_PER_ROUND // (mesh.fibres * wavelengths)))

    # A round can take a second on a large ring, so the search checks the time within rounds too.
    time_reserve = time_to_finish(run, best.score[2])
    search = functools.partial(
        PathSearch, mesh, lengths, stop=lambda: run.seconds_left < time_reserve
    )
    return WavelengthDescent(search, _PORTFOLIO, longest_round, best, run)


@functools.cache
def load_kernels() -> None:
    """Compile the kernels, or load them from the cache, by solving a tiny case that uses all."""
    ring = build_network([Link(a, b) for a, b in ("AB", "BC", "CA")])
    problem = Problem(ring, [("A", "B")] * 4)
    minimise_wavelengths(problem, Run(iterations=1_000, workers=1))
    mesh = build_mesh(problem)
    lengths = 1.0 + 0 * mesh.limit
    start = first_fit(mesh, lengths[mesh.fibre], 2)
    descent = _descent(mesh, lengths, start, Run(workers=1))
    descent.descend(3, 4, lambda: descent.best.wavelengths <= 3)
    shortened(mesh, descent.best, 0, never)
