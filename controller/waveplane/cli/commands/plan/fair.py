"""How a fair plan is shown."""

from fractions import Fraction

from waveplane.cli.render import output
from waveplane.model.plan import FairPlan


def _format_ratio(ratio: Fraction) -> str:
    """A ratio as a decimal, followed by the exact fraction if that is short enough to read."""
    return f"{float(ratio):.4f}" + (f" = {ratio}" if 1 < ratio.denominator < 10**6 else "")


def show_shares(plan: FairPlan) -> None:
    """Print each demand's share. The worst served come last, next to the summary."""
    if plan.shares:
        rows = (
            (s.demand, s.source, s.destination, s.asked, s.granted, _format_ratio(s.ratio))
            for s in sorted(plan.shares, key=lambda share: -share.ratio)
        )
        output.print_table(("DEMAND", "SOURCE", "DESTINATION", "ASKED", "GRANTED", "RATIO"), rows)
        output.say("")


def fair_summary(plan: FairPlan) -> list[tuple[str, object]]:
    verdict = "optimal" if plan.min_ratio_optimal else f"gap {plan.gap:.1%}"
    asked = sum(share.asked for share in plan.shares)
    limits = f"{', '.join(plan.limiting_links)} (for demand {plan.worst_demand})"
    return [
        ("Smallest ratio", f"{_format_ratio(plan.min_ratio)} ({verdict})"),
        ("Upper bound", _format_ratio(plan.upper_bound)),
        ("All ratios", "optimal" if plan.optimal else "not proved optimal"),
        ("Limiting links", limits if plan.limiting_links else ""),
        ("Lightpaths", f"{len(plan.lightpaths):,} of {asked:,}"),
    ]


def fair_columns(plan: FairPlan) -> dict[str, object]:
    return {
        "SMALLEST RATIO": _format_ratio(plan.min_ratio),
        "BOUND": f"{float(plan.upper_bound):.4f}",
        "GAP": f"{plan.gap:.1%}",
        "LIGHTPATHS": len(plan.lightpaths),
        "SECONDS": f"{plan.seconds:.2f}",
    }
