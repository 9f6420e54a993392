"""Read demands: a table, a matrix, GNPy's services, or those that a topology file carries."""

import logging
import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import tzinfo
from pathlib import Path

from waveplane.formats.contents import Reading
from waveplane.formats.decoders.source import Source, bad_file, blaming, listed
from waveplane.formats.decoders.tables import (
    DELIMITERS,
    has_header,
    loose_rows,
    read_rows,
    read_table,
    usual_mark,
)
from waveplane.formats.decoders.workbooks import is_workbook, read_workbook
from waveplane.formats.demands.matrices import find_matrix, read_matrix
from waveplane.formats.demands.table import DEMAND_KEYS, DemandTable
from waveplane.formats.networks.gnpy import services as gnpy_services
from waveplane.formats.networks.gnpy import workbook as gnpy_sheets
from waveplane.formats.networks.sheets import demand_sheet, untitled
from waveplane.formats.times import DateOrder, parse_zone
from waveplane.formats.topology import INSTANCE, OTHER_TOOLS, Reader, open_source
from waveplane.formats.traffic import in_lightpaths
from waveplane.model.demand import Demand, checked_demands
from waveplane.model.network import Network

_log = logging.getLogger(__name__)

# A matrix for three nodes starts like a benchmark instance, which goes on in pairs.
_SECOND_ROW_OF_THREE = re.compile(r"\s*+.*+\s*+\S++[ \t]++\S++[ \t]++\S")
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
    """Read the demands in a file, and check them against a network. Warnings go to the log.

    Timestamps with no offset are in `zone`, or else in the machine's. Amounts of traffic, as in a
    matrix, become rates; with `as_lightpaths` they become counts.
    """
    reading = read_demands(source, network, encoding=encoding, zone=zone, date_order=date_order)
    if as_lightpaths:
        reading = in_lightpaths(reading)
    for warning in reading.warnings:
        _log.warning("%s", warning)
    return list(reading.demands or ())


def read_demands(
    source: str | Path,
    network: Network,
    *,
    encoding: str | None = None,
    zone: tzinfo | str | None = None,
    date_order: DateOrder | None = None,
    aliases: Mapping[str, str] | None = None,
) -> Reading:
    """As `load_demands`, but return the warnings with the demands.

    `aliases` are those of the topology's `Reading`.
    """
    file = open_source(source, encoding)
    table = DemandTable(network, parse_zone(zone) if isinstance(zone, str) else zone, date_order)
    if is_workbook(file):
        return _read_workbook(file, network, table)
    if gnpy_services.is_services(file):
        return gnpy_services.read_services(file, network, aliases or {})
    if carrier := next((reader for reader in OTHER_TOOLS if reader.recognises(file)), None):
        return _carried(file, network, carrier)
    if INSTANCE.recognises(file) and not _SECOND_ROW_OF_THREE.match(file.text):
        return _carried(file, network, INSTANCE)
    for delimiter in (each for each in DELIMITERS + " " if each in file.text):
        if matrix := find_matrix(file, loose_rows(file, delimiter), network, DEMAND_KEYS):
            return read_matrix(file, matrix, network, usual_mark(delimiter))
    demands = table.demands(read_table(file, DEMAND_KEYS)) if _CONTENT.search(file.text) else []
    return Reading(network, tuple(file.warnings), tuple(demands))


def _carried(file: Source, network: Network, carrier: Reader) -> Reading:
    reading = carrier.read(file)
    if reading.demands is None:
        raise bad_file(file.name, f"this is a network in {carrier.name}, with no demands in it")
    with blaming(file.name):
        demands = checked_demands(network, reading.demands)
    return replace(reading, network=network, demands=tuple(demands))


def _read_workbook(file: Source, network: Network, table: DemandTable) -> Reading:
    sheets = read_workbook(file)
    if services := gnpy_sheets.service_sheet(sheets):
        return gnpy_sheets.read_service_sheet(services, network)
    others = untitled(sheets)
    if not others:
        raise bad_file(file.name, "there is no sheet of demands; title one 'Demands'")
    fitting = (
        sheet
        for sheet in others
        if has_header(sheet.rows, DEMAND_KEYS)
        or find_matrix(sheet.source, sheet.rows, network, DEMAND_KEYS)
    )
    sheet = demand_sheet(sheets) or next(fitting, others[0])
    if unread := listed(other.title for other in others if other is not sheet):
        file.warn(f"the demands are read from the sheet {sheet.title!r}, not {unread}")
    if matrix := find_matrix(sheet.source, sheet.rows, network, DEMAND_KEYS):
        return read_matrix(sheet.source, matrix, network)
    demands = table.demands(read_rows(sheet.source, sheet.rows, DEMAND_KEYS))
    return Reading(network, tuple(file.warnings), tuple(demands))
