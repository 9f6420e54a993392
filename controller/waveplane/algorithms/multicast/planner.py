"""`plan_multicast`, and its table of methods."""

import functools
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple, Unpack

from waveplane.algorithms.measures import tau_of, wavelength_reuse
from waveplane.algorithms.multicast import auto
from waveplane.algorithms.multicast.auto import Packing, fill
from waveplane.algorithms.multicast.exact import check_size, exact
from waveplane.algorithms.multicast.fallback_trees import with_spare_trees
from waveplane.algorithms.multicast.published import SA_ITERATIONS, Schedule, ish, sa
from waveplane.algorithms.planners import choose
from waveplane.algorithms.problem import Answer, AnyDemand, AnyNetwork, Problem
from waveplane.algorithms.run import BEFORE_EXACT, Run, RunOptions
from waveplane.algorithms.search.mesh_arrays import Routes
from waveplane.algorithms.search.tree_arrays import Forest, build_forest
from waveplane.model.build import build_network
from waveplane.model.errors import InvalidInput
from waveplane.model.network import Link
from waveplane.model.plan import Plan

MAX_TREES = 20_000
"""Every method begins with ISH, which cannot be cut short and takes quadratic time."""


class Outcome(NamedTuple):
    routes: Routes
    bounds: dict[str, int]
    warnings: tuple[str, ...] = ()


def _searched(forest: Forest, run: Run) -> Packing:
    starts = ish(forest), fill(forest, forest.no_routes(), lambda: not run.seconds_left)
    packing = Packing(forest, min(starts, key=lambda routes: routes.score), run)
    run.iterations = packing.search(lambda: packing.impossible)
    packing.shrink()
    return packing


def _auto(forest: Forest, run: Run, _: Schedule) -> Outcome:
    packing = _searched(forest, run)
    return Outcome(packing.best, packing.bounds)


def _ish(forest: Forest, run: Run, _: Schedule) -> Outcome:
    routes = ish(forest)
    return Outcome(routes, Packing(forest, routes, run).bounds)


def _sa(forest: Forest, run: Run, schedule: Schedule) -> Outcome:
    bounds = _ish(forest, run, schedule).bounds
    routes = sa(forest, run, schedule, max(bounds.values()))
    wanted = SA_ITERATIONS if run.iteration_limit is None else run.iteration_limit
    cut_short = run.iterations < wanted and routes.wavelengths > max(bounds.values())
    warning = f"the annealing was stopped after {run.iterations:,} of {wanted:,} iterations"
    return Outcome(routes, bounds, (warning,) * cut_short)


def _exact(forest: Forest, run: Run, _: Schedule) -> Outcome:
    start = _searched(forest, run.part(1 / 4, BEFORE_EXACT))
    # No unit need go above the wavelengths of all those that it overlaps.
    enough = min(forest.wavelengths, int(forest.overlaps.max()) + 1)
    most = enough if start.best.unplaced else start.best.wavelengths - 1
    proved = start.bound
    if proved <= most:
        check_size(forest, most)
        run.report(None if start.best.unplaced else start.best.wavelengths, proved)
        better, proved = exact(forest, run, proved, most)
        if better:
            start.best = better
            start.shrink()
    return Outcome(start.best, start.bounds | {"exact": proved})


METHODS: dict[str, Callable[[Forest, Run, Schedule], Outcome]] = {
    "auto": _auto,
    "ish": _ish,
    "sa": _sa,
    "exact": _exact,
}


def plan_multicast(
    network: AnyNetwork,
    demands: Iterable[AnyDemand],
    method: str = "auto",
    *,
    temperature: float = Schedule().temperature,
    cooling: float = Schedule().cooling,
    boltzmann: float = Schedule().boltzmann,
    per_temperature: int = Schedule().per_temperature,
    **options: Unpack[RunOptions],
) -> Plan:
    """Give every demand a light-tree and a wavelength for its window, using as few as possible.

    The problem is NP-hard. `auto` lets trees that overlap in time eject each other, until it meets
    its lower bound or its time is up. `exact` is an integer programme, exponential at worst. `ish`,
    which is quadratic in the trees, and `sa` are those of Charbonneau and Vokkarane, "Multicast
    Advance Reservation RWA Heuristics in Wavelength-Routed Networks". The four named keywords are
    the schedule of `sa`.

    `options` are those of every planner: `time_limit`, `seed`, `iterations`, `workers`, `progress`
    and `stop`. Raises `Refused` if a demand has no route, or no plan that fits is found.

    >>> import networkx as nx
    >>> from waveplane import Demand, Window
    >>> shows = [Demand(str(t), "0", ("2", "3"), window=Window(t, t + 2)) for t in range(6)]
    >>> plan = plan_multicast(nx.path_graph(4), shows)
    >>> plan.wavelengths, plan.optimal
    (2, True)
    """
    solve, run = choose("method", METHODS, method), Run(**options)
    schedule = Schedule(temperature, cooling, boltzmann, per_temperature)
    problem = Problem(network, demands)
    count = len(problem.units)
    if count > MAX_TREES:
        raise InvalidInput(f"{count:,} light-trees are asked for; the limit is {MAX_TREES:,}")
    problem.require_routes()
    _load_kernels()
    run.restart_clock()
    placements: Answer = []
    warnings: tuple[str, ...] = ()
    bounds, most = {"degree": 0, "congestion": 0, "steiner": 0}, 0
    if count:
        forest = with_spare_trees(problem, build_forest(problem), run)
        routes, bounds, warnings = solve(forest, run, schedule)
        placements, most = forest.placements(routes, count), forest.wavelengths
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
    ish(build_forest(Problem(build_network([Link("A", "B")]), [("A", "B")])))
