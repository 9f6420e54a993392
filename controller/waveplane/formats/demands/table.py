"""Waveplane's table of demands: its columns, and what their values mean."""

import math
import re
import time
from collections.abc import Callable
from datetime import tzinfo
from typing import Generic, TypeVar

from waveplane.formats.contents import node_named
from waveplane.formats.decoders.records import Cell, Keys, Record
from waveplane.formats.decoders.source import bad_file, errors_at, quoted
from waveplane.formats.times import DateOrder, parse_time
from waveplane.formats.traffic import RateParser
from waveplane.model.demand import MAX_LIGHTPATHS, Demand, RateUnit, check_ends
from waveplane.model.errors import InvalidInput
from waveplane.model.network import Network
from waveplane.model.window import ALWAYS, Window

T = TypeVar("T")

DEMAND_KEYS = Keys(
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
# Spreadsheets count days from 1900. These are the years 2000 to 2099.
_SERIAL_DATES = range(36_526, 73_051)


class _CachedColumn(Generic[T]):
    """Parses each distinct value of a column once, because long tables repeat a few values."""

    def __init__(self, key: str, read: Callable[[Cell], T], blank: T) -> None:
        self._key, self._read, self._known = key, read, {"": blank}

    def __call__(self, row: Record) -> T:
        cell = row.cells.get(self._key)
        text = cell.text if cell else ""
        if text not in self._known:
            self._known[text] = self._read(row[self._key])
        return self._known[text]


class _TimeParser:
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
            with errors_at(cell.place):
                moment = parse_time(cell.text, self._now, self._zone, self._order)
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


class DemandTable:
    """Reads the rows of one file. Timestamps with no offset are in `zone`."""

    def __init__(self, network: Network, zone: tzinfo | None, order: DateOrder | None) -> None:
        self._network, parse_moment = network, _TimeParser(zone, order)
        self._source = _CachedColumn("source", self._node, "")
        self._destinations = _CachedColumn[tuple[str, ...]]("destination", self._nodes, ())
        self._count = _CachedColumn("count", Cell.integer, None)
        no_rate: tuple[float | None, RateUnit] = (None, RateUnit.UNITS)
        self._rate = _CachedColumn("rate", RateParser(), no_rate)
        self._start = _CachedColumn("start", parse_moment, None)
        self._end = _CachedColumn("end", parse_moment, None)
        self._one_way = _CachedColumn(
            "one_way", lambda cell: cell.flag(("x", "oneway"), ("duplex",)), None
        )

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
        with errors_at(row.place):
            check_ends(source, destinations)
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
