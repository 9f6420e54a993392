"""A plan of spectrum as a table, which holds all that booking it needs."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from waveplane.formats.contents import FileContents
from waveplane.formats.decoders.records import Cell, Keys, Record
from waveplane.formats.decoders.source import Source, errors_at
from waveplane.formats.decoders.tables import find_delimiter, has_header, read_rows, read_table
from waveplane.formats.decoders.workbooks import is_workbook, read_workbook
from waveplane.formats.demands.table import DemandTable
from waveplane.formats.results.tables import Cells, looks_like_formula, save_table
from waveplane.model.demand import Demand
from waveplane.model.lightpath import Hop, Lightpath, lightpath_on
from waveplane.model.network import Network
from waveplane.model.plan import Plan
from waveplane.model.rates import format_rate
from waveplane.model.window import iso

_HEADINGS = (
    *("lightpath", "demand", "source", "destination", "capacity", "one_way", "start", "end"),
    *("first_slot", "slots", "mode", "centre_thz", "width_ghz", "hops", "route", "links"),
)
_KEYS = Keys(
    {heading: () for heading in _HEADINGS if heading != "capacity"} | {"rate": ("capacity",)},
    required=["source", "destination", "first_slot", "slots", "links"],
)
_FIRST_REAL_TIME = 1e8
"""A time below this, which is in 1973, is a plan's slot number."""


def save_spectrum_plan(path: Path, plan: Plan, demands: Sequence[Demand]) -> None:
    """Write a row for each lightpath, as CSV or xlsx."""
    by_id = {demand.id: demand for demand in demands}
    rows = (_row(each, by_id[each.demand]) for each in plan.lightpaths)
    save_table(path, "Lightpaths", _HEADINGS, rows)


def _row(path: Lightpath, demand: Demand) -> Cells:
    ends = demand.source, "|".join(demand.destinations)
    capacity = demand.capacity and format_rate(demand.capacity)
    times = map(_time, (demand.window.start, demand.window.end))
    spectrum = path.wavelength, path.slots, path.mode, path.centre_thz, path.width_ghz
    route = len(path.hops), "|".join(path.nodes), "|".join(hop.link for hop in path.hops)
    one_way = "yes" if demand.one_way else "no"
    return path.id, demand.id, *ends, capacity, one_way, *times, *spectrum, *route


def _time(time: float) -> str | float | None:
    return None if math.isinf(time) else time if time < _FIRST_REAL_TIME else iso(time)


def read_spectrum_plan(
    file: Source, network: Network, table: DemandTable
) -> tuple[FileContents, list[Lightpath]] | None:
    """A demand and a lightpath for each row, or None if the file is not such a plan."""
    if is_workbook(file):
        sheets = (sheet for sheet in read_workbook(file) if has_header(sheet.rows, _KEYS))
        sheet = next(sheets, None)
        rows = sheet and read_rows(sheet.source, sheet.rows, _KEYS)
    else:
        is_plan = "first_slot" in file.text and find_delimiter(file, _KEYS)
        rows = read_table(file, _KEYS) if is_plan else None
    if not rows:
        return None
    rows = [replace(row, cells={k: _unguarded(c) for k, c in row.cells.items()}) for row in rows]
    pairs = list(zip(rows, table.demands(rows), strict=True))
    demands = tuple(replace(each, id=row["demand"].text or each.id) for row, each in pairs)
    contents = FileContents(network, tuple(file.warnings), demands, used=tuple(file.used))
    return contents, [_lightpath(network, row, each.source) for row, each in pairs]


def _unguarded(cell: Cell) -> Cell:
    """Without the apostrophe that keeps a spreadsheet from running a name as a formula."""
    guarded = cell.text.startswith("'") and looks_like_formula(cell.text[1:])
    return replace(cell, text=cell.text[1:]) if guarded else cell


def _lightpath(network: Network, row: Record, source: str) -> Lightpath:
    for key in _KEYS.required:
        row.required(key)
    hops, reached, listed = [], {source}, row["links"]
    for cell in (listed,) if listed.text in network.links_by_id else listed.split():
        with errors_at(cell.place):
            link = network.link(cell.text)
        if (link.a in reached) == (link.b in reached):
            raise cell.error(f"does not extend the route from {source}")
        near = link.a if link.a in reached else link.b
        hops.append(Hop(link.id, near, link.other(near)))
        reached.add(hops[-1].target)
    first, slots = (row[key].integer(least=1) or 1 for key in ("first_slot", "slots"))
    if first + slots - 1 > network.slot_grid.slots:
        raise row["first_slot"].error(f"and {slots} slots pass the {network.slot_grid.slots} here")
    with errors_at(row["mode"].place):
        mode = row["mode"].text and network.mode(row["mode"].text).name
    return lightpath_on(network, tuple(hops), first, slots, mode)
