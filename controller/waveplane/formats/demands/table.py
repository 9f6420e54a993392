"""Waveplane's table of demands: its columns, and what their values mean."""

import math
import re
import time
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, tzinfo
from typing import Generic, TypeVar

from waveplane.formats.contents import FileContents, node_named
from waveplane.formats.decoders.grids import are_amounts, is_nothing
from waveplane.formats.decoders.records import Cell, Record, fold
from waveplane.formats.decoders.source import Source, bad_file, errors_at, quoted
from waveplane.formats.times import DateOrder, date_order_of, parse_time
from waveplane.formats.traffic import RateParser
from waveplane.formats.vocabulary import bits_in
from waveplane.model.demand import MAX_LIGHTPATHS, Demand, RateUnit, check_ends
from waveplane.model.errors import InvalidInput
from waveplane.model.network import Network
from waveplane.model.window import ALWAYS, Window

T = TypeVar("T")

MIRRORED = (
    "every row has its mirror, and each is read as a duplex demand; "
    "if they are the two directions, give --one-way or a column 'one_way'"
)
# Spreadsheets count days from 1900. These are the years 2000 to 2099.
_SERIAL_DATES = range(36_526, 73_051)


class _CachedColumn(Generic[T]):
    """Parses each distinct value of a column once, because long tables repeat a few values."""

    def __init__(self, key: str, read: Callable[[Cell], T], blank: T) -> None:
        self._key, self._read, self._blank = key, read, blank
        self._known: dict[tuple[str, str, str], T] = {}

    def __call__(self, row: Record) -> T:
        cell = row.cells.get(self._key)
        if not (cell and cell.text):
            return self._blank
        if (spelling := (cell.text, cell.decimal, cell.unit)) not in self._known:
            self._known[spelling] = self._read(cell)
        return self._known[spelling]


def _count_in(cell: Cell) -> int:
    if (count := cell.integer()) is None:
        raise cell.error("is not a count: write a number, which may be 0")
    return count


def _with_one_rate(source: Source, rows: list[Record]) -> tuple[list[Record], bool]:
    """Turn a column of amounts into rates or ids, and say whether they are amounts of traffic.

    A column headed `demand` may number the demands, or say how much each one is.
    """
    keys = rows[0].keys
    if "rate_unit" in keys:
        rows = list(map(_with_unit, rows))
    if not (cells := [row.cells["amount"] for row in rows if "amount" in row.cells]):
        return rows, False
    heading = cells[0].place.rpartition(", column ")[2]
    texts = [cell.text for cell in cells]
    key = "rate"
    may_be_ids = fold(heading) == "demand"
    if may_be_ids and (keys & {"count", "rate"} or not any(are_amounts([t]) for t in texts if t)):
        key = "id"
    elif may_be_ids and len(rows) > 2 and texts == [str(n + 1) for n in range(len(rows))]:
        source.warn(f"column {heading} is read as amounts; if it numbers the rows, head it 'id'")
    if key in keys:
        source.warn(f"column {heading} is ignored, because another gives {key!r}")
        return rows, False
    renamed = []
    for row in rows:
        changed = {key: row["amount"]}
        if key == "rate" and is_nothing(row["amount"].text):
            if row["amount"].text[:1].isalpha() or not row["amount"].text:
                raise row["amount"].error("is not an amount: write a number, which may be 0")
            changed = {"count": Cell("0", row.place)}
        renamed.append(replace(row, cells={**row.cells, **changed}))
    return renamed, key == "rate" and "count" not in keys


def _with_unit(row: Record) -> Record:
    unit = row["rate_unit"]
    if unit.text and not bits_in(unit.text):
        raise unit.error("is not a unit of rate, such as Gbps")
    rates = {k: replace(row[k], unit=unit.text) for k in ("rate", "amount") if k in row.cells}
    return replace(row, cells={**row.cells, **rates}) if unit.text else row


class _TimeParser:
    """Reads one file's times, which are all slot numbers or all timestamps."""

    def __init__(self, zone: tzinfo | None, order: DateOrder | None) -> None:
        self._now, self._zone, self._order = time.time(), zone, order
        self._examples: dict[str, str] = {}

    def settle_order(self, source: Source, cells: list[Cell]) -> None:
        """Take the order of day and month from the dates that show it, unless it was given."""
        if self._order is not None:
            return
        shown = {order: cell for cell in reversed(cells) if (order := date_order_of(cell.text))}
        if len(shown) > 1:
            other = quoted(shown[DateOrder.DMY].text)
            cause = f"has the month first, but {other} has the day first: write all dates one way"
            raise shown[DateOrder.MDY].error(cause)
        if shown:
            self._order, cell = shown.popitem()
            first = "day" if self._order is DateOrder.DMY else "month"
            source.used.append(f"dates with the {first} first, as in {quoted(cell.text)}")

    def __call__(self, cell: Cell) -> float | None:
        moment: float | None
        try:
            kind, moment = "a slot number", cell.number()
        except InvalidInput:
            if re.fullmatch(r"[+-]?\d+([.,]\d+)?", cell.text):
                raise
            with errors_at(cell.place):
                zone = UTC if cell.unit == "utc" else self._zone
                moment = parse_time(cell.text, self._now, zone, self._order)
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
        self._times = parse_moment
        self._source = _CachedColumn("source", self._node, "")
        self._destinations = _CachedColumn[tuple[str, ...]]("destination", self._nodes, ())
        self._count = _CachedColumn[int | None]("count", _count_in, None)
        no_rate: tuple[float | None, RateUnit] = (None, RateUnit.UNITS)
        self._rate = _CachedColumn("rate", RateParser(), no_rate)
        self._start = _CachedColumn("start", parse_moment, None)
        self._end = _CachedColumn("end", parse_moment, None)
        self._one_way = _CachedColumn(
            "one_way", lambda cell: cell.flag(("x", "oneway"), ("duplex",)), None
        )
        self._duplex = _CachedColumn(
            "bidirectional", lambda cell: cell.flag(("x", "duplex"), ("oneway", "simplex")), None
        )

    def read(self, source: Source, rows: list[Record]) -> FileContents:
        """Read a file's rows, and warn of what they leave open."""
        if not rows:
            raise bad_file(source.name, "there are no demands below the header")
        rows, traffic = _with_one_rate(source, rows)
        times = [row.cells[key] for row in rows for key in ("start", "end") if key in row.cells]
        self._times.settle_order(source, times)
        demands = self.demands(rows)
        uncounted = [row for row in rows if not row["count"].text]
        if uncounted and "count" in rows[0].keys and not traffic:
            first = uncounted[0].place.rpartition(", ")[2]
            source.warn(
                f"an empty count is read as 1, in {len(uncounted):,} of the rows, first in {first}"
            )
        if times and all(c.text.isdecimal() and int(c.text[:9]) in _SERIAL_DATES for c in times):
            source.warn("the times are read as slot numbers; if they are dates, format them so")
        pairs = {(demand.source, *demand.destinations) for demand in demands}
        stated = any(row[key].text for row in rows for key in ("one_way", "bidirectional"))
        if not stated and all(len(pair) == 2 and pair[::-1] in pairs for pair in pairs):
            source.warn(MIRRORED)
        return FileContents(self._network, tuple(source.warnings), tuple(demands), traffic)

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
        column = "one_way"
        if (duplex := self._duplex(row)) is not None:
            if one_way is duplex:
                raise row["bidirectional"].error("contradicts the column of one-way demands")
            one_way, column = not duplex, "bidirectional"
        if one_way is False and len(destinations) > 1:
            raise row[column].error("cannot be: a demand with several destinations is one-way")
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
