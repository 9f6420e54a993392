"""Read demands: a table, a matrix, GNPy's services, or those that a topology file carries."""

import logging
import math
import re
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from datetime import tzinfo
from pathlib import Path
from typing import Generic, TypeVar

from waveplane.formats.matrices import find_matrix, read_matrix
from waveplane.formats.networks import gnpy_services, gnpy_sheets
from waveplane.formats.networks.reading import Reading, node_named
from waveplane.formats.networks.sheets import demand_sheet, untitled
from waveplane.formats.records import Cell, Keys, Record, fold
from waveplane.formats.source import Source, bad_file, listed, quoted
from waveplane.formats.tables import (
    DELIMITERS,
    has_header,
    loose_rows,
    read_rows,
    read_table,
    usual_mark,
)
from waveplane.formats.times import DateOrder, parse_time, parse_zone
from waveplane.formats.topology import INSTANCE, OTHER_TOOLS, Reader, open_source
from waveplane.formats.traffic import in_lightpaths
from waveplane.formats.workbooks import is_workbook, read_workbook
from waveplane.model.demand import MAX_LIGHTPATHS, Demand, RateUnit, check_ends, checked_demands
from waveplane.model.errors import InvalidInput
from waveplane.model.network import Network
from waveplane.model.rates import parse_rate
from waveplane.model.window import ALWAYS, Window

T = TypeVar("T")
_log = logging.getLogger(__name__)

_KEYS = Keys(
    {
        "id": ("demand id", "request id", "name"),
        "source": ("src", "from", "origin", "a", "source node", "node a", "a end"),
        "destination": (
            *("destinations", "dest", "dst", "target", "to", "b"),
            *("destination node", "node b", "node z", "z end"),
        ),
        "count": ("lightpaths", "connections", "quantity", "qty"),
        "rate": ("bandwidth", "bit rate"),
        "start": ("start time", "start date", "start slot", "begin"),
        "end": ("end time", "end date", "end slot", "until"),
        "one_way": ("unidirectional", "simplex"),
    },
    required=["source", "destination"],
)
_ANSWERS = {
    **dict.fromkeys(("yes", "y", "true", "t", "1", "x", "oneway"), True),
    **dict.fromkeys(("no", "n", "false", "f", "0", "duplex"), False),
}
# Spreadsheets count days from 1900. These are the years 2000 to 2099.
_SERIAL_DATES = range(36_526, 73_051)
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
    table = _Table(network, _Clock(parse_zone(zone) if isinstance(zone, str) else zone, date_order))
    if is_workbook(file):
        return _read_workbook(file, network, table)
    if gnpy_services.is_services(file):
        return gnpy_services.read_services(file, network, aliases or {})
    if carrier := next((reader for reader in OTHER_TOOLS if reader.recognises(file)), None):
        return _carried(file, network, carrier)
    if INSTANCE.recognises(file) and not _SECOND_ROW_OF_THREE.match(file.text):
        return _carried(file, network, INSTANCE)
    for delimiter in (each for each in DELIMITERS + " " if each in file.text):
        if matrix := find_matrix(file, loose_rows(file, delimiter), network, _KEYS):
            return read_matrix(file, matrix, network, _Rates(), usual_mark(delimiter))
    demands = table.demands(read_table(file, _KEYS)) if _CONTENT.search(file.text) else []
    return Reading(network, tuple(file.warnings), tuple(demands))


def _carried(file: Source, network: Network, carrier: Reader) -> Reading:
    reading = carrier.read(file)
    if reading.demands is None:
        raise bad_file(file.name, f"this is a network in {carrier.name}, with no demands in it")
    return replace(
        reading, network=network, demands=tuple(_checked(file, network, reading.demands))
    )


def _read_workbook(file: Source, network: Network, table: "_Table") -> Reading:
    sheets = read_workbook(file)
    if services := gnpy_sheets.service_sheet(sheets):
        return gnpy_sheets.read_service_sheet(services, network)
    others = untitled(sheets)
    if not others:
        raise bad_file(file.name, "there is no sheet of demands; title one 'Demands'")
    fitting = (
        sheet
        for sheet in others
        if has_header(sheet.rows, _KEYS) or find_matrix(sheet.source, sheet.rows, network, _KEYS)
    )
    sheet = demand_sheet(sheets) or next(fitting, others[0])
    if unread := listed(other.title for other in others if other is not sheet):
        file.warn(f"the demands are read from the sheet {sheet.title!r}, not {unread}")
    if matrix := find_matrix(sheet.source, sheet.rows, network, _KEYS):
        return read_matrix(sheet.source, matrix, network, _Rates())
    demands = table.demands(read_rows(sheet.source, sheet.rows, _KEYS))
    return Reading(network, tuple(file.warnings), tuple(demands))


def read_rate(cell: Cell) -> tuple[float | None, RateUnit]:
    """Read a plain number of units, or a rate such as `10G` as bit/s."""
    try:
        rate = cell.number()
    except InvalidInput:
        if not any(map(str.isalpha, cell.text)):
            raise
        try:
            return parse_rate(cell.text), RateUnit.BITS
        except InvalidInput as error:
            raise _placed(cell.place, error) from None
    if rate is not None and rate <= 0:
        raise cell.error("is not a rate: it must be more than zero")
    return rate, RateUnit.UNITS


def _checked(file: Source, network: Network, demands: Iterable[Demand]) -> list[Demand]:
    try:
        return checked_demands(network, demands)
    except InvalidInput as error:
        raise _placed(file.name, error) from None


def _placed(place: str, error: InvalidInput) -> InvalidInput:
    return bad_file(place, error.message)


def _yes_or_no(cell: Cell) -> bool | None:
    answer = _ANSWERS.get(fold(cell.text))
    if answer is None and cell.text != "-":
        raise cell.error("is not yes or no")
    return answer


class _Column(Generic[T]):
    """Reads each different value of a column once: long tables repeat a few."""

    def __init__(self, key: str, read: Callable[[Cell], T], blank: T) -> None:
        self._key, self._read, self._known = key, read, {"": blank}

    def __call__(self, row: Record) -> T:
        cell = row.cells.get(self._key)
        text = cell.text if cell else ""
        if text not in self._known:
            self._known[text] = self._read(row[self._key])
        return self._known[text]


class _Clock:
    """Reads one file's times, which are all slot numbers or all timestamps."""

    def __init__(self, zone: tzinfo | None, order: DateOrder | None) -> None:
        self._now, self._zone, self._order = time.time(), zone, order
        self._examples: dict[str, str] = {}

    def __call__(self, cell: Cell) -> float | None:
        moment: float | None
        try:
            kind, moment = "a slot number", cell.number()
        except InvalidInput:
            if re.fullmatch(r"[+-]?\d+([.,]\d+)?", cell.text):
                raise
            try:
                moment = parse_time(cell.text, self._now, self._zone, self._order)
            except InvalidInput as error:
                raise _placed(cell.place, error) from None
            kind = "a timestamp"
        else:
            if moment and moment % 1 and int(moment) in _SERIAL_DATES:
                raise cell.error("looks like a spreadsheet's date: format the column as dates")
        if moment is not None:
            self._examples.setdefault(kind, cell.text)
            first, example = next(iter(self._examples.items()))
            if first != kind:
                raise cell.error(f"is {kind}, but {quoted(example)} is {first}: use one kind")
        return moment


class _Rates:
    """Reads one file's rates, which all have a unit or are all plain numbers."""

    def __init__(self) -> None:
        self._examples: dict[RateUnit, str] = {}

    def __call__(self, cell: Cell) -> tuple[float | None, RateUnit]:
        rate, unit = read_rate(cell)
        if rate is not None:
            self._examples.setdefault(unit, cell.text)
            first, example = next(iter(self._examples.items()))
            if first != unit:
                has, other = ("a", "none") if unit is RateUnit.BITS else ("no", "one")
                raise cell.error(
                    f"has {has} unit, but {quoted(example)} has {other}: write all rates one way"
                )
        return rate, unit


class _Table:
    def __init__(self, network: Network, clock: _Clock) -> None:
        self._network = network
        self._source = _Column("source", self._node, "")
        self._destinations = _Column[tuple[str, ...]]("destination", self._nodes, ())
        self._count = _Column("count", Cell.integer, None)
        no_rate: tuple[float | None, RateUnit] = (None, RateUnit.UNITS)
        self._rate = _Column("rate", _Rates(), no_rate)
        self._start = _Column("start", clock, None)
        self._end = _Column("end", clock, None)
        self._one_way = _Column("one_way", _yes_or_no, None)

    def demands(self, rows: list[Record]) -> list[Demand]:
        stated: dict[str, Record] = {}
        ids = [cell.text if (cell := row.cells.get("id")) else "" for row in rows]
        for name, row in zip(ids, rows, strict=True):
            if name and stated.setdefault(name, row) is not row:
                raise row["id"].error(f"is already the id of {stated[name].place}")
        demands, total = [], 0
        for position, (name, row) in enumerate(zip(ids, rows, strict=True), 1):
            if not name:
                name = str(position)
                while name in stated:
                    name += "'"
            demands.append(self._demand(name, row))
            total += demands[-1].count
            if total > MAX_LIGHTPATHS:
                raise bad_file(row.place, f"the counts pass the limit of {MAX_LIGHTPATHS:,}")
        return demands

    def _demand(self, name: str, row: Record) -> Demand:
        row.required("source")
        source, destinations = self._source(row), self._destinations(row)
        try:
            check_ends(source, destinations)
        except InvalidInput as error:
            raise _placed(row.place, error) from None
        count, one_way = self._count(row), self._one_way(row)
        if one_way is False and len(destinations) > 1:
            raise row["one_way"].error("cannot be: a demand with several destinations is one-way")
        count = 1 if count is None else count
        window = self._window(row)
        rate, unit = self._rate(row)
        return Demand(name, source, destinations, count, rate, window, bool(one_way), unit)

    def _window(self, row: Record) -> Window:
        start, end = self._start(row), self._end(row)
        if start is None and end is None:
            return ALWAYS
        window = Window(-math.inf if start is None else start, math.inf if end is None else end)
        if window.duration <= 0:
            raise row["end"].error(f"is not after the start, {quoted(row['start'].text)}")
        return window

    def _node(self, cell: Cell) -> str:
        return node_named(cell, self._network)

    def _nodes(self, cell: Cell) -> tuple[str, ...]:
        if "|" not in cell.text or cell.text in self._network.nodes_by_name:
            return (self._node(cell),)
        return tuple(map(self._node, cell.split()))
