"""A network in a workbook: GNPy's sheets, or a table of links with an optional one of nodes."""

from collections.abc import Sequence
from dataclasses import replace

from waveplane.formats.contents import FileContents, assemble
from waveplane.formats.decoders.source import Source, listed
from waveplane.formats.decoders.tables import has_header, read_rows
from waveplane.formats.decoders.workbooks import Sheet, find_sheet, read_workbook
from waveplane.formats.networks import distance_matrix, edge_list, native
from waveplane.formats.networks.gnpy.workbook import is_gnpy_workbook, read_gnpy_workbook
from waveplane.formats.networks.importing import join_directions
from waveplane.formats.vocabulary import LINK_KEYS, NODE_KEYS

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
    sites = find_sheet(sheets, "nodes")
    tables = (s for s in sheets if s is not demands and _holds_links(s))
    spans = find_sheet(sheets, *_LINKS) or next(tables, sheets[0])
    is_table = not distance_matrix.holds_distances(spans.source, spans.rows)
    is_list = is_table and edge_list.holds_edges(spans.source, spans.rows)
    if not is_table or is_list:
        sites = None
    if others := [
        s.title for s in sheets if not any(s is used for used in (spans, sites, demands))
    ]:
        source.warn(f"the links are read from the sheet {spans.title!r}, not {listed(others)}")
    source.used.append(f"sheet {spans.title!r}")
    if not is_table:
        contents = distance_matrix.read_distances(spans.source, spans.rows)
    elif is_list:
        contents = edge_list.read_edges(spans.source, spans.rows)
    else:
        contents = _read_tables(source, spans, sites)
    return replace(contents, demands_apart=demands is not None and demands is not spans)


def _holds_links(sheet: Sheet) -> bool:
    return has_header(sheet.rows, LINK_KEYS) or distance_matrix.holds_distances(
        sheet.source, sheet.rows
    )


def _read_tables(source: Source, spans: Sheet, sites: Sheet | None) -> FileContents:
    records = read_rows(spans.source, spans.rows, LINK_KEYS)
    links = join_directions(spans.source, records, map(native.link_from, records))
    nodes = []
    if sites:
        source.used.append(f"sheet {sites.title!r}")
        rows = read_rows(sites.source, sites.rows, NODE_KEYS)
        # An empty cell in a table means "not stated", so the node keeps its default ports.
        nodes = [(row.place, native.node_from(row.without_blanks())) for row in rows]
    return assemble(source, links, nodes)
