"""`plan_fair`, and its table of methods."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple, TypeAlias, Unpack

from waveplane.algorithms.fairness.bottleneck import limiting_links
from waveplane.algorithms.fairness.bounds import best_tolls
from waveplane.algorithms.fairness.instance import Contest, Grants
from waveplane.algorithms.fairness.residual import Residual
from waveplane.algorithms.fairness.search import Bound, Search, load_kernels
from waveplane.algorithms.fairness.smcrp import RULES, Rule, smcrp
from waveplane.algorithms.planners import choose
from waveplane.algorithms.problem import AnyDemand, AnyNetwork, Problem
from waveplane.algorithms.run import Run, RunOptions
from waveplane.model.plan import FairPlan, Share

_NAMED = 10


class Outcome(NamedTuple):
    grants: Grants
    smallest_is_optimal: bool = False
    optimal: bool = False
    warnings: tuple[str, ...] = ()


Method: TypeAlias = Callable[[Contest, Run, Bound], Outcome]


def _searched(
    strategy: Callable[[Search], None], contest: Contest, run: Run, bound: Bound
) -> Outcome:
    search = Search(contest, run, bound)
    strategy(search)
    grants = search.result()
    return Outcome(grants, search.smallest_is_optimal, search.optimal, tuple(search.warnings))


def _published(rule: Rule, contest: Contest, run: Run, _: Bound) -> Outcome:
    grants = smcrp(contest, rule, run.out_of_time)
    if run.seconds_left:
        return Outcome(grants)
    state = Residual(contest, grants)
    state.saturate(1)
    return Outcome(state.grants, warnings=("smcrp was stopped early; this is its best so far",))


METHODS: dict[str, Method] = {
    "auto": partial(_searched, Search.auto),
    "smcrp": partial(_published, RULES["spread"]),
    "smcrp-fifo": partial(_published, RULES["fifo"]),
    "smcrp-lifo": partial(_published, RULES["lifo"]),
    "exact": partial(_searched, Search.exact),
}


def plan_fair(
    network: AnyNetwork,
    demands: Iterable[AnyDemand],
    method: str = "auto",
    *,
    conversion: bool = False,
    **options: Unpack[RunOptions],
) -> FairPlan:
    """Maximise the smallest ratio of granted to asked lightpaths, then the next, and so on.

    The problem is NP-hard. `auto` fills from the lowest ratio up and challenges each step with
    programmes of growing size, until all are proved or its time is up. `exact` solves them in full,
    exponential at worst. `smcrp`, `smcrp-fifo` and `smcrp-lifo` are the heuristic of Park and Woo,
    "Successive Max-min Connection-Ratio Problem". With `conversion` a link only counts connections,
    as in that paper.

    `options` are those of every planner: `time_limit`, `seed`, `iterations`, `workers`, `progress`
    and `stop`. A demand that has no route gets nothing, and a warning.

    >>> from waveplane import Demand, Link, build_network
    >>> line = build_network([Link("A", "B", wavelengths=6), Link("B", "C", wavelengths=9)])
    >>> plan = plan_fair(line, [Demand("near", "A", ("B",), 4), Demand("far", "A", ("C",), 8)])
    >>> [share.granted for share in plan.shares], str(plan.min_ratio), plan.optimal
    ([2, 4], '1/2', True)
    """
    solve, run = choose("method", METHODS, method), Run(**options)
    problem = Problem(network, demands)
    problem.require_unicast()
    load_kernels(conversion)
    run.restart_clock()
    contest = Contest(problem, conversion)
    with ThreadPoolExecutor(1, "bound") as pool:
        pending = pool.submit(best_tolls, contest, run)
        outcome = solve(
            contest,
            run,
            lambda ratio: pending.result()[0].cap(contest, ratio) if pending.done() else None,
        )
    tolls, solved = pending.result()
    steps = contest.steps(outcome.grants)
    settled = not steps or tolls.cap(contest, steps[0].ratio) == steps[0].ratio
    lightpaths = problem.lightpaths(contest.placements(outcome.grants))
    served = Counter(path.demand for path in lightpaths)
    worst, links = limiting_links(contest, outcome.grants)
    loose = ("the linear programme was not solved, so the upper bound is a loose one",)
    plan = FairPlan(
        problem="fair",
        method=method,
        lightpaths=tuple(replace(p, wavelength=None) if conversion else p for p in lightpaths),
        shares=tuple(
            Share(d.id, d.source, d.destinations[0], d.count, served[d.id]) for d in problem.demands
        ),
        upper_bound=Fraction(0) if contest.cut_off else tolls.affordable(contest.asked),
        min_ratio_optimal=outcome.smallest_is_optimal or settled or bool(contest.cut_off),
        optimal=outcome.optimal or (settled and sum(step.pairs for step in steps) <= 1),
        conversion=conversion,
        worst_demand=worst,
        limiting_links=links,
        warnings=(
            *_cut_off_warnings(contest),
            *problem.unused("times", "rates"),
            *outcome.warnings,
            *loose * (not solved and bool(steps)),
        ),
    )
    return problem.finish(plan, run)


def _cut_off_warnings(contest: Contest) -> Iterator[str]:
    names = contest.graph.names
    for pair in contest.cut_off[:_NAMED]:
        ends = f"{names[pair.source]} to {names[pair.target]}"
        yield f"no route for demand {pair.demand!r} ({ends}): its ratio is 0"
    if len(contest.cut_off) > _NAMED:
        yield f"no route for {len(contest.cut_off) - _NAMED} more demands"
