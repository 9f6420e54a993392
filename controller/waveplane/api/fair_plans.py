"""What a fair plan adds to a plan, between protobuf and the model."""

from dataclasses import fields
from fractions import Fraction

from waveplane.api.fields import optional
from waveplane.model.fair_plan import FairPlan, Share
from waveplane.model.plan import Plan
from waveplane.v1 import planning_pb2 as pb


def read_fairness(plan: Plan, m: pb.Fairness) -> FairPlan:
    return FairPlan(
        **{field.name: getattr(plan, field.name) for field in fields(plan)},
        shares=tuple(
            Share(s.demand, s.source, s.destination, s.asked, s.granted) for s in m.shares
        ),
        upper_bound=Fraction(m.upper_bound_exact),
        min_ratio_optimal=m.min_ratio_optimal,
        conversion=m.conversion,
        worst_demand=optional(m, "worst_demand"),
        limiting_links=tuple(m.limiting_links),
    )


def write_fairness(plan: FairPlan) -> pb.Fairness:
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
