"""Read demands: a table of them, or those that a topology file carries."""

import logging
import math
import re
import time
from collections.abc import Callable, Iterable
from datetime import tzinfo
from pathlib import Path
from typing import Generic, TypeVar

from waveplane.formats.networks import instances, topohub
from waveplane.formats.networks.reading import Reading
from waveplane.formats.rates import parse_rate
from waveplane.formats.records import Cell, Keys, Record, fold
from waveplane.formats.source import Source, bad_file, quoted, read_source
from waveplane.formats.tables import DELIMITERS, read_table
from waveplane.formats.times import DateOrder, parse_time, parse_zone
from waveplane.formats.topology import Reader
from waveplane.model.demand import MAX_LIGHTPATHS, Demand, RateUnit, check_ends, checked_demands
from waveplane.model.errors import InvalidInput
from waveplane.model.network import Network
from waveplane.model.window import ALWAYS, Window

T = TypeVar("T")
_log = logging.getLogger(__name__)

CARRIERS = (Reader("a benchmark instance", instances.is_instance, instances.read_instance),)
"""Formats whose `Reading` has demands. A file that none of them recognises is a table."""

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
_CONTENT = re.compile(rf"^(?!#).*?[^\s{DELIMITERS}]", re.MULTILINE)


def load_demands(
    source: str | Path,
    network: Network,
    *,
    encoding: str | None = None,
    zone: tzinfo | str | None = None,
    date_order: DateOrder | None = None,
) -> list[Demand]:
    """Read the demands in a file, and check them against a network. Warnings go to the log.

    Timestamps with no offset are in `zone`, or else in the machine's.
    """
    reading = read_demands(source, network, encoding=encoding, zone=zone, date_order=date_order)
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
) -> Reading:
    """As `load_demands`, but return the warnings with the demands."""
    if str(source).startswith(topohub.PREFIX):
        reading = topohub.read_topohub(str(source).removeprefix(topohub.PREFIX))
        if reading.demands is None:
            raise bad_file(str(source), "there are no demands in it")
        checked = _checked(Source(str(source)), network, reading.demands)
        return Reading(network, (), tuple(checked), reading.per_lightpath)
    file = read_source(source, encoding)
    demands = []
    if carrier := next((reader for reader in CARRIERS if reader.recognises(file)), None):
        demands = _checked(file, network, carrier.read(file).demands or ())
    elif _CONTENT.search(file.text):
        clock = _Clock(parse_zone(zone) if isinstance(zone, str) else zone, date_order)
        demands = _Table(network, clock).demands(read_table(file, _KEYS))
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
        self._rate = _Column("rate", _Rates(), (None, RateUnit.UNITS))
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
        try:
            return self._network.node(cell.text).name
        except InvalidInput as error:
            raise InvalidInput(f"{cell.place}: {error.message}", error.reason) from None

    def _nodes(self, cell: Cell) -> tuple[str, ...]:
        if "|" not in cell.text or cell.text in self._network.nodes_by_name:
            return (self._node(cell),)
        return tuple(map(self._node, cell.split()))
