"""`plan_rwa`, and its table of methods."""

from collections.abc import Callable, Iterable
from typing import Unpack

from waveplane.algorithms.mesh.auto import MeshBounds, load_kernels, minimise_wavelengths
from waveplane.algorithms.mesh.bounds import IMPOSSIBLE
from waveplane.algorithms.mesh.exact import exact
from waveplane.algorithms.mesh.published import PUBLISHED
from waveplane.algorithms.mesh.static import Method, static_plan
from waveplane.algorithms.planners import choose
from waveplane.algorithms.problem import Answer, AnyDemand, AnyNetwork, Problem, score
from waveplane.algorithms.ring import is_ring, solve_ring
from waveplane.algorithms.run import WARM_START_ITERATIONS, Run, RunOptions
from waveplane.algorithms.search.mesh_arrays import build_mesh
from waveplane.model.plan import Plan

_SMALL = 100
"""Up to this many units, `auto` also tries the published methods: they are quick, and may win."""


def _auto(problem: Problem, run: Run) -> tuple[Answer, dict[str, int]]:
    if is_ring(problem):
        return solve_ring(problem, run)
    starts = []
    if len(problem.units) <= _SMALL:
        share = run.part(1 / 2)
        for method in PUBLISHED.values():
            if left := share.seconds_left:
                starts.append(method(problem, Run(min(1.0, left), stop=run.stop)))
    return minimise_wavelengths(problem, run, starts)


def _exact(problem: Problem, run: Run) -> tuple[Answer, dict[str, int]]:
    start, bounds = minimise_wavelengths(problem, run.part(1 / 4, WARM_START_ITERATIONS))
    if max(bounds.values()) >= IMPOSSIBLE:
        return start, bounds
    placements, proved = exact(problem, run, start, max(bounds.values()))
    return placements, bounds | {"exact": proved}


def _with_bounds(method: Callable[[Problem, Run], Answer]) -> Method:
    def solve(problem: Problem, run: Run) -> tuple[Answer, dict[str, int]]:
        placements = method(problem, run)
        bounds = MeshBounds(build_mesh(problem), run)
        if bounds.best < score(placements)[1]:
            bounds.prove()
        return placements, bounds.named

    return solve


METHODS: dict[str, Method] = {
    "auto": _auto,
    **{name: _with_bounds(method) for name, method in PUBLISHED.items()},
    "exact": _exact,
}
"""The methods of `plan_rwa`, by name."""


def plan_rwa(
    network: AnyNetwork,
    demands: Iterable[AnyDemand],
    method: str = "auto",
    **options: Unpack[RunOptions],
) -> Plan:
    """Route every demand and give it a wavelength, using as few as possible, then the fewest hops.

    This is static routing and wavelength assignment (RWA), which is NP-hard. All demands are lit at
    once, so their windows and rates are ignored, with a warning.

    Args:
        network: A `Network`, or a networkx graph.
        demands: `Demand`s, or pairs of nodes, each of which asks for one duplex lightpath.
        method: `auto` searches by negotiated congestion until it meets a flow bound or its time is
            up. `exact` is an integer programme, exponential at worst. `isbpa`, `lffp`, `mnh`,
            `lfap`, `hpld` and `colouring` are the heuristics that Sang-Un Lee compares in
            "Independent Set Bin Packing Algorithm for Routing and Wavelength Assignment (RWA)
            Problem".
        **options: The `RunOptions` that every planner takes: `time_limit`, `seed`, `iterations`,
            `workers`, `progress` and `stop`.

    Returns:
        A verified plan, with a proved lower bound on the number of wavelengths.

    Raises:
        InvalidInput: The method, an option or a demand is not valid, a demand has several
            destinations, or the case is too large for `exact`.
        Refused: A demand has no route, a node has too few transponders or client ports, or no plan
            was found that fits the links' wavelengths.

    Example:
        >>> import networkx as nx
        >>> plan = plan_rwa(nx.petersen_graph(), [(0, node) for node in range(1, 10)])
        >>> plan.wavelengths, plan.optimal
        (3, True)
    """
    solve, run = choose("method", METHODS, method), Run(**options)
    problem = Problem(network, demands)
    problem.require_fixed_grid()
    problem.require_unicast()
    problem.require_routes()
    problem.require_room_at_nodes()
    load_kernels()
    run.restart_clock()
    placements, bounds = solve(problem, run) if problem.units else ([], {})
    return static_plan("rwa", method, problem, placements, bounds, run)
