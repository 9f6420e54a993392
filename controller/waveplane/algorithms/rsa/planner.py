"""`plan_rsa`, and its table of methods."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache
from typing import Unpack

from waveplane.algorithms.linear import require_size
from waveplane.algorithms.planners import choose
from waveplane.algorithms.problem import AnyDemand, AnyNetwork, Problem
from waveplane.algorithms.routing.channels import ChannelType, channel_types, worth_searching
from waveplane.algorithms.routing.limits import RouteLimits
from waveplane.algorithms.rsa.auto import ALL_ROUTES, SlotMinimiser
from waveplane.algorithms.rsa.exact import count_variables
from waveplane.algorithms.rsa.instance import Commodity, Layout, SpectrumInstance, highest_slot
from waveplane.algorithms.rsa.packing import greedy
from waveplane.algorithms.rsa.routes import CandidatePool
from waveplane.algorithms.run import Run, RunOptions
from waveplane.model.constraints import Constraints
from waveplane.model.demand import Demand
from waveplane.model.errors import InvalidInput, Reason, Refused
from waveplane.model.lightpath import with_quality
from waveplane.model.plan import Plan
from waveplane.model.rates import format_rate
from waveplane.rules import resolve

_MAX_VARIABLES = 50_000
_MAX_CELLS = 50_000_000
"""First fit keeps a mask for each fibre in each epoch."""


def _first_fit(solver: SlotMinimiser) -> Layout:
    solver.prepare()
    return greedy(solver.instance, solver.candidates, 0)


def _exact(solver: SlotMinimiser) -> Layout:
    with solver.keeping_back(2 / 3):
        solver.solve()
    if not solver.is_settled:
        require_size(count_variables(solver.candidates, solver.top), _MAX_VARIABLES)
        solver.prepare(ALL_ROUTES)
        require_size(count_variables(solver.candidates, solver.top), _MAX_VARIABLES)
    if not solver.is_settled:
        solver.improve_exactly(solver.run)
    return solver.best


METHODS: dict[str, Callable[[SlotMinimiser], Layout]] = {
    "auto": SlotMinimiser.solve,
    "first-fit": _first_fit,
    "exact": _exact,
}
"""The methods of `plan_rsa`, by name."""


def plan_rsa(
    network: AnyNetwork,
    demands: Iterable[AnyDemand],
    method: str = "auto",
    **options: Unpack[RunOptions],
) -> Plan:
    """Give every demand a route, a mode and adjacent slots, with the highest slot as low as can be.

    This is routing and spectrum assignment (RSA), which is NP-hard. A demand's rate is the capacity
    of each of its lightpaths. Demands whose windows do not overlap may share slots, and one with
    several destinations gets a light-tree. The plan keeps to the links' slots and off their blocked
    ranges.

    Args:
        network: A `Network`, or a networkx graph. Without a grid, a slot is a wavelength.
        demands: `Demand`s, or pairs of nodes, each of which asks for one duplex lightpath.
        method: `auto` searches until it meets a flow bound or its time is up. `first-fit` places
            the largest demands first, each as low as it goes. `exact` is an integer programme,
            exponential at worst.
        **options: The `RunOptions` that every planner takes: `time_limit`, `seed`, `iterations`,
            `workers`, `progress` and `stop`.

    Returns:
        A verified plan, whose `lower_bound` is a proved bound on its `slots`.

    Raises:
        InvalidInput: The method, an option or a demand is not valid, no mode carries a demand's
            rate, or the case is too large for `exact`.
        Refused: A demand has no route or no mode that reaches, a node has too few transponders or
            client ports, or no plan was found that fits the links' slots.

    Example:
        >>> from waveplane import Grid, Link, Mode, build_network, with_spectrum
        >>> line = build_network([Link("A", "B", km=400), Link("B", "C", km=400)])
        >>> modes = [Mode("near", slot_rate=50 * 10**9, reach_km=500)]
        >>> modes += [Mode("far", slot_rate=10**10)]
        >>> demands = [Demand(end, "A", (end,), rate=100e9) for end in "BC"]
        >>> plan = plan_rsa(with_spectrum(line, Grid(40), modes), demands)
        >>> plan.slots, plan.optimal, [path.mode for path in plan.lightpaths]
        (12, True, ['near', 'far'])
    """
    solve, run = choose("method", METHODS, method), Run(**options)
    problem = Problem(network, demands)
    instance = _instance(problem)
    problem.require_routes()
    problem.require_room_at_nodes()
    solver = SlotMinimiser(instance, run)
    _require_places(problem, solver)
    layout = solve(solver) if problem.units else []
    bound = solver.bounds.best
    if None in layout:
        raise _does_not_fit(problem, layout, bound, instance.ceiling)
    placed = enumerate(zip(problem.units, filter(None, layout), strict=True), start=1)
    lightpaths = (
        with_quality(problem.network, p.lightpath(problem.graph).named(str(n), d.id), not d.one_way)
        for n, (d, p) in placed
    )
    plan = Plan(
        problem="rsa",
        method=method,
        lightpaths=tuple(lightpaths),
        lower_bound=bound,
        optimal=bound == highest_slot(layout),
        bounds=solver.bounds.named,
    )
    return problem.finish(plan, run)


def _instance(problem: Problem) -> SpectrumInstance:
    graph, network = problem.graph, problem.network

    @cache
    def modes(capacity: int | None, one_way: bool, tree: bool) -> tuple[ChannelType, ...]:
        rules = resolve(network, Constraints(capacity=capacity), one_way=one_way, multicast=tree)
        types = channel_types(graph, rules, graph.all_wavelengths, RouteLimits(graph))
        return tuple(worth_searching(types))

    alike: dict[object, Commodity] = {}

    def commodity(demand: Demand) -> Commodity:
        if not (own := modes(demand.capacity, demand.one_way, len(demand.destinations) > 1)):
            grid = network.slot_grid
            most = max(mode.capacity(grid, grid.slots) for mode in network.modes_by_name.values())
            raise InvalidInput(
                f"demand {demand.id!r} asks for {format_rate(demand.capacity or 0)}, and one "
                f"lightpath carries {format_rate(most)} at most; --per-lightpath divides a demand"
            )
        source, *leaves = (graph.node_index[n] for n in (demand.source, *demand.destinations))
        terms = (source, tuple(leaves), demand.one_way, demand.window)
        widths = tuple((each.mode, each.slots) for each in own)
        return alike.setdefault((terms, widths), Commodity(*terms, own, graph.spectrum))

    asked = ([commodity(each)] * each.count for each in problem.demands if each.count)
    instance = SpectrumInstance(graph, [unit for units in asked for unit in units])
    if instance.epoch_count * instance.fibre_count > _MAX_CELLS:
        raise InvalidInput(
            f"the demands' windows make {instance.epoch_count:,} epochs, which is too many to plan "
            "on this network: round their times"
        )
    return instance


def _require_places(problem: Problem, solver: SlotMinimiser) -> None:
    """Refuse a demand that would not fit even if it were alone."""
    graph = problem.graph
    everywhere = [graph.all_wavelengths if link.capacity else 0 for link in problem.network.links]
    everywhere = [slots for slots in everywhere for _ in range(2)]
    for demand, number in zip(problem.units, solver.instance.units, strict=True):
        if solver.candidates[number]:
            continue
        name = f"demand {demand.id!r} ({demand.source} to {', '.join(demand.destinations)})"
        each = replace(solver.instance.commodities[number], free=everywhere)
        alone = CandidatePool(SpectrumInstance(graph, [each]), solver.run.rng)
        if alone[0]:
            message = f"no route within reach for {name} has enough adjacent slots unblocked"
            raise Refused(message, Reason.NO_WAVELENGTH)
        splits = len(each.leaves) > 1 and any(node.max_split for node in problem.network.nodes)
        if splits and alone.modes[0]:
            message = f"found no light-tree for {name} within reach and the nodes' max_split"
            raise Refused(message, Reason.NO_ROUTE)
        rate = f" that carries {format_rate(demand.capacity)}" if demand.capacity else ""
        message = f"no mode{rate} reaches along any route for {name}"
        if any(node.regenerators for node in problem.network.nodes):
            message += "; a plan takes no regenerators, so divide the demand at one, or book it"
        raise Refused(message, Reason.NO_REACH)


def _does_not_fit(problem: Problem, layout: Layout, bound: int, ceiling: int) -> Refused:
    left = [unit.id for unit, placed in zip(problem.units, layout, strict=True) if not placed]
    if bound > ceiling:
        finding = f"no plan fits the links' {ceiling} slots: the demands need at least {bound}"
    else:
        finding = (
            f"found no plan that fits the links' {ceiling} slots: first fit leaves out {len(left)} "
            f"of {len(layout)} lightpaths, such as one of demand {left[0]!r}"
        )
    return Refused(finding, Reason.NO_WAVELENGTH, {"lower_bound": str(bound)})
