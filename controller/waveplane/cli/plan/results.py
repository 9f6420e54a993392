"""How plans are shown."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from waveplane.cli import options, output
from waveplane.cli.plan.export import write_lightpaths
from waveplane.cli.plan.fair import fair_columns, fair_summary, show_shares
from waveplane.cli.plan.grooming import groom_columns, groom_summary, show_circuits
from waveplane.cli.plan.report import write_report
from waveplane.cli.views import route
from waveplane.formats.plans import Comparison, comparison_document, plan_document
from waveplane.model.demand import Demand
from waveplane.model.network import Network
from waveplane.model.plan import FairPlan, GroomPlan, Plan

_INDENTED = 2000
"""With more lightpaths, JSON goes on one line: indenting costs seconds and much memory."""


@dataclass(frozen=True)
class Results:
    summary: Annotated[
        bool, typer.Option("--summary", help="Leave out the table of lightpaths.")
    ] = False
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the lightpaths as .csv or .xlsx.")
    ] = None
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the map and the grid as .html.")
    ] = None
    as_json: options.AsJson = False

    def save_report(self, network: Network, demands: Sequence[Demand], plan: Plan) -> None:
        if self.report is not None:
            write_report(self.report, network, demands, plan, _summary(plan))

    def show(self, plan: Plan) -> None:
        if self.out is not None:
            write_lightpaths(plan, self.out)
        if self.as_json:
            output.print_json(plan_document(plan), one_line=_is_large([plan]))
            return
        # The summary comes last, where a long table cannot push it off the screen.
        if isinstance(plan, GroomPlan) and plan.lightpaths and not self.summary:
            show_circuits(plan)
        elif plan.lightpaths and not self.summary:
            rows = ((p.id, p.demand, p.wavelength or "-", route(p)) for p in plan.lightpaths)
            output.print_table(("LIGHTPATH", "DEMAND", "WAVELENGTH", "ROUTE"), rows)
            output.say("")
        if isinstance(plan, FairPlan):
            show_shares(plan)
        output.print_fields(_summary(plan))

    def show_comparison(self, problem: str, comparison: Comparison) -> None:
        plans = [outcome for outcome in comparison.values() if isinstance(outcome, Plan)]
        if self.as_json:
            output.print_json(comparison_document(problem, comparison), one_line=_is_large(plans))
            return
        headings = list(_columns(plans[0]))
        rows = [
            (method, *_columns(outcome).values(), "; ".join(_remarks(outcome)))
            if isinstance(outcome, Plan)
            else (method, *("-" for _ in headings), outcome.message)
            for method, outcome in comparison.items()
        ]
        output.print_table(("METHOD", *headings, "NOTE"), rows)


def _is_large(plans: Iterable[Plan]) -> bool:
    return sum(len(plan.lightpaths) for plan in plans) > _INDENTED


def _named(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name.replace('_', ' ')} {value:g}" for name, value in values.items())


def _summary(plan: Plan) -> list[tuple[str, object]]:
    verdict = "optimal" if plan.optimal else f"gap {plan.gap:.1%}"
    bounds = f" ({_named(plan.bounds)})" if plan.bounds else ""
    again = f"--seed {plan.seed} --iterations {plan.iterations} --workers {plan.workers}"
    own: list[tuple[str, object]] = [
        ("Wavelengths", f"{plan.wavelengths} ({verdict})"),
        ("Lower bound", f"{plan.lower_bound}{bounds}"),
        ("Lightpaths", f"{len(plan.lightpaths):,}"),
    ]
    if isinstance(plan, GroomPlan):
        own = groom_summary(plan)
    return [
        *(fair_summary(plan) if isinstance(plan, FairPlan) else own),
        ("Hops", f"{plan.hops:,}"),
        ("Figures", _named(plan.figures)),
        ("Method", f"{plan.method}, {plan.seconds:.2f} s"),
        ("Repeat with", again if plan.iterations else ""),
    ]


def _columns(plan: Plan) -> dict[str, object]:
    if isinstance(plan, FairPlan):
        return fair_columns(plan)
    if isinstance(plan, GroomPlan):
        return groom_columns(plan)
    return {
        "WAVELENGTHS": plan.wavelengths,
        "BOUND": plan.lower_bound,
        "GAP": f"{plan.gap:.1%}",
        "HOPS": plan.hops,
        "SECONDS": f"{plan.seconds:.2f}",
    }


def _remarks(plan: Plan) -> tuple[str, ...]:
    return ("optimal", *plan.warnings) if plan.optimal else plan.warnings
