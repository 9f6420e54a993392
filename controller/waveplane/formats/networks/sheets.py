"""A network in a workbook: GNPy's sheets, or a table of links with an optional one of nodes."""

from collections.abc import Sequence
from dataclasses import replace

from waveplane.formats.contents import Reading, assemble
from waveplane.formats.decoders.source import Source, listed
from waveplane.formats.decoders.tables import has_header, read_rows
from waveplane.formats.decoders.workbooks import Sheet, read_workbook, titled
from waveplane.formats.networks import native
from waveplane.formats.networks.gnpy import workbook as gnpy_sheets

_LINKS = ("links", "link", "edges", "topology")
_DEMANDS = ("demands", "demand", "service", "services", "requests", "traffic", "trafficmatrix")


def demand_sheet(sheets: Sequence[Sheet]) -> Sheet | None:
    """The sheet whose title says that it holds demands."""
    return titled(sheets, *_DEMANDS, "matrix")


def untitled(sheets: Sequence[Sheet]) -> list[Sheet]:
    """The sheets whose titles do not say that they hold a network."""
    return [sheet for sheet in sheets if not titled([sheet], "nodes", *_LINKS)]


def read_network_workbook(source: Source) -> Reading:
    sheets = read_workbook(source)
    demands = demand_sheet(sheets)
    if gnpy_sheets.is_gnpy_workbook(sheets):
        reading = gnpy_sheets.read_gnpy_workbook(source, sheets)
        return replace(reading, demands_apart=demands is not None)
    tables = (s for s in sheets if s is not demands and has_header(s.rows, native.LINK_KEYS))
    spans = titled(sheets, *_LINKS) or next(tables, sheets[0])
    sites = titled(sheets, "nodes")
    links = read_rows(spans.source, spans.rows, native.LINK_KEYS)
    nodes = read_rows(sites.source, sites.rows, native.NODE_KEYS) if sites else []
    if others := [
        s.title for s in sheets if not any(s is used for used in (spans, sites, demands))
    ]:
        source.warn(f"the links are read from the sheet {spans.title!r}, not {listed(others)}")
    reading = assemble(
        source,
        [(row.place, native.link_from(row)) for row in links],
        # In a table, an empty cell says nothing: it does not take a node's ports away.
        [(row.place, native.node_from(row.without_blanks())) for row in nodes],
    )
    return replace(reading, demands_apart=demands is not None and demands is not spans)
