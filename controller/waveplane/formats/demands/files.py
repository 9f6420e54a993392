"""Read demands: a table, a matrix, GNPy's services, or those that a topology file carries."""

import logging
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import tzinfo
from itertools import islice
from pathlib import Path

from waveplane.formats.contents import FileContents
from waveplane.formats.decoders.grids import are_amounts, with_names_whole
from waveplane.formats.decoders.jsontree import is_json_list, is_json_with, list_as_rows
from waveplane.formats.decoders.source import Source, bad_file, errors_at, listed
from waveplane.formats.decoders.tables import (
    DELIMITERS,
    HEADER_WITHIN,
    Row,
    default_decimal_mark,
    filled_rows,
    has_header,
    read_rows,
    read_table,
    split_lines,
)
from waveplane.formats.decoders.workbooks import is_workbook, read_workbook
from waveplane.formats.demands.matrices import find_matrix, read_matrix
from waveplane.formats.demands.table import DemandTable
from waveplane.formats.networks.gnpy.services import is_services, read_services
from waveplane.formats.networks.gnpy.workbook import read_service_sheet, service_sheet
from waveplane.formats.networks.sheets import demand_sheet, non_network_sheets
from waveplane.formats.times import DateOrder, parse_zone
from waveplane.formats.topology import (
    BENCHMARK_READER,
    THIRD_PARTY_READERS,
    TopologyReader,
    open_source,
)
from waveplane.formats.traffic import in_lightpaths
from waveplane.formats.vocabulary import DEMAND_KEYS
from waveplane.model.demand import Demand, checked_demands
from waveplane.model.network import Network

_log = logging.getLogger(__name__)

_CONTENT = re.compile(rf"^(?!#).*?[^\s{DELIMITERS}]", re.MULTILINE)


def load_demands(
    source: str | Path,
    network: Network,
    *,
    encoding: str | None = None,
    zone: tzinfo | str | None = None,
    date_order: DateOrder | None = None,
    as_lightpaths: bool = False,
) -> list[Demand]:
    """Read the demands in a file, and check them against a network.

    The format is recognised from the content. Warnings go to the log.

    Args:
        source: The path of a table, a matrix, a workbook, GNPy's services or a topology file that
            holds demands; or `topohub:NAME`.
        network: The network whose nodes the demands name.
        encoding: The file's code page, if it is not Unicode. By default it is detected.
        zone: The time zone of timestamps that have no offset. By default, the machine's.
        date_order: How to read an ambiguous date such as `03/04/2027`.
        as_lightpaths: Turn amounts of traffic, as in a matrix, into counts of lightpaths. Otherwise
            they become rates, which is what grooming takes.

    Returns:
        The demands, in the file's order.

    Raises:
        InvalidInput: The file cannot be read, is malformed or names an unknown node. The message
            gives the place in the file.

    Example:
        >>> from waveplane import load_topology
        >>> network = load_topology("topohub:sndlib/polska")
        >>> len(load_demands("topohub:sndlib/polska", network))
        66
    """
    contents = read_demands(source, network, encoding=encoding, zone=zone, date_order=date_order)
    if as_lightpaths:
        contents = in_lightpaths(contents)
    for warning in contents.warnings:
        _log.warning("%s", warning)
    return list(contents.demands or ())


def read_demands(
    source: str | Path,
    network: Network,
    *,
    encoding: str | None = None,
    zone: tzinfo | str | None = None,
    date_order: DateOrder | None = None,
    aliases: Mapping[str, str] | None = None,
) -> FileContents:
    """Read demands as `load_demands` does, but return the warnings instead of logging them.

    Args:
        source: The file's path, or `topohub:NAME`.
        network: The network whose nodes the demands name.
        encoding: The file's code page, if it is not Unicode.
        zone: The time zone of timestamps that have no offset. By default, the machine's.
        date_order: How to read an ambiguous date such as `03/04/2027`.
        aliases: The `aliases` that `read_topology` returned. GNPy's services need them if their
            transceivers are not named after their sites.

    Returns:
        The `demands` and the `warnings`, with `network` as it was given.

    Raises:
        InvalidInput: The file cannot be read, is malformed or names an unknown node.
    """
    file = open_source(source, encoding)
    table = DemandTable(network, parse_zone(zone) if isinstance(zone, str) else zone, date_order)
    contents = _read(file, network, table, aliases or {})
    if not any(demand.count for demand in contents.demands or ()):
        file.warn("every amount is zero, so nothing is asked for")
    return replace(contents, warnings=tuple(file.warnings), used=tuple(file.used))


def _read(
    file: Source, network: Network, table: DemandTable, aliases: Mapping[str, str]
) -> FileContents:
    if is_workbook(file):
        return _read_workbook(file, network, table)
    if is_services(file):
        return read_services(file, network, aliases)
    if is_json_list(file) or is_json_with(file, r'"demands"\s*:\s*\['):
        return table.read(file, read_rows(file, list_as_rows(file, "demands"), DEMAND_KEYS))
    if reader := next((each for each in THIRD_PARTY_READERS if each.recognises(file)), None):
        return _read_embedded(file, network, reader)
    if BENCHMARK_READER.recognises(file):
        return _read_embedded(file, network, BENCHMARK_READER)
    for delimiter in (each for each in DELIMITERS + " " if each in file.text):
        text = with_names_whole(file, network.nodes_by_name) if delimiter == " " else file
        if matrix := find_matrix(text, split_lines(text, delimiter), network, DEMAND_KEYS):
            return read_matrix(
                text, matrix, network, default_decimal_mark(delimiter), delimiter == " "
            )
    if not _CONTENT.search(file.text):
        raise bad_file(file.name, "there are no demands: the file is empty")
    for delimiter in (each for each in DELIMITERS + " " if each in file.text):
        if header := _implied_header(file, split_lines(file, delimiter), network):
            rows = [(0, header), *split_lines(file, delimiter)]
            return table.read(
                file, read_rows(file, rows, DEMAND_KEYS, default_decimal_mark(delimiter))
            )
    return table.read(file, read_table(file, DEMAND_KEYS))


def _implied_header(file: Source, rows: Iterable[Row], network: Network) -> list[str] | None:
    """The header of a bare list, whose every row is two nodes and perhaps an amount."""
    head = list(islice(filled_rows(file, rows), HEADER_WITHIN))
    if not head or len(first := head[0][1]) not in (2, 3) or not are_amounts(first[2:]):
        return None
    named = all(name in network.nodes_by_name for _, cells in head for name in cells[:2])
    if not named or (len(first) == 2 and has_header(head, DEMAND_KEYS)):
        return None
    header = ["source", "destination", "amount"][: len(first)]
    file.warn(f"there is no header, so the columns are read as {', '.join(header)}")
    return header


def _read_embedded(file: Source, network: Network, reader: TopologyReader) -> FileContents:
    """Read the demands that a topology file holds, and check them against `network`."""
    contents = reader.read(file)
    if contents.demands is None:
        raise bad_file(file.name, f"this is a network in {reader.name}, with no demands in it")
    given = contents.demands
    own = contents.network.nodes_by_name
    # Net2Plan saves a traffic matrix as a design with no links, whose nodes have default names.
    if not contents.network.links and own.keys().isdisjoint(network.nodes_by_name):
        given = _by_position(file, given, list(own), list(network.nodes_by_name))
    with errors_at(file.name):
        demands = checked_demands(network, given)
    return replace(contents, network=network, demands=tuple(demands))


def _by_position(
    file: Source, demands: tuple[Demand, ...], own: list[str], names: list[str]
) -> tuple[Demand, ...]:
    if len(own) != len(names):
        cause = f"its nodes have other names, and are {len(own):,} to the network's {len(names):,}"
        raise bad_file(file.name, cause)
    file.warn(f"its nodes are matched with the network's by position: {own[0]!r} is {names[0]!r}")
    name = dict(zip(own, names, strict=True))
    return tuple(
        replace(d, source=name[d.source], destinations=tuple(name[end] for end in d.destinations))
        for d in demands
    )


def _read_workbook(file: Source, network: Network, table: DemandTable) -> FileContents:
    sheets = read_workbook(file)
    if services := service_sheet(sheets):
        return read_service_sheet(services, network)
    others = non_network_sheets(sheets)
    if not others:
        raise bad_file(file.name, "there is no sheet of demands; title one 'Demands'")
    candidates = (
        sheet
        for sheet in others
        if has_header(sheet.rows, DEMAND_KEYS)
        or find_matrix(sheet.source, sheet.rows, network, DEMAND_KEYS)
    )
    sheet = demand_sheet(sheets) or next(candidates, others[0])
    if unread := listed(other.title for other in others if other is not sheet):
        file.warn(f"the demands are read from the sheet {sheet.title!r}, not {unread}")
    file.used.append(f"sheet {sheet.title!r}")
    if matrix := find_matrix(sheet.source, sheet.rows, network, DEMAND_KEYS):
        return read_matrix(sheet.source, matrix, network)
    return table.read(sheet.source, read_rows(sheet.source, sheet.rows, DEMAND_KEYS))
