"""`plan_groom`, and its table of methods."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Unpack

from waveplane.algorithms.grooming import annealing as search
from waveplane.algorithms.grooming import exact
from waveplane.algorithms.grooming.auto import auto
from waveplane.algorithms.grooming.constructions import colour
from waveplane.algorithms.grooming.incumbent import Record
from waveplane.algorithms.grooming.instance import Layout, Parcel, Piece, Traffic
from waveplane.algorithms.grooming.published import tg_lrwa
from waveplane.algorithms.grooming.rate_scale import Scale, choose_scale
from waveplane.algorithms.mesh.auto import load_kernels
from waveplane.algorithms.planners import choose
from waveplane.algorithms.problem import AnyDemand, AnyNetwork, Problem
from waveplane.algorithms.run import BEFORE_EXACT, Run, RunOptions
from waveplane.model.demand import Demand
from waveplane.model.errors import InvalidInput, Reason, Refused, suggest
from waveplane.model.lightpath import Lightpath
from waveplane.model.plan import GroomPlan, Objective, PlannedCircuit, Ungroomed

MAX_CIRCUITS = 100_000
"""The most lightpaths that the demands may need without grooming."""


def _tg_lrwa(record: Record, run: Run) -> None:
    record.offer(tg_lrwa(record.traffic, run))


def _exact(record: Record, run: Run) -> None:
    """Start from a brief search, then find a better plan or prove that there is none: first for
    the objective, then for the other count."""
    traffic, objective = record.traffic, record.objective
    if record.impossible:
        return
    exact.require_small(traffic, record.floor[Objective.WAVELENGTHS], len(traffic.parcels))
    auto(record, run.part(1 / 4, BEFORE_EXACT, workers=1))
    # No layout needs more lightpaths than one for each link of each piece.
    plenty = sum(p.size if traffic.split else 1 for p in traffic.parcels) * (traffic.nodes - 1)
    for count in (objective, objective.other):
        if record.impossible or record.fully_optimal or not run.seconds_left:
            return
        most = dict.fromkeys(Objective, plenty)
        if record.best:
            if record.used(count) == record.floor[count]:
                continue
            most[objective], most[count] = record.used(objective), record.used(count) - 1
        layout, bound = exact.minimise(
            traffic, count, most[Objective.WAVELENGTHS], most[Objective.LIGHTPATHS], run
        )
        bound = min(bound, record.used(count)) if record.best else bound
        if layout:
            record.offer(layout)
        if count is not objective:
            record.second_proved = record.used(count) <= bound
            return
        record.bounds[count]["exact"] = bound
        if not record.optimal:
            return


METHODS: dict[str, Callable[[Record, Run], None]] = {
    "auto": auto,
    "tg-lrwa": _tg_lrwa,
    "exact": _exact,
}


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

    The problem is NP-hard. `auto` anneals lightpaths and the circuits on them, until it meets its
    lower bounds or its time is up. `exact` is an integer programme, exponential at worst. `tg-lrwa`
    is the method of Lee, Yoon and Tcha's paper on grooming and lightpath routing in mesh networks.

    A wavelength holds `capacity`: a number, or a rate such as "400G". The `objective` is the fewest
    "wavelengths" or "lightpaths", and the other comes second. A circuit crosses at most `max_hops`
    lightpaths. Without `split`, a demand is divided only where it exceeds a wavelength.

    `options` are those of every planner: `time_limit`, `seed`, `iterations`, `workers`, `progress`
    and `stop`. Raises `Refused` if a demand has no route, or no plan that fits is found.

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
    problem.require_unicast()
    wanted = [demand for demand in problem.demands if demand.count]
    scale = choose_scale(wanted, capacity, problem.network.wavelength_rate)
    problem.require_routes()
    owners, parcels = _parcels(problem, wanted, scale, split)
    nodes = problem.network.nodes
    traffic = Traffic(
        problem.graph,
        problem.limits,
        parcels,
        scale.grains_in_wavelength,
        split,
        min(max_hops or len(nodes), len(nodes) - 1),
        [node.transponders for node in nodes],
    )
    load_kernels()
    if solve is not _tg_lrwa:
        search.load_kernels()
    run.restart_clock()
    record, ungroomed = Record(traffic, Objective(objective), run), Ungroomed(0, 0, 0)
    if parcels:
        alone = replace(traffic, parcels=_parcels(problem, wanted, scale, False)[1])
        ungroomed, layout = _without_grooming(alone, run)
        if solve is not _tg_lrwa and alone.parcels == parcels:
            record.offer(layout)
        solve(record, run)
    layout = _settled(record, method) if parcels else Layout()
    plan = GroomPlan(
        problem="groom",
        method=method,
        lightpaths=tuple(
            Lightpath(str(number), "", path.wavelength, problem.graph.hops_of(path.arcs))
            for number, path in enumerate(layout.lightpaths, start=1)
        ),
        lower_bound=record.floor[Objective.WAVELENGTHS],
        optimal=record.optimal or not parcels,
        bounds=record.bounds[Objective.WAVELENGTHS],
        warnings=scale.notes + problem.unused("times", "directions"),
        circuits=_circuits(layout, owners, scale, split),
        capacity=float(scale.capacity),
        rate_unit=scale.unit,
        objective=record.objective,
        max_hops=max_hops,
        split=split,
        lightpath_bound=record.floor[Objective.LIGHTPATHS],
        lightpath_bounds=record.bounds[Objective.LIGHTPATHS],
        fully_optimal=record.fully_optimal or not parcels,
        ungroomed=ungroomed,
    )
    return problem.finish(plan, run)


def _parcels(
    problem: Problem, demands: Sequence[Demand], scale: Scale, pooled: bool
) -> tuple[list[Demand], list[Parcel]]:
    """Cut demands into full wavelengths and a rest: each circuit, or all of a demand's `pooled`."""
    capacity, index = scale.grains_in_wavelength, problem.graph.node_index
    owners, parcels = list[Demand](), list[Parcel]()
    for demand in demands:
        grains, copies = scale.grains(demand.rate or 0), demand.count
        full, rest = divmod(grains * copies if pooled else grains, capacity)
        if len(parcels) + copies * -(-grains // capacity) > MAX_CIRCUITS:
            raise InvalidInput(
                f"at demand {demand.id!r} the traffic passes the limit of {MAX_CIRCUITS:,} "
                "circuits: is the capacity in the same unit as the rates?"
            )
        sizes = ([capacity] * full + [rest] * (rest > 0)) * (1 if pooled else copies)
        parcels += [Parcel(index[demand.source], index[demand.destinations[0]], n) for n in sizes]
        owners += [demand] * len(sizes)
    return owners, parcels


def _without_grooming(traffic: Traffic, run: Run) -> tuple[Ungroomed, Layout]:
    """Links' limits are lifted, so that there is a figure even where only grooming fits."""
    roomy = replace(traffic, limits=[math.inf if limit else 0 for limit in traffic.limits])
    paths, bound = colour(roomy, [(source, target) for source, target, _ in traffic.parcels], run)
    layout = Layout(paths, tuple(Piece(n, p.size, (n,)) for n, p in enumerate(traffic.parcels)))
    return Ungroomed(layout.wavelengths, bound, len(paths)), layout


def _settled(record: Record, method: str) -> Layout:
    if record.best:
        return record.best
    verdict = "no plan fits" if record.impossible else f"{method} found no plan that fits"
    nodes_limit = any(most is not None for most in record.traffic.transponders)
    links_limit = min(record.traffic.limits) < math.inf
    scarce = ["the links' wavelengths"] * links_limit + ["the nodes' transponders"] * nodes_limit
    reason = Reason.NO_WAVELENGTH if links_limit else Reason.NO_TRANSPONDER
    raise Refused(f"{verdict} {' and '.join(scarce)}", reason)


def _circuits(
    layout: Layout, owners: Sequence[Demand], scale: Scale, split: bool
) -> tuple[PlannedCircuit, ...]:
    sizes = Counter[tuple[Demand, int, tuple[int, ...]]]()
    for parcel, size, chain in layout.pieces:
        sizes[owners[parcel], 0 if split else parcel, chain] += size
    return tuple(
        PlannedCircuit(
            demand.id,
            scale.share(demand.rate or 0, size),
            tuple(str(light + 1) for light in chain),
        )
        for (demand, _, chain), size in sizes.items()
    )
