"""`plan_multicast`, and its table of methods."""

import functools
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple, Unpack

from waveplane.algorithms.measures import tau_of, wavelength_reuse
from waveplane.algorithms.multicast import auto
from waveplane.algorithms.multicast.auto import TreeOptimiser, first_fit_trees
from waveplane.algorithms.multicast.exact import check_size, exact
from waveplane.algorithms.multicast.fallback_trees import with_fallback_trees
from waveplane.algorithms.multicast.published import SA_ITERATIONS, CoolingSchedule, ish, sa
from waveplane.algorithms.planners import choose
from waveplane.algorithms.problem import Answer, AnyDemand, AnyNetwork, Problem
from waveplane.algorithms.run import WARM_START_ITERATIONS, Run, RunOptions
from waveplane.algorithms.search.mesh_arrays import Routes
from waveplane.algorithms.search.tree_arrays import TreeArrays, build_tree_arrays
from waveplane.model.build import build_network
from waveplane.model.errors import InvalidInput
from waveplane.model.network import Link
from waveplane.model.plan import Plan

MAX_TREES = 20_000
"""Every method begins with ISH, which cannot be cut short and takes quadratic time."""


class MulticastResult(NamedTuple):
    """What a method returns: its plan, and the lower bounds that it proved."""

    routes: Routes
    bounds: dict[str, int]
    warnings: tuple[str, ...] = ()


def _optimised(trees: TreeArrays, run: Run) -> TreeOptimiser:
    starts = ish(trees), first_fit_trees(trees, trees.no_routes(), lambda: not run.seconds_left)
    optimiser = TreeOptimiser(trees, min(starts, key=lambda routes: routes.score), run)
    run.iterations = optimiser.search(lambda: optimiser.impossible)
    optimiser.shrink()
    return optimiser


def _auto(trees: TreeArrays, run: Run, _: CoolingSchedule) -> MulticastResult:
    optimiser = _optimised(trees, run)
    return MulticastResult(optimiser.best, optimiser.bounds)


def _ish(trees: TreeArrays, run: Run, _: CoolingSchedule) -> MulticastResult:
    routes = ish(trees)
    return MulticastResult(routes, TreeOptimiser(trees, routes, run).bounds)


def _sa(trees: TreeArrays, run: Run, schedule: CoolingSchedule) -> MulticastResult:
    bounds = _ish(trees, run, schedule).bounds
    routes = sa(trees, run, schedule, max(bounds.values()))
    wanted = SA_ITERATIONS if run.iteration_limit is None else run.iteration_limit
    cut_short = run.iterations < wanted and routes.wavelengths > max(bounds.values())
    warning = f"the annealing was stopped after {run.iterations:,} of {wanted:,} iterations"
    return MulticastResult(routes, bounds, (warning,) * cut_short)


def _exact(trees: TreeArrays, run: Run, _: CoolingSchedule) -> MulticastResult:
    start = _optimised(trees, run.part(1 / 4, WARM_START_ITERATIONS))
    # A unit that overlaps k others in time always fits within k + 1 wavelengths.
    enough = min(trees.wavelengths, int(trees.overlaps.max()) + 1)
    most = enough if start.best.unplaced else start.best.wavelengths - 1
    proved = start.bound
    if proved <= most:
        check_size(trees, most)
        run.report(None if start.best.unplaced else start.best.wavelengths, proved)
        better, proved = exact(trees, run, proved, most)
        if better:
            start.best = better
            start.shrink()
    return MulticastResult(start.best, start.bounds | {"exact": proved})


METHODS: dict[str, Callable[[TreeArrays, Run, CoolingSchedule], MulticastResult]] = {
    "auto": _auto,
    "ish": _ish,
    "sa": _sa,
    "exact": _exact,
}
"""The methods of `plan_multicast`, by name."""


def plan_multicast(
    network: AnyNetwork,
    demands: Iterable[AnyDemand],
    method: str = "auto",
    *,
    temperature: float = CoolingSchedule().temperature,
    cooling: float = CoolingSchedule().cooling,
    boltzmann: float = CoolingSchedule().boltzmann,
    per_temperature: int = CoolingSchedule().per_temperature,
    **options: Unpack[RunOptions],
) -> Plan:
    """Give every demand a light-tree and a wavelength for its window, using as few as possible.

    The problem is NP-hard. It is that of Charbonneau and Vokkarane, "Multicast Advance Reservation
    RWA Heuristics in Wavelength-Routed Networks".

    Args:
        network: A `Network`, or a networkx graph.
        demands: `Demand`s with one destination or several, or pairs of nodes. Demands whose windows
            do not overlap may share a wavelength on a fibre.
        method: `auto` searches by negotiated congestion until it meets its lower bound or its time
            is up. `ish` is the paper's independent set heuristic, quadratic in the trees, and `sa`
            its simulated annealing. `exact` is an integer programme, exponential at worst.
        temperature: The first temperature of `sa`.
        cooling: The factor by which `sa` lowers its temperature, above 0 and at most 1.
        boltzmann: The Boltzmann constant of `sa`.
        per_temperature: How many iterations `sa` makes at each temperature.
        **options: The `RunOptions` that every planner takes: `time_limit`, `seed`, `iterations`,
            `workers`, `progress` and `stop`.

    Returns:
        A verified plan with a proved lower bound. Its `figures` hold the time correlation `tau` and
        the wavelength reuse `psi`.

    Raises:
        InvalidInput: The method, an option or a demand is not valid, there are more than
            `MAX_TREES` trees, or the case is too large for `exact`.
        Refused: A demand has no route or no tree within the nodes' split limits, a node has too
            few transponders or client ports, or no plan was found that fits the links'
            wavelengths.

    Example:
        >>> import networkx as nx
        >>> from waveplane import Demand, Window
        >>> shows = [Demand(str(t), "0", ("2", "3"), window=Window(t, t + 2)) for t in range(6)]
        >>> plan = plan_multicast(nx.path_graph(4), shows)
        >>> plan.wavelengths, plan.optimal
        (2, True)
    """
    solve, run = choose("method", METHODS, method), Run(**options)
    schedule = CoolingSchedule(temperature, cooling, boltzmann, per_temperature)
    problem = Problem(network, demands)
    problem.require_fixed_grid()
    count = len(problem.units)
    if count > MAX_TREES:
        raise InvalidInput(f"{count:,} light-trees are asked for; the limit is {MAX_TREES:,}")
    problem.require_routes()
    problem.require_room_at_nodes()
    _load_kernels()
    run.restart_clock()
    placements: Answer = []
    warnings: tuple[str, ...] = ()
    bounds, most = {"degree": 0, "congestion": 0, "steiner": 0}, 0
    if count:
        trees = with_fallback_trees(problem, build_tree_arrays(problem), run)
        routes, bounds, warnings = solve(trees, run, schedule)
        placements, most = trees.placements(routes, count), trees.wavelengths
    plan = problem.plan("multicast", method, placements, bounds, most)
    figures = {
        "tau": round(tau_of(problem.units), 4),
        "psi": round(wavelength_reuse(problem, placements), 4),
    }
    warnings = problem.unused("rates") + warnings
    return problem.finish(replace(plan, figures=figures, warnings=warnings), run)


@functools.cache
def _load_kernels() -> None:
    auto.load_kernels()
    ish(build_tree_arrays(Problem(build_network([Link("A", "B")]), [("A", "B")])))
