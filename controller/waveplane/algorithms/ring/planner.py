"""`plan_ring`, and its table of methods."""

from collections.abc import Callable, Iterable
from typing import Unpack

from waveplane.algorithms.mesh.auto import load_kernels, time_to_finish
from waveplane.algorithms.mesh.exact import exact
from waveplane.algorithms.mesh.published import PUBLISHED
from waveplane.algorithms.mesh.static import Method, static_plan
from waveplane.algorithms.planners import choose
from waveplane.algorithms.problem import Answer, AnyDemand, AnyNetwork, Problem
from waveplane.algorithms.ring.bounds import ring_bounds
from waveplane.algorithms.ring.chords import Ring, why_not_ring
from waveplane.algorithms.ring.solver import parallel_routing, solve_ring
from waveplane.algorithms.run import Run, RunOptions
from waveplane.model.errors import InvalidInput
from waveplane.model.plan import Plan


def _with_ring_bounds(method: Callable[[Problem, Run], Answer]) -> Method:
    def solve(problem: Problem, run: Run) -> tuple[Answer, dict[str, int]]:
        ring = Ring(problem)
        bounds = ring_bounds(ring, run)
        with run.keeping_back(time_to_finish(run, ring.fewest_hops)):
            return method(problem, run), bounds

    return solve


def _exact(problem: Problem, run: Run) -> tuple[Answer, dict[str, int]]:
    ring = Ring(problem)
    bounds = ring_bounds(ring, run)
    answer, proved = exact(problem, run, parallel_routing(ring, run), max(bounds.values()))
    return answer, bounds | {"exact": proved}


METHODS: dict[str, Method] = {
    "auto": solve_ring,
    "parallel": _with_ring_bounds(lambda problem, run: parallel_routing(Ring(problem), run)),
    **{name: _with_ring_bounds(method) for name, method in PUBLISHED.items()},
    "exact": _exact,
}
"""The methods of `plan_ring`, by name."""


def plan_ring(
    network: AnyNetwork,
    demands: Iterable[AnyDemand],
    method: str = "auto",
    **options: Unpack[RunOptions],
) -> Plan:
    """Route every demand round a ring on as few wavelengths as possible, then the fewest hops.

    The problem is NP-hard even on a ring. Every plan has the lower bounds `load`, `clique` and
    `cut_clique` of H. G. Kim, "A new lower bound for the ring routing and wavelength assignment
    problem with unit demands". They take O(n⁴) for n nodes.

    Args:
        network: A `Network` or a networkx graph, which must be one cycle through every node.
        demands: `Demand`s, or pairs of nodes. They must be duplex, unless all links are `single`.
        method: `parallel` finds the routes of least load, and assigns wavelengths in a sweep round
            the ring. `auto` improves on that by negotiated congestion. The other methods are those
            of `plan_rwa`.
        **options: The `RunOptions` that every planner takes: `time_limit`, `seed`, `iterations`,
            `workers`, `progress` and `stop`.

    Returns:
        A verified plan, with the three bounds in `bounds`.

    Raises:
        InvalidInput: The method, an option or a demand is not valid, the problem is not one to
            which the bounds apply, or it is too large for `exact`.
        Refused: A demand has no route, a node has too few transponders or client ports, or no plan
            was found that fits the links' wavelengths.

    Example:
        >>> import networkx as nx
        >>> plan = plan_ring(nx.cycle_graph(6), [(0, 3), (1, 4), (2, 5)])
        >>> plan.wavelengths, plan.bounds
        (3, {'load': 2, 'clique': 3, 'cut_clique': 3})
    """
    solve, run = choose("method", METHODS, method), Run(**options)
    problem = Problem(network, demands)
    problem.require_fixed_grid()
    problem.require_unicast()
    if cause := why_not_ring(problem):
        raise InvalidInput(f"{cause}; use `plan rwa`, which takes any network and one-way demands")
    problem.require_routes()
    problem.require_room_at_nodes()
    if method == "auto":
        load_kernels()
    run.restart_clock()
    return static_plan("ring", method, problem, *solve(problem, run), run)
