"""Plans as JSON documents."""

from collections.abc import Mapping
from dataclasses import asdict

from waveplane.formats.results.documents import Document, error_document, lightpath_document
from waveplane.model.errors import WaveplaneError
from waveplane.model.plan import FairPlan, GroomPlan, Plan, Share

Comparison = Mapping[str, Plan | WaveplaneError]
"""Each method's plan, or why it has none."""


def plan_document(plan: Plan) -> Document:
    return {
        "problem": plan.problem,
        "method": plan.method,
        "wavelengths": plan.wavelengths,
        **({"slots": plan.slots} if plan.problem == "rsa" else {}),
        "lower_bound": plan.lower_bound,
        "optimal": plan.optimal,
        "lightpaths": [lightpath_document(path) for path in plan.lightpaths],
        "gap": round(plan.gap, 6),
        "hops": plan.hops,
        "bounds": dict(plan.bounds),
        "figures": dict(plan.figures),
        "seconds": round(plan.seconds, 4),
        "seed": plan.seed,
        "iterations": plan.iterations,
        "workers": plan.workers,
        "warnings": list(plan.warnings),
        **(_fair_fields(plan) if isinstance(plan, FairPlan) else {}),
        **(_grooming_fields(plan) if isinstance(plan, GroomPlan) else {}),
    }


def comparison_document(problem: str, comparison: Comparison) -> Document:
    results = [
        {"method": method, "plan": plan_document(outcome), "error": None}
        if isinstance(outcome, Plan)
        else {"method": method, "plan": None, **error_document(outcome)}
        for method, outcome in comparison.items()
    ]
    return {"problem": problem, "results": results}


def _grooming_fields(plan: GroomPlan) -> Document:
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


def _fair_fields(plan: FairPlan) -> Document:
    return {
        "conversion": plan.conversion,
        "min_ratio": float(plan.min_ratio),
        "min_ratio_exact": str(plan.min_ratio),
        "min_ratio_optimal": plan.min_ratio_optimal,
        "upper_bound": float(plan.upper_bound),
        "upper_bound_exact": str(plan.upper_bound),
        "shares": [_share_document(share) for share in plan.shares],
        "worst_demand": plan.worst_demand,
        "limiting_links": list(plan.limiting_links),
    }


def _share_document(share: Share) -> Document:
    return {
        "demand": share.demand,
        "source": share.source,
        "destination": share.destination,
        "asked": share.asked,
        "granted": share.granted,
        "ratio": float(share.ratio),
        "ratio_exact": str(share.ratio),
    }
