"""How plans are shown."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from waveplane.cli import options
from waveplane.cli.commands.plan.export import write_lightpaths, write_report
from waveplane.cli.commands.plan.fair import fair_columns, fair_summary, show_shares
from waveplane.cli.commands.plan.figures import bound_with_parts, format_figures
from waveplane.cli.commands.plan.grooming import groom_columns, groom_summary, show_circuits
from waveplane.cli.options.result_files import check_result_file
from waveplane.cli.render import output
from waveplane.cli.render.reservations import route, slots
from waveplane.formats.results.plans import Comparison, comparison_document, plan_document
from waveplane.formats.results.tables import WRITERS
from waveplane.model.demand import Demand
from waveplane.model.errors import InvalidInput
from waveplane.model.network import Network
from waveplane.model.plan import FairPlan, GroomPlan, Plan

_MAX_INDENTED_LIGHTPATHS = 2000
"""The JSON of a larger plan goes on one line, because indenting costs seconds and much memory."""


@dataclass(frozen=True)
class OutputOptions:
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

    def check_files(self, inputs: Sequence[str], compare: bool) -> None:
        """Check the output files before the search, so that a bad path cannot lose its result."""
        files = ("--out", self.out, tuple(WRITERS)), ("--report", self.report, (".html", ".htm"))
        for flag, path, suffixes in files:
            if path is None:
                continue
            if compare:
                raise InvalidInput(f"{flag} writes one plan, so it cannot go with --compare")
            check_result_file(path, suffixes, inputs)

    def save(self, network: Network, demands: Sequence[Demand], plan: Plan) -> None:
        if self.report is not None:
            write_report(self.report, network, demands, plan, _summary(plan))
        if self.out is not None:
            write_lightpaths(plan, self.out, demands)

    def show(self, plan: Plan) -> None:
        if self.as_json:
            output.print_json(plan_document(plan), one_line=_is_large([plan]))
            return
        # The summary comes last, where a long table cannot push it off the screen.
        if isinstance(plan, GroomPlan) and plan.lightpaths and not self.summary:
            show_circuits(plan)
        elif plan.problem == "rsa" and plan.lightpaths and not self.summary:
            output.print_table(
                ("LIGHTPATH", "DEMAND", "SLOTS", "MODE", "ROUTE"),
                ((p.id, p.demand, slots(p), p.mode or "-", route(p)) for p in plan.lightpaths),
            )
            output.say("")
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
    return sum(len(plan.lightpaths) for plan in plans) > _MAX_INDENTED_LIGHTPATHS


def _counted(plan: Plan) -> str:
    return "Slots" if plan.problem == "rsa" else "Wavelengths"


def _summary(plan: Plan) -> list[tuple[str, object]]:
    verdict = "optimal" if plan.optimal else f"gap {plan.gap:.1%}"
    repeat_flags = f"--seed {plan.seed} --iterations {plan.iterations} --workers {plan.workers}"
    own: list[tuple[str, object]] = [
        (_counted(plan), f"{plan.wavelengths} ({verdict})"),
        ("Lower bound", bound_with_parts(plan.lower_bound, plan.bounds)),
        ("Lightpaths", f"{len(plan.lightpaths):,}"),
    ]
    if isinstance(plan, GroomPlan):
        own = groom_summary(plan)
    return [
        *(fair_summary(plan) if isinstance(plan, FairPlan) else own),
        ("Hops", f"{plan.hops:,}"),
        ("Figures", format_figures(plan.figures)),
        ("Method", f"{plan.method}, {plan.seconds:.2f} s"),
        ("Repeat with", repeat_flags if plan.iterations else ""),
    ]


def _columns(plan: Plan) -> dict[str, object]:
    if isinstance(plan, FairPlan):
        return fair_columns(plan)
    if isinstance(plan, GroomPlan):
        return groom_columns(plan)
    return {
        _counted(plan).upper(): plan.wavelengths,
        "BOUND": plan.lower_bound,
        "GAP": f"{plan.gap:.1%}",
        "HOPS": plan.hops,
        "SECONDS": f"{plan.seconds:.2f}",
    }


def _remarks(plan: Plan) -> tuple[str, ...]:
    return ("optimal", *plan.warnings) if plan.optimal else plan.warnings
