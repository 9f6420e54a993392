"""`plan --out`: the lightpaths of any plan, as a table for a spreadsheet."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from waveplane.cli import output
from waveplane.cli.plan.inputs import Inputs
from waveplane.cli.views import route
from waveplane.formats.source import by_suffix, is_same_file
from waveplane.formats.table_files import WRITERS, Cells, save_table
from waveplane.model.errors import InvalidInput
from waveplane.model.lightpath import Lightpath
from waveplane.model.plan import GroomPlan, Plan

_HEADINGS = ("lightpath", "demand", "source", "ends", "wavelength", "hops", "route", "links")
_KINDS: dict[str, Mapping[str, object]] = {
    "--out": WRITERS,
    "--report": dict.fromkeys((".html", ".htm")),
}


def check_out(out: Path, inputs: Inputs, compare: bool, flag: str = "--out") -> None:
    """Find a fault before the search, whose result it would lose."""
    if compare:
        raise InvalidInput(f"{flag} writes one plan, so it cannot go with --compare")
    by_suffix(out, _KINDS[flag])
    if any(is_same_file(out, name) for name in (inputs.topology, inputs.demands) if name):
        raise InvalidInput(f"{out}: {flag} would replace a file being read; choose another name")
    if os.path.isdir(out):
        raise InvalidInput(f"{out}: cannot be written: it is a folder")
    if not os.path.isdir(out.parent) or not os.access(out.parent, os.W_OK):
        raise InvalidInput(f"{out}: cannot be written: its folder is missing or read-only")


def write_lightpaths(plan: Plan, out: Path) -> None:
    paths = plan.lightpaths
    if isinstance(plan, GroomPlan):
        riders = plan.riders
        paths = tuple(replace(path, demand="|".join(riders[path.id])) for path in paths)
    save_table(out, "Lightpaths", _HEADINGS, map(_row, paths))
    output.note(f"wrote {out}")


def _row(path: Lightpath) -> Cells:
    passed = {hop.source for hop in path.hops}
    ends = "|".join(node for node in path.nodes if node not in passed)
    links = "|".join(hop.link for hop in path.hops)
    hops = len(path.hops)
    return path.id, path.demand, path.source, ends, path.wavelength, hops, route(path), links
