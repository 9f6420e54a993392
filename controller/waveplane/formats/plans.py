"""Plans as programs read them."""

from collections.abc import Mapping

from waveplane.formats.documents import Document, error_document, lightpath_document
from waveplane.formats.fair_plans import fair_fields
from waveplane.formats.groom_plans import grooming_fields
from waveplane.model.errors import WaveplaneError
from waveplane.model.fair_plan import FairPlan
from waveplane.model.grooming import GroomPlan
from waveplane.model.plan import Plan

Comparison = Mapping[str, Plan | WaveplaneError]
"""Each method's plan, or why it has none."""


def plan_document(plan: Plan) -> Document:
    return {
        "problem": plan.problem,
        "method": plan.method,
        "wavelengths": plan.wavelengths,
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
        **(fair_fields(plan) if isinstance(plan, FairPlan) else {}),
        **(grooming_fields(plan) if isinstance(plan, GroomPlan) else {}),
    }


def comparison_document(problem: str, comparison: Comparison) -> Document:
    results = [
        {"method": method, "plan": plan_document(outcome), "error": None}
        if isinstance(outcome, Plan)
        else {"method": method, "plan": None, **error_document(outcome)}
        for method, outcome in comparison.items()
    ]
    return {"problem": problem, "results": results}
