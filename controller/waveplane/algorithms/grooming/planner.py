"""`plan_groom`, and its table of methods."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Unpack

from waveplane.algorithms.grooming import annealing, exact
from waveplane.algorithms.grooming.auto import auto
from waveplane.algorithms.grooming.constructions import solve_rwa
from waveplane.algorithms.grooming.incumbent import Incumbent
from waveplane.algorithms.grooming.instance import (
    GroomingInstance,
    GroomingSolution,
    RoutedCircuit,
    SubDemand,
)
from waveplane.algorithms.grooming.published import tg_lrwa
from waveplane.algorithms.grooming.rate_scale import RateScale, choose_scale
from waveplane.algorithms.mesh.auto import load_kernels
from waveplane.algorithms.planners import choose
from waveplane.algorithms.problem import AnyDemand, AnyNetwork, Problem
from waveplane.algorithms.run import WARM_START_ITERATIONS, Run, RunOptions
from waveplane.model.demand import Demand
from waveplane.model.errors import InvalidInput, Reason, Refused, suggest
from waveplane.model.lightpath import Lightpath
from waveplane.model.plan import GroomPlan, Objective, PlannedCircuit, Ungroomed

MAX_CIRCUITS = 100_000
"""The most lightpaths that the demands may need without grooming."""


def _tg_lrwa(incumbent: Incumbent, run: Run) -> None:
    incumbent.offer(tg_lrwa(incumbent.instance, run))


def _exact(incumbent: Incumbent, run: Run) -> None:
    """Run a brief search, then find a better plan or prove that there is none.

    It does so first for the objective, and then for the other count.
    """
    instance, objective = incumbent.instance, incumbent.objective
    if incumbent.impossible:
        return
    exact.require_small(
        instance, incumbent.lower_bound[Objective.WAVELENGTHS], len(instance.subdemands)
    )
    auto(incumbent, run.part(1 / 4, WARM_START_ITERATIONS, workers=1))
    # No solution needs more lightpaths than one for each link of each circuit.
    plenty = sum(p.size if instance.split else 1 for p in instance.subdemands) * (
        instance.nodes - 1
    )
    for count in (objective, objective.other):
        if incumbent.impossible or incumbent.fully_optimal or not run.seconds_left:
            return
        most = dict.fromkeys(Objective, plenty)
        if incumbent.best:
            if incumbent.used(count) == incumbent.lower_bound[count]:
                continue
            most[objective], most[count] = incumbent.used(objective), incumbent.used(count) - 1
        solution, bound = exact.minimise(
            instance, count, most[Objective.WAVELENGTHS], most[Objective.LIGHTPATHS], run
        )
        bound = min(bound, incumbent.used(count)) if incumbent.best else bound
        if solution:
            incumbent.offer(solution)
        if count is not objective:
            incumbent.second_proved = incumbent.used(count) <= bound
            return
        incumbent.bounds[count]["exact"] = bound
        if not incumbent.optimal:
            return


METHODS: dict[str, Callable[[Incumbent, Run], None]] = {
    "auto": auto,
    "tg-lrwa": _tg_lrwa,
    "exact": _exact,
}
"""The methods of `plan_groom`, by name."""


def plan_groom(
    network: AnyNetwork,
    demands: Iterable[AnyDemand],
    method: str = "auto",
    *,
    capacity: float | str | None = None,
    objective: Objective | str = Objective.WAVELENGTHS,
    max_hops: int | None = None,
    split: bool = True,
    **options: Unpack[RunOptions],
) -> GroomPlan:
    """Pack demands that have rates into shared duplex lightpaths, and give those wavelengths.

    The problem is NP-hard. It is that of Lee, Yoon and Tcha, "Traffic grooming and lightpath
    routing in mesh WDM networks" (the title is translated from Korean).

    Args:
        network: A `Network`, or a networkx graph.
        demands: `Demand`s with a `rate`. Each asks for `count` circuits of that rate.
        method: `auto` anneals the lightpaths and the circuits on them, until it meets its lower
            bounds or its time is up. `tg-lrwa` is the paper's pair of heuristics. `exact` is an
            integer programme, exponential at worst.
        capacity: What one wavelength holds: a number, or a rate such as "400G". The default is 48
            for plain rates, and the network's `wavelength_rate` for rates with units.
        objective: Whether to minimise "wavelengths" or "lightpaths". The other comes second.
        max_hops: The most lightpaths that one circuit may cross. The default is no limit.
        split: Whether a demand may be divided among several chains of lightpaths. If not, it is
            divided only where it exceeds a wavelength.
        **options: The `RunOptions` that every planner takes: `time_limit`, `seed`, `iterations`,
            `workers`, `progress` and `stop`.

    Returns:
        A verified plan with its lightpaths and circuits, lower bounds on both counts, and the
        counts without grooming.

    Raises:
        InvalidInput: The method, an option or a demand is not valid, a demand has no rate or
            several destinations, there are more than `MAX_CIRCUITS` circuits, or the case is too
            large for `exact`.
        Refused: A demand has no route, a node has too few client ports, or no plan was found that
            fits the links' wavelengths and the nodes' transponders.

    Example:
        >>> import networkx as nx
        >>> demands = [Demand(end, "0", end, rate=12) for end in "123"]
        >>> plan = plan_groom(nx.path_graph(4), demands)
        >>> plan.wavelengths, plan.ungroomed.wavelengths, plan.optimal
        (1, 3, True)
    """
    solve, run = choose("method", METHODS, method), Run(**options)
    if objective not in list(Objective):
        hint = suggest(str(objective), map(str, Objective))
        raise InvalidInput(f"the objective is wavelengths or lightpaths, not {objective!r}{hint}")
    if max_hops is not None and (not isinstance(max_hops, int | Integral) or max_hops < 1):
        raise InvalidInput("a circuit must be allowed a whole number of lightpaths, 1 or more")
    max_hops = max_hops and int(max_hops)
    problem = Problem(network, demands)
    problem.require_fixed_grid()
    problem.require_unicast()
    wanted = [demand for demand in problem.demands if demand.count]
    scale = choose_scale(wanted, capacity, problem.network.wavelength_rate)
    problem.require_routes()
    problem.require_room_at_nodes(shared=True)
    owners, subdemands = _subdemands(problem, wanted, scale, split)
    nodes = problem.network.nodes
    instance = GroomingInstance(
        problem.graph,
        problem.limits,
        subdemands,
        scale.quanta_per_wavelength,
        split,
        min(max_hops or len(nodes), len(nodes) - 1),
        [node.transponders for node in nodes],
    )
    load_kernels()
    if solve is not _tg_lrwa:
        annealing.load_kernels()
    run.restart_clock()
    incumbent, ungroomed = Incumbent(instance, Objective(objective), run), Ungroomed(0, 0, 0)
    if subdemands:
        alone = replace(instance, subdemands=_subdemands(problem, wanted, scale, False)[1])
        ungroomed, solution = _without_grooming(alone, run)
        if solve is not _tg_lrwa and alone.subdemands == subdemands:
            incumbent.offer(solution)
        solve(incumbent, run)
    solution = _best_or_refuse(incumbent, method) if subdemands else GroomingSolution()
    plan = GroomPlan(
        problem="groom",
        method=method,
        lightpaths=tuple(
            Lightpath(str(number), "", path.wavelength, problem.graph.hops_of(path.arcs))
            for number, path in enumerate(solution.lightpaths, start=1)
        ),
        lower_bound=incumbent.lower_bound[Objective.WAVELENGTHS],
        optimal=incumbent.optimal or not subdemands,
        bounds=incumbent.bounds[Objective.WAVELENGTHS],
        warnings=scale.notes + problem.unused("times", "directions"),
        circuits=_circuits(solution, owners, scale, split),
        capacity=float(scale.capacity),
        rate_unit=scale.unit,
        objective=incumbent.objective,
        max_hops=max_hops,
        split=split,
        lightpath_bound=incumbent.lower_bound[Objective.LIGHTPATHS],
        lightpath_bounds=incumbent.bounds[Objective.LIGHTPATHS],
        fully_optimal=incumbent.fully_optimal or not subdemands,
        ungroomed=ungroomed,
    )
    return problem.finish(plan, run)


def _subdemands(
    problem: Problem, demands: Sequence[Demand], scale: RateScale, pooled: bool
) -> tuple[list[Demand], list[SubDemand]]:
    """Cut demands into sub-demands: full wavelengths and a remainder.

    With `pooled`, a demand's `count` circuits are added up first. Otherwise each is cut by itself.
    Returns the demand of each sub-demand, and the sub-demands.
    """
    capacity, index = scale.quanta_per_wavelength, problem.graph.node_index
    owners, subdemands = list[Demand](), list[SubDemand]()
    for demand in demands:
        quanta, copies = scale.quanta(demand.rate or 0), demand.count
        full, rest = divmod(quanta * copies if pooled else quanta, capacity)
        if len(subdemands) + copies * -(-quanta // capacity) > MAX_CIRCUITS:
            raise InvalidInput(
                f"at demand {demand.id!r} the traffic passes the limit of {MAX_CIRCUITS:,} "
                "circuits: is the capacity in the same unit as the rates?"
            )
        sizes = ([capacity] * full + [rest] * (rest > 0)) * (1 if pooled else copies)
        subdemands += [
            SubDemand(index[demand.source], index[demand.destinations[0]], n) for n in sizes
        ]
        owners += [demand] * len(sizes)
    return owners, subdemands


def _without_grooming(instance: GroomingInstance, run: Run) -> tuple[Ungroomed, GroomingSolution]:
    """Give each sub-demand a lightpath of its own, for comparison.

    The links' wavelength limits are lifted, so that there is a figure even where only grooming
    fits.
    """
    unlimited = replace(instance, limits=[math.inf if limit else 0 for limit in instance.limits])
    paths, bound = solve_rwa(
        unlimited, [(source, target) for source, target, _ in instance.subdemands], run
    )
    solution = GroomingSolution(
        paths, tuple(RoutedCircuit(n, p.size, (n,)) for n, p in enumerate(instance.subdemands))
    )
    return Ungroomed(solution.wavelengths, bound, len(paths)), solution


def _best_or_refuse(incumbent: Incumbent, method: str) -> GroomingSolution:
    if incumbent.best:
        return incumbent.best
    finding = "no plan fits" if incumbent.impossible else f"{method} found no plan that fits"
    nodes_limit = any(most is not None for most in incumbent.instance.transponders)
    links_limit = min(incumbent.instance.limits) < math.inf
    scarce = ["the links' wavelengths"] * links_limit + ["the nodes' transponders"] * nodes_limit
    reason = Reason.NO_WAVELENGTH if links_limit else Reason.NO_TRANSPONDER
    raise Refused(f"{finding} {' and '.join(scarce)}", reason)


def _circuits(
    solution: GroomingSolution, owners: Sequence[Demand], scale: RateScale, split: bool
) -> tuple[PlannedCircuit, ...]:
    sizes = Counter[tuple[Demand, int, tuple[int, ...]]]()
    for subdemand, size, chain in solution.circuits:
        sizes[owners[subdemand], 0 if split else subdemand, chain] += size
    return tuple(
        PlannedCircuit(
            demand.id,
            scale.share(demand.rate or 0, size),
            tuple(str(lightpath + 1) for lightpath in chain),
        )
        for (demand, _, chain), size in sizes.items()
    )
