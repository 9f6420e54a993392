"""Amounts of traffic between nodes, as matrices and other tools' files give them.

Such a file says how much, not how many lightpaths. Each amount becomes a demand's rate, which
grooming packs into wavelengths. `in_lightpaths` makes counts of them for the other planners.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

from waveplane.formats.contents import FileContents
from waveplane.formats.decoders.records import Cell
from waveplane.formats.decoders.source import Source, listed, quoted
from waveplane.formats.vocabulary import bits_in
from waveplane.model.demand import MAX_LIGHTPATHS, Demand, RateUnit
from waveplane.model.errors import InvalidInput
from waveplane.model.rates import MAX_RATE, format_rate, parse_rate


@dataclass(frozen=True, slots=True)
class TrafficFlow:
    """An amount of traffic from a source to its destinations."""

    source: str
    destinations: tuple[str, ...]
    amount: float | None
    """None means one lightpath, whatever its rate."""
    id: str = ""
    one_way: bool | None = None
    """None if the format does not say."""


def amount_in(cell: Cell, scale: float = 1) -> float:
    number = cell.number()
    if number is None or not 0 <= number * scale < math.inf:
        raise cell.error("is not an amount of traffic, zero or more")
    return number * scale


class RateParser:
    """Reads one file's rates, which all have a unit, such as `10G`, or are all plain numbers."""

    def __init__(self) -> None:
        self._examples: dict[RateUnit, str] = {}

    def __call__(self, cell: Cell) -> tuple[float | None, RateUnit]:
        rate, unit = _rate_in(cell)
        if rate is not None:
            self._examples.setdefault(unit, cell.text)
            first, example = next(iter(self._examples.items()))
            if first != unit:
                has, other = ("a", "none") if unit is RateUnit.BITS else ("no", "one")
                raise cell.error(
                    f"has {has} unit, but {quoted(example)} has {other}: write all rates one way"
                )
        return rate, unit


def _rate_in(cell: Cell) -> tuple[float | None, RateUnit]:
    try:
        rate = cell.number()
    except InvalidInput:
        if not any(map(str.isalpha, cell.text)):
            raise
        return float(cell.rate() or 0), RateUnit.BITS
    if rate is not None and rate <= 0:
        raise cell.error("is not a rate: it must be more than zero")
    if rate is not None and (bits := bits_in(cell.unit)):
        if not 1 <= rate * bits <= MAX_RATE:
            raise cell.error(f"is not between 1 bit/s and {format_rate(MAX_RATE)}")
        return float(round(rate * bits)), RateUnit.BITS
    return rate, RateUnit.UNITS


def with_traffic(
    contents: FileContents,
    source: Source,
    flows: Iterable[TrafficFlow],
    unit: RateUnit = RateUnit.UNITS,
) -> FileContents:
    """Add the flows to a file's contents, as demands.

    Some formats do not say whether a flow is one-way. Such flows are all one-way if any pair of
    nodes has a flow in each direction, and otherwise they are all duplex.
    """
    given = [flow for flow in flows if flow.amount != 0]
    kept = [flow for flow in given if flow.source not in flow.destinations]
    if loops := [flow.source for flow in given if flow.source in flow.destinations]:
        source.warn(f"dropped the traffic from a node to itself, at {listed(loops)}")
    pairs = {(flow.source, end) for flow in kept for end in flow.destinations}
    directed = any((b, a) in pairs for a, b in pairs)
    named = len({flow.id for flow in kept} - {""}) == len(kept)
    demands = tuple(
        Demand(
            flow.id if named else str(position),
            flow.source,
            flow.destinations,
            rate=flow.amount,
            one_way=directed if flow.one_way is None else flow.one_way,
            rate_unit=unit,
        )
        for position, flow in enumerate(kept, 1)
    )
    return replace(contents, warnings=tuple(source.warnings), demands=demands, traffic=True)


def in_lightpaths(reading: FileContents, per_lightpath: str | float | None = None) -> FileContents:
    """Turn each demand's rate into a count of whole lightpaths, rounding up.

    Args:
        reading: What `read_topology` or `read_demands` returned.
        per_lightpath: How much traffic one lightpath carries: a rate such as `"400G"`, or a number
            in the matrix's own unit, if any. The default is the network's wavelength rate, or 1 for
            traffic with no unit, and a warning says so. Without it, a table of demands is left
            unchanged, because it has counts of its own.

    Returns:
        A copy of `reading` whose demands have counts instead of rates.

    Raises:
        InvalidInput: `per_lightpath` does not suit the traffic, or the counts exceed the limit.
    """
    demands = reading.demands or ()
    unit = next((demand.rate_unit for demand in demands if demand.rate is not None), None)
    if unit is None and per_lightpath is not None:
        raise InvalidInput("--per-lightpath divides amounts of traffic, but no demand has one")
    if unit is None or (per_lightpath is None and not reading.traffic):
        return reading
    if per_lightpath is not None:
        text = str(per_lightpath)
        plain = re.fullmatch(r"[\d.]+", text)
        each = _per_lightpath(text + reading.traffic_unit if plain else text, unit)
    else:
        each = reading.network.wavelength_rate if unit is RateUnit.BITS else 1
    counted = tuple(_counted(demand, each) for demand in demands)
    total = sum(demand.count for demand in counted)
    shown = format_rate(each) if unit is RateUnit.BITS else f"{each:g}"
    rule = f"one lightpath for each {shown} of a demand's traffic, rounded up,"
    advice = "say what a lightpath carries with --per-lightpath"
    if total > MAX_LIGHTPATHS:
        raise InvalidInput(f"{rule} passes the limit of {MAX_LIGHTPATHS:,}; {advice}")
    notices = (
        (f"{rule} makes {total:,}; to change that, {advice}",) if per_lightpath is None else ()
    )
    return replace(reading, warnings=reading.warnings + notices, demands=counted, traffic=False)


def in_capacities(reading: FileContents, per_lightpath: str | float | None = None) -> FileContents:
    """Make the demands ready for a flex-grid, where a rate is the capacity of a lightpath.

    Args:
        reading: What `read_topology` or `read_demands` returned.
        per_lightpath: Divide each rate into lightpaths of this capacity, and one for the rest.
            Amounts with no unit become counts, as with `in_lightpaths`.

    Returns:
        A copy of `reading`. The rest of a demand `ID` that is divided is the demand `ID+`.

    Raises:
        InvalidInput: `per_lightpath` does not suit the traffic, or the counts exceed the limit.
    """
    demands = reading.demands or ()
    if not any(each.rate and each.rate_unit is RateUnit.BITS for each in demands):
        return in_lightpaths(reading, per_lightpath)
    if per_lightpath is None:
        return reading
    full, ids = _per_lightpath(str(per_lightpath), RateUnit.BITS), {each.id for each in demands}
    divided = []
    for demand in demands:
        whole, rest = divmod(demand.rate or 0, full)
        divided.append(
            replace(demand, count=demand.count * int(whole), rate=full) if whole else demand
        )
        if whole and rest:
            name = demand.id
            while name in ids:
                name += "+"
            ids.add(name)
            divided.append(replace(demand, id=name, rate=rest))
    return replace(reading, demands=tuple(divided), traffic=False)


def _per_lightpath(text: str, unit: RateUnit) -> float:
    if unit is RateUnit.BITS:
        try:
            return parse_rate(text)
        except InvalidInput as error:
            raise InvalidInput(f"--per-lightpath: {error.message}") from None
    try:
        each = float(text)
    except ValueError:
        each = 0
    if not 0 < each < math.inf:
        cause = "the traffic has no unit, so give a plain number above zero"
        raise InvalidInput(f"--per-lightpath {text!r}: {cause}")
    return each


def _counted(demand: Demand, each: float) -> Demand:
    if demand.rate is None:
        return demand
    # Rounding first keeps 2.1 / 0.7, which is a shade over 3 in binary, from needing 4.
    share = round(min(demand.rate / each, MAX_LIGHTPATHS + 1), 9)
    return replace(demand, count=demand.count * max(math.ceil(share), 1), rate=None)
