"""What a groomed plan adds to a plan, between protobuf and the model."""

from dataclasses import asdict, fields

from waveplane.api.fields import optional
from waveplane.model.demand import RateUnit
from waveplane.model.grooming import GroomPlan, Objective, PlannedCircuit, Ungroomed
from waveplane.model.plan import Plan
from waveplane.v1 import planning_pb2 as pb


def read_grooming(plan: Plan, m: pb.Grooming) -> GroomPlan:
    return GroomPlan(
        **{field.name: getattr(plan, field.name) for field in fields(plan)},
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


def write_grooming(plan: GroomPlan) -> pb.Grooming:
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
