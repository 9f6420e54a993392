"""What a groomed plan adds to the JSON of a plan."""

from dataclasses import asdict

from waveplane.formats.documents import Document, lightpath_document
from waveplane.model.grooming import GroomPlan


def grooming_fields(plan: GroomPlan) -> Document:
    loads = plan.loads
    return {
        "lightpaths": [
            lightpath_document(path) | {"demand": None, "load": _number(loads[path.id])}
            for path in plan.lightpaths
        ],
        "circuits": [
            {"demand": c.demand, "rate": _number(c.rate), "lightpaths": list(c.lightpaths)}
            for c in plan.circuits
        ],
        "capacity": _number(plan.capacity),
        "rate_unit": plan.rate_unit.value,
        "objective": plan.objective.value,
        "max_hops": plan.max_hops,
        "split": plan.split,
        "lightpath_bound": plan.lightpath_bound,
        "lightpath_bounds": dict(plan.lightpath_bounds),
        "lightpath_gap": round(plan.lightpath_gap, 6),
        "fully_optimal": plan.fully_optimal,
        "ungroomed": asdict(plan.ungroomed),
    }


def _number(rate: float) -> float:
    return int(rate) if rate == int(rate) else rate
