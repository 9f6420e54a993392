"""A network in a workbook: GNPy's sheets, or a table of links with an optional one of nodes."""

from collections.abc import Sequence
from dataclasses import replace

from waveplane.formats.contents import FileContents, assemble
from waveplane.formats.decoders.source import Source, listed
from waveplane.formats.decoders.tables import has_header, read_rows
from waveplane.formats.decoders.workbooks import Sheet, find_sheet, read_workbook
from waveplane.formats.networks import native
from waveplane.formats.networks.gnpy.workbook import is_gnpy_workbook, read_gnpy_workbook

_LINKS = ("links", "link", "edges", "topology")
_DEMANDS = ("demands", "demand", "service", "services", "requests", "traffic", "trafficmatrix")


def demand_sheet(sheets: Sequence[Sheet]) -> Sheet | None:
    """The sheet whose title says that it holds demands."""
    return find_sheet(sheets, *_DEMANDS, "matrix")


def non_network_sheets(sheets: Sequence[Sheet]) -> list[Sheet]:
    """The sheets whose titles do not say that they hold a network."""
    return [sheet for sheet in sheets if not find_sheet([sheet], "nodes", *_LINKS)]


def read_network_workbook(source: Source) -> FileContents:
    sheets = read_workbook(source)
    demands = demand_sheet(sheets)
    if is_gnpy_workbook(sheets):
        contents = read_gnpy_workbook(source, sheets)
        return replace(contents, demands_apart=demands is not None)
    tables = (s for s in sheets if s is not demands and has_header(s.rows, native.LINK_KEYS))
    spans = find_sheet(sheets, *_LINKS) or next(tables, sheets[0])
    sites = find_sheet(sheets, "nodes")
    links = read_rows(spans.source, spans.rows, native.LINK_KEYS)
    nodes = read_rows(sites.source, sites.rows, native.NODE_KEYS) if sites else []
    if others := [
        s.title for s in sheets if not any(s is used for used in (spans, sites, demands))
    ]:
        source.warn(f"the links are read from the sheet {spans.title!r}, not {listed(others)}")
    contents = assemble(
        source,
        [(row.place, native.link_from(row)) for row in links],
        # An empty cell in a table means "not stated", so the node keeps its default ports.
        [(row.place, native.node_from(row.without_blanks())) for row in nodes],
    )
    return replace(contents, demands_apart=demands is not None and demands is not spans)
