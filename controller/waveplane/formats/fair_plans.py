"""What a fair plan adds to a plan's document."""

from waveplane.formats.documents import Document
from waveplane.model.fair_plan import FairPlan, Share


def share_document(share: Share) -> Document:
    return {
        "demand": share.demand,
        "source": share.source,
        "destination": share.destination,
        "asked": share.asked,
        "granted": share.granted,
        "ratio": float(share.ratio),
        "ratio_exact": str(share.ratio),
    }


def fair_fields(plan: FairPlan) -> Document:
    return {
        "conversion": plan.conversion,
        "min_ratio": float(plan.min_ratio),
        "min_ratio_exact": str(plan.min_ratio),
        "min_ratio_optimal": plan.min_ratio_optimal,
        "upper_bound": float(plan.upper_bound),
        "upper_bound_exact": str(plan.upper_bound),
        "shares": [share_document(share) for share in plan.shares],
        "worst_demand": plan.worst_demand,
        "limiting_links": list(plan.limiting_links),
    }
