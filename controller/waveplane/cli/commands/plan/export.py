"""Write a plan to files: a table of lightpaths for `--out`, and an HTML page for `--report`."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from waveplane.cli.render import output
from waveplane.cli.render.reservations import route
from waveplane.formats.decoders.source import write_file
from waveplane.formats.results.spectrum_plans import save_spectrum_plan
from waveplane.formats.results.tables import Cells, save_table
from waveplane.model.demand import Demand
from waveplane.model.lightpath import Lightpath
from waveplane.model.network import Network
from waveplane.model.plan import GroomPlan, Plan

_HEADINGS = ("lightpath", "demand", "source", "ends", "wavelength", "hops", "route", "links")


def write_lightpaths(plan: Plan, out: Path, demands: Sequence[Demand] = ()) -> None:
    """A plan of spectrum also gets its demands' terms, so that `reserve --batch` can book it."""
    paths, rows = plan.lightpaths, map(_row, plan.lightpaths)
    if isinstance(plan, GroomPlan):
        riders = plan.riders
        rows = map(_row, (replace(path, demand="|".join(riders[path.id])) for path in paths))
    if plan.problem == "rsa":
        save_spectrum_plan(out, plan, demands)
    else:
        save_table(out, "Lightpaths", _HEADINGS, rows)
    output.note(f"wrote {out}")


def write_report(
    out: Path,
    network: Network,
    demands: Sequence[Demand],
    plan: Plan,
    summary: Iterable[tuple[str, object]],
) -> None:
    from waveplane.web.report import render_report

    write_file(out, render_report(network, demands, plan, summary).encode())
    output.note(f"wrote {out}")


def _row(path: Lightpath) -> Cells:
    passed = {hop.source for hop in path.hops}
    ends = "|".join(node for node in path.nodes if node not in passed)
    links = "|".join(hop.link for hop in path.hops)
    hops = len(path.hops)
    return path.id, path.demand, path.source, ends, path.wavelength, hops, route(path), links
