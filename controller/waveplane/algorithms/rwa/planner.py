"""`plan_rwa`, and its table of methods."""

from collections.abc import Callable, Iterable
from typing import TypeAlias, Unpack

from waveplane.algorithms.problem import AnyDemand, AnyNetwork, Placement, Problem, choose
from waveplane.algorithms.run import Run, RunOptions
from waveplane.algorithms.rwa.auto import Bounds, load_kernels, minimise_wavelengths
from waveplane.algorithms.rwa.bounds import IMPOSSIBLE
from waveplane.algorithms.rwa.exact import exact
from waveplane.algorithms.rwa.published import PUBLISHED
from waveplane.algorithms.search.mesh import build_mesh
from waveplane.model.plan import Plan
from waveplane.model.window import ALWAYS

Placements: TypeAlias = list[Placement | None]
Method: TypeAlias = Callable[[Problem, Run], tuple[Placements, dict[str, int]]]
"""Returns where each unit runs, and the lower bounds that it proved."""

_SMALL = 100
"""Up to this many units a published method can win by luck, and costs nothing to try."""


def _ring_bounds(problem: Problem, run: Run) -> tuple[list[Placements], dict[str, int]]:
    from waveplane.algorithms.ring import is_ring, solve_ring  # the ring solver builds on this one

    if not is_ring(problem):
        return [], {}
    placements, bounds = solve_ring(problem, run)
    return [placements], bounds


def _auto(problem: Problem, run: Run) -> tuple[Placements, dict[str, int]]:
    on_ring, bounds = _ring_bounds(problem, run)
    if on_ring:
        return on_ring[0], bounds
    small = len(problem.units) <= _SMALL
    starts = [method(problem, Run(1.0)) for method in PUBLISHED.values()] if small else []
    return minimise_wavelengths(problem, run, starts)


def _exact(problem: Problem, run: Run) -> tuple[Placements, dict[str, int]]:
    brief = Run(run.seconds_left / 4 + 0.01, run.seed, iterations=20_000, stop=run.stop)
    start, bounds = minimise_wavelengths(problem, brief)
    if max(bounds.values()) >= IMPOSSIBLE:
        return start, bounds
    placements, proved = exact(problem, run, start, max(bounds.values()))
    return placements, bounds | {"exact": proved}


def _with_bounds(method: Callable[[Problem, Run], Placements]) -> Method:
    def solve(problem: Problem, run: Run) -> tuple[Placements, dict[str, int]]:
        placements = method(problem, run)
        bounds = Bounds(build_mesh(problem), run)
        if bounds.best < max((placed.wavelength for placed in placements if placed), default=0):
            bounds.prove()
        return placements, bounds.named

    return solve


METHODS: dict[str, Method] = {
    "auto": _auto,
    **{name: _with_bounds(method) for name, method in PUBLISHED.items()},
    "exact": _exact,
}


def plan_rwa(
    network: AnyNetwork,
    demands: Iterable[AnyDemand],
    method: str = "auto",
    **options: Unpack[RunOptions],
) -> Plan:
    """Route every demand and give it a wavelength, using as few as possible, then the fewest hops.

    The problem is NP-hard. `auto` searches until it meets its lower bound or its time is up; the
    published methods are those that Lee compares: see `published`.

    >>> import networkx as nx
    >>> plan = plan_rwa(nx.petersen_graph(), [(0, node) for node in range(1, 10)])
    >>> plan.wavelengths, plan.optimal
    (3, True)
    """
    solve, run = choose(METHODS, method), Run(**options)
    problem = Problem(network, demands)
    problem.require_unicast()
    problem.require_routes()
    load_kernels()
    run.restart_clock()
    placements, bounds = solve(problem, run) if problem.units else ([], {})
    return static_plan("rwa", method, problem, placements, bounds, run)


def static_plan(
    kind: str,
    method: str,
    problem: Problem,
    placements: Placements,
    bounds: dict[str, int],
    run: Run,
) -> Plan:
    """The verified plan for a method's answer, or `Refused` if it leaves a demand out."""
    lower_bound = max(bounds.values(), default=0)
    problem.require_room(placements, lower_bound >= IMPOSSIBLE)
    unused = {
        "all demands are lit at once; `plan multicast` uses their times": any(
            demand.window != ALWAYS for demand in problem.demands
        ),
        "each lightpath takes a whole wavelength; `plan groom` uses the rates": any(
            demand.rate for demand in problem.demands
        ),
    }
    plan = Plan(
        problem=kind,
        method=method,
        lightpaths=problem.lightpaths(placements),
        lower_bound=lower_bound,
        optimal=lower_bound
        == max((placed.wavelength for placed in placements if placed), default=0),
        bounds=bounds,
        warnings=tuple(warning for warning, applies in unused.items() if applies),
    )
    return problem.finish(plan, run)
