"""`plan_fair`, and its table of methods."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple, TypeAlias, Unpack

from waveplane.algorithms.fairness.bottleneck import limiting_links
from waveplane.algorithms.fairness.bounds import best_dual_prices
from waveplane.algorithms.fairness.instance import FairInstance, Grants
from waveplane.algorithms.fairness.residual import ResidualNetwork
from waveplane.algorithms.fairness.search import LexicographicSearch, RatioBound, load_kernels
from waveplane.algorithms.fairness.smcrp import CANCELLING_RULES, CancellingRule, smcrp
from waveplane.algorithms.node_limits import room_at_nodes
from waveplane.algorithms.planners import choose
from waveplane.algorithms.problem import AnyDemand, AnyNetwork, Problem
from waveplane.algorithms.run import Run, RunOptions
from waveplane.model.plan import FairPlan, Share

_MAX_NAMED = 10


class FairResult(NamedTuple):
    """What a method returns: its allocation, and what it proved about it."""

    grants: Grants
    smallest_is_optimal: bool = False
    optimal: bool = False
    warnings: tuple[str, ...] = ()


Method: TypeAlias = Callable[[FairInstance, Run, RatioBound], FairResult]


def _searched(
    strategy: Callable[[LexicographicSearch], None],
    instance: FairInstance,
    run: Run,
    bound: RatioBound,
) -> FairResult:
    search = LexicographicSearch(instance, run, bound)
    strategy(search)
    grants = search.result()
    return FairResult(grants, search.smallest_is_optimal, search.optimal, tuple(search.warnings))


def _published(rule: CancellingRule, instance: FairInstance, run: Run, _: RatioBound) -> FairResult:
    grants = smcrp(instance, rule, run.out_of_time)
    if run.seconds_left:
        return FairResult(grants)
    state = ResidualNetwork(instance, grants)
    state.saturate(1)
    return FairResult(state.grants, warnings=("smcrp was stopped early; this is its best so far",))


METHODS: dict[str, Method] = {
    "auto": partial(_searched, LexicographicSearch.auto),
    "smcrp": partial(_published, CANCELLING_RULES["spread"]),
    "smcrp-fifo": partial(_published, CANCELLING_RULES["fifo"]),
    "smcrp-lifo": partial(_published, CANCELLING_RULES["lifo"]),
    "exact": partial(_searched, LexicographicSearch.exact),
}
"""The methods of `plan_fair`, by name."""


def plan_fair(
    network: AnyNetwork,
    demands: Iterable[AnyDemand],
    method: str = "auto",
    *,
    conversion: bool = False,
    **options: Unpack[RunOptions],
) -> FairPlan:
    """Maximise the smallest ratio of granted to asked lightpaths, then the next, and so on.

    This is lexicographic max-min fairness in whole lightpaths, which is NP-hard. The problem is
    that of Park and Woo, "Successive Max-min Connection-Ratio Problem: Routing with Fairness and
    Efficiency in Circuit Telecommunication Networks".

    Args:
        network: A `Network`, or a networkx graph. A link that states no wavelengths has 96.
        demands: `Demand`s, each of which asks for `count` lightpaths, or pairs of nodes.
        method: `auto` fills progressively from the lowest ratio up, and tests each ratio with
            integer programmes of growing size, until all are proved or its time is up. `exact`
            solves those programmes in full, exponential at worst. `smcrp`, `smcrp-fifo` and
            `smcrp-lifo` are the paper's heuristic, with its three cancelling rules.
        conversion: Whether every node converts wavelengths, as in the paper. A link then only
            counts its lightpaths, and they get no wavelength.
        **options: The `RunOptions` that every planner takes: `time_limit`, `seed`, `iterations`,
            `workers`, `progress` and `stop`.

    Returns:
        A verified plan, with each demand's share and an upper bound on the smallest ratio. A demand
        that has no route gets nothing, and a warning.

    Raises:
        InvalidInput: The method, an option or a demand is not valid, or a demand has several
            destinations.

    Example:
        >>> from waveplane import Demand, Link, build_network
        >>> line = build_network([Link("A", "B", wavelengths=6), Link("B", "C", wavelengths=9)])
        >>> plan = plan_fair(line, [Demand("near", "A", ("B",), 4), Demand("far", "A", ("C",), 8)])
        >>> [share.granted for share in plan.shares], str(plan.min_ratio), plan.optimal
        ([2, 4], '1/2', True)
    """
    solve, run = choose("method", METHODS, method), Run(**options)
    problem = Problem(network, demands)
    problem.require_fixed_grid()
    problem.require_unicast()
    load_kernels(conversion)
    run.restart_clock()
    instance = FairInstance(problem, conversion, node_capacity=room_at_nodes(problem.network))
    with ThreadPoolExecutor(1, "bound") as pool:
        pending = pool.submit(best_dual_prices, instance, run)
        result = solve(
            instance,
            run,
            lambda ratio: pending.result()[0].cap(instance, ratio) if pending.done() else None,
        )
    duals, solved = pending.result()
    levels = instance.levels(result.grants)
    settled = not levels or duals.cap(instance, levels[0].ratio) == levels[0].ratio
    lightpaths = problem.lightpaths(instance.placements(result.grants))
    served = Counter(path.demand for path in lightpaths)
    worst, links = limiting_links(instance, result.grants)
    loose = ("the linear programme was not solved, so the upper bound is a loose one",)
    plan = FairPlan(
        problem="fair",
        method=method,
        lightpaths=tuple(replace(p, wavelength=None) if conversion else p for p in lightpaths),
        shares=tuple(
            Share(d.id, d.source, d.destinations[0], d.count, served[d.id]) for d in problem.demands
        ),
        upper_bound=Fraction(0) if instance.cut_off else duals.affordable(instance.asked),
        min_ratio_optimal=result.smallest_is_optimal or settled or bool(instance.cut_off),
        optimal=result.optimal or (settled and sum(level.pairs for level in levels) <= 1),
        conversion=conversion,
        worst_demand=worst,
        limiting_links=links,
        warnings=(
            *_cut_off_warnings(instance),
            *_full_node_warnings(problem, served),
            *problem.unused("times", "rates"),
            *result.warnings,
            *loose * (not solved and bool(levels)),
        ),
    )
    return problem.finish(plan, run)


def _full_node_warnings(problem: Problem, served: Counter[str]) -> Iterator[str]:
    for name, room in room_at_nodes(problem.network).items():
        here = [d for d in problem.demands if name in (d.source, *d.destinations)]
        if sum(served[d.id] for d in here) == room < sum(d.count for d in here):
            yield f"the transponders or client ports at {name} allow it no more than {room}"


def _cut_off_warnings(instance: FairInstance) -> Iterator[str]:
    names = instance.graph.names
    for pair in instance.cut_off[:_MAX_NAMED]:
        ends = f"{names[pair.source]} to {names[pair.target]}"
        yield f"no route for demand {pair.demand!r} ({ends}): its ratio is 0"
    if len(instance.cut_off) > _MAX_NAMED:
        yield f"no route for {len(instance.cut_off) - _MAX_NAMED} more demands"
