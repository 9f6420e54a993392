"""Plans and progress, between protobuf and the model."""

from dataclasses import asdict
from fractions import Fraction

from waveplane.api.convert.fields import optional, read_duration, write_seconds
from waveplane.api.convert.reservations import read_lightpath, write_lightpath
from waveplane.model.demand import RateUnit
from waveplane.model.plan import (
    FairPlan,
    GroomPlan,
    Objective,
    Plan,
    PlannedCircuit,
    Progress,
    Share,
    Ungroomed,
)
from waveplane.v1 import planning_pb2 as pb


def read_progress(m: pb.Progress) -> Progress:
    seconds = read_duration(m, "elapsed") or 0.0
    return Progress(optional(m, "best"), optional(m, "bound"), seconds, m.objective)


def write_progress(progress: Progress) -> pb.Progress:
    m = pb.Progress(best=progress.best, bound=progress.bound, objective=progress.objective)
    write_seconds(m.elapsed, progress.seconds)
    return m


def read_plan(m: pb.Plan) -> Plan:
    plan = Plan(
        problem=m.problem,
        method=m.method,
        lightpaths=tuple(map(read_lightpath, m.lightpaths)),
        lower_bound=m.lower_bound,
        optimal=m.optimal,
        bounds=dict(sorted(m.bounds.items())),
        figures=dict(sorted(m.figures.items())),
        warnings=tuple(m.warnings),
        seconds=read_duration(m, "elapsed") or 0.0,
        seed=m.seed,
        iterations=m.iterations,
        workers=m.workers,
    )
    if m.HasField("grooming"):
        return _read_grooming(plan, m.grooming)
    if m.HasField("fairness"):
        return _read_fairness(plan, m.fairness)
    return plan


def write_plan(plan: Plan) -> pb.Plan:
    m = pb.Plan(
        problem=plan.problem,
        method=plan.method,
        wavelengths=plan.wavelengths,
        lower_bound=plan.lower_bound,
        optimal=plan.optimal,
        gap=plan.gap,
        hops=plan.hops,
        bounds=plan.bounds,
        figures=plan.figures,
        warnings=plan.warnings,
        seed=plan.seed,
        iterations=plan.iterations,
        workers=plan.workers,
        grooming=_write_grooming(plan) if isinstance(plan, GroomPlan) else None,
        fairness=_write_fairness(plan) if isinstance(plan, FairPlan) else None,
    )
    write_seconds(m.elapsed, plan.seconds)
    for path in plan.lightpaths:
        write_lightpath(m.lightpaths.add(), path)
    return m


def _read_grooming(plan: Plan, m: pb.Grooming) -> GroomPlan:
    return GroomPlan(
        **vars(plan),
        circuits=tuple(PlannedCircuit(c.demand, c.rate, tuple(c.lightpaths)) for c in m.circuits),
        capacity=m.capacity,
        rate_unit=RateUnit.BITS if m.rates_in_bps else RateUnit.UNITS,
        objective=Objective(m.objective),
        max_hops=optional(m, "max_hops"),
        split=m.split,
        lightpath_bound=m.lightpath_bound,
        lightpath_bounds=dict(sorted(m.lightpath_bounds.items())),
        fully_optimal=m.fully_optimal,
        ungroomed=Ungroomed(
            m.ungroomed.wavelengths, m.ungroomed.lower_bound, m.ungroomed.lightpaths
        ),
    )


def _write_grooming(plan: GroomPlan) -> pb.Grooming:
    return pb.Grooming(
        circuits=(
            pb.Grooming.Circuit(demand=c.demand, rate=c.rate, lightpaths=c.lightpaths)
            for c in plan.circuits
        ),
        capacity=plan.capacity,
        rates_in_bps=plan.rate_unit is RateUnit.BITS,
        objective=plan.objective.value,
        max_hops=plan.max_hops,
        split=plan.split,
        lightpath_bound=plan.lightpath_bound,
        lightpath_bounds=plan.lightpath_bounds,
        fully_optimal=plan.fully_optimal,
        ungroomed=pb.Grooming.Ungroomed(**asdict(plan.ungroomed)),
    )


def _read_fairness(plan: Plan, m: pb.Fairness) -> FairPlan:
    return FairPlan(
        **vars(plan),
        shares=tuple(
            Share(s.demand, s.source, s.destination, s.asked, s.granted) for s in m.shares
        ),
        upper_bound=Fraction(m.upper_bound_exact),
        min_ratio_optimal=m.min_ratio_optimal,
        conversion=m.conversion,
        worst_demand=optional(m, "worst_demand"),
        limiting_links=tuple(m.limiting_links),
    )


def _write_fairness(plan: FairPlan) -> pb.Fairness:
    m = pb.Fairness(
        conversion=plan.conversion,
        min_ratio=float(plan.min_ratio),
        min_ratio_exact=str(plan.min_ratio),
        min_ratio_optimal=plan.min_ratio_optimal,
        upper_bound=float(plan.upper_bound),
        upper_bound_exact=str(plan.upper_bound),
        worst_demand=plan.worst_demand,
        limiting_links=plan.limiting_links,
    )
    for share in plan.shares:
        m.shares.add(
            demand=share.demand,
            source=share.source,
            destination=share.destination,
            asked=share.asked,
            granted=share.granted,
            ratio=float(share.ratio),
        )
    return m
