"""The options of `plan groom`, and how its plans are shown."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from waveplane.cli.commands.plan.figures import bound_with_parts
from waveplane.cli.render import output
from waveplane.cli.render.reservations import route
from waveplane.model.demand import RateUnit
from waveplane.model.plan import GroomPlan, Objective
from waveplane.model.rates import format_rate


def _option(*flags: str, **settings: Any) -> Any:
    return typer.Option(*flags, rich_help_panel="Grooming", **settings)


@dataclass(frozen=True)
class GroomingOptions:
    capacity: Annotated[
        str | None,
        _option(
            metavar="RATE",
            show_default="48, or the topology's for rates with units",
            help="What a wavelength holds: a number, 400G or OC-48.",
        ),
    ] = None
    objective: Annotated[
        Objective,
        _option(case_sensitive=False, help="What to have fewest of. The other comes second."),
    ] = Objective.WAVELENGTHS
    max_hops: Annotated[
        int | None, _option(metavar="N", min=1, help="The most lightpaths in one circuit.")
    ] = None
    split: Annotated[
        bool, _option("--split/--no-split", help="Whether a demand may take several ways.")
    ] = True


def show_circuits(plan: GroomPlan) -> None:
    loads = plan.loads
    lightpaths = ((p.id, p.wavelength, _rate(plan, loads[p.id]), route(p)) for p in plan.lightpaths)
    output.print_table(("LIGHTPATH", "WAVELENGTH", "LOAD", "ROUTE"), lightpaths)
    output.say("")
    circuits = ((c.demand, _rate(plan, c.rate), ", ".join(c.lightpaths)) for c in plan.circuits)
    output.print_table(("DEMAND", "RATE", "LIGHTPATHS"), circuits)
    output.say("")


def groom_summary(plan: GroomPlan) -> list[tuple[str, object]]:
    def line(name: Objective, used: int, gap: float) -> tuple[str, object]:
        proved = f"optimal for these {plan.objective}" if plan.fully_optimal else f"gap {gap:.1%}"
        return name.capitalize(), f"{used:,} ({proved if gap else 'optimal'})"

    offered, ungroomed = plan.capacity * len(plan.lightpaths), plan.ungroomed
    full = f", {sum(plan.loads.values()) / offered:.1%} used" if offered else ""
    at_least = (
        f" (at least {ungroomed.lower_bound})"
        if ungroomed.lower_bound < ungroomed.wavelengths
        else ""
    )
    return [
        line(Objective.WAVELENGTHS, plan.wavelengths, plan.gap),
        ("Lower bound", bound_with_parts(plan.lower_bound, plan.bounds)),
        line(Objective.LIGHTPATHS, len(plan.lightpaths), plan.lightpath_gap),
        ("Lower bound", bound_with_parts(plan.lightpath_bound, plan.lightpath_bounds)),
        (
            "Without grooming",
            f"wavelengths {ungroomed.wavelengths:,}{at_least}, lightpaths {ungroomed.lightpaths:,}",
        ),
        ("Capacity", f"{_rate(plan, plan.capacity)} in each lightpath{full}"),
        ("Circuits", f"{len(plan.circuits):,}"),
    ]


def groom_columns(plan: GroomPlan) -> dict[str, object]:
    return {
        "WAVELENGTHS": plan.wavelengths,
        "BOUND": plan.lower_bound,
        "UNGROOMED": plan.ungroomed.wavelengths,
        "LIGHTPATHS": len(plan.lightpaths),
        # The trailing space makes these keys differ from the wavelengths' columns of the same name.
        "BOUND ": plan.lightpath_bound,
        "UNGROOMED ": plan.ungroomed.lightpaths,
        "CIRCUITS": len(plan.circuits),
        "SECONDS": f"{plan.seconds:.2f}",
    }


def _rate(plan: GroomPlan, rate: float) -> str:
    return format_rate(rate) if plan.rate_unit is RateUnit.BITS else f"{rate:.12g}"
