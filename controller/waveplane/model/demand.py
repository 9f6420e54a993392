"""Demands: the traffic that a planner is asked to carry."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from enum import StrEnum
from numbers import Integral
from typing import Any

from waveplane.model.errors import InvalidInput
from waveplane.model.network import Network
from waveplane.model.rates import MAX_RATE, format_rate
from waveplane.model.window import ALWAYS, Window

MAX_LIGHTPATHS = 1_000_000
"""The most that the counts of one set of demands may add up to."""
_LEAST_BARE_RATE = 10**6


class RateUnit(StrEnum):
    """The unit of a rate: bit/s, or abstract units in which a wavelength's capacity is given."""

    UNITS = "units"
    BITS = "bit/s"


@dataclass(frozen=True, slots=True)
class Demand:
    """A request to a planner for `count` lightpaths from a source.

    Attributes:
        id: A name that is unique within the set of demands.
        source: The name of the source node.
        destinations: The names of the other ends. With several, each lightpath is a one-way
            light-tree. A single name may be given without a tuple.
        count: How many lightpaths, or for grooming how many circuits.
        rate: In `rate_unit`. For grooming, what each circuit carries. For `plan_rsa`, and in a
            batch on a flex-grid, the capacity of each lightpath.
        window: When the lightpaths are needed. By default, always.
        one_way: Whether light flows only from the source. Otherwise it is duplex.
        rate_unit: The unit of `rate`.

    Example:
        >>> Demand("video", "A", ("B", "C")).one_way
        True
    """

    id: str
    source: str
    destinations: tuple[str, ...]
    count: int = 1
    rate: float | None = None
    window: Window = ALWAYS
    one_way: bool = False
    rate_unit: RateUnit = RateUnit.UNITS

    def __post_init__(self) -> None:
        if isinstance(self.destinations, str | Integral):
            object.__setattr__(self, "destinations", (self.destinations,))
        if type(self.count) is not int and isinstance(self.count, Integral):  # NumPy's
            object.__setattr__(self, "count", int(self.count))
        if len(self.destinations) > 1:
            object.__setattr__(self, "one_way", True)

    @property
    def capacity(self) -> int | None:
        """Its rate in bit/s. A million or more with no unit can only be bit/s.

        Raises:
            InvalidInput: The rate has no unit, or is out of range.
        """
        if self.rate is None:
            return None
        if self.rate_unit is RateUnit.UNITS and 0 < self.rate < _LEAST_BARE_RATE:
            raise InvalidInput(
                f"demand {self.id!r}: a capacity needs a unit, such as 100G, and {self.rate:g} has "
                "none"
            )
        if not 1 <= self.rate <= MAX_RATE:
            cause = f"the rate must be between 1 bit/s and {format_rate(MAX_RATE)}"
            raise InvalidInput(f"demand {self.id!r}: {cause}")
        return round(self.rate)


def as_demands(given: Iterable[Demand | tuple[Any, Any]]) -> Iterator[Demand]:
    """Turn each pair of nodes into a demand for one duplex lightpath.

    Nodes are converted with `str`, so that the nodes of a NetworkX graph can be used.
    """
    if isinstance(given, dict):
        raise InvalidInput("the demands are a dict: list them, with any count in a `Demand`")
    for number, each in enumerate(given, start=1):
        demand = each if isinstance(each, Demand) else _between(each, number)
        source, destinations = str(demand.source), tuple(map(str, demand.destinations))
        named = (source, destinations) == (demand.source, demand.destinations)
        yield demand if named else replace(demand, source=source, destinations=destinations)


def _between(pair: tuple[Any, Any], number: int) -> Demand:
    try:
        source, destination = pair
    except (TypeError, ValueError):
        raise InvalidInput(f"demand {number} is neither a `Demand` nor a pair of nodes") from None
    return Demand(str(number), str(source), (str(destination),))


def check_ends(source: str, destinations: tuple[str, ...]) -> None:
    if not destinations:
        raise InvalidInput("there is no destination")
    if source in destinations:
        raise InvalidInput(f"{source!r} is both the source and a destination")
    if len(set(destinations)) < len(destinations):
        twice = next(name for name in destinations if destinations.count(name) > 1)
        raise InvalidInput(f"the destination {twice!r} is repeated")


def checked_demand(network: Network, demand: Demand) -> Demand:
    """Return the demand with names as the network spells them, or raise `InvalidInput`."""
    source = network.node(demand.source).name
    destinations = tuple([network.node(name).name for name in demand.destinations])
    check_ends(source, destinations)
    if not isinstance(demand.count, int) or demand.count < 0:
        raise InvalidInput("the count must be a whole number, zero or more")
    if not demand.window.start < demand.window.end:
        raise InvalidInput("the end is not after the start")
    if (source, destinations) == (demand.source, demand.destinations):
        return demand
    return replace(demand, source=source, destinations=destinations)


def checked_demands(network: Network, demands: Iterable[Demand]) -> list[Demand]:
    checked: dict[str, Demand] = {}
    for demand in demands:
        try:
            if demand.id in checked:
                raise InvalidInput("the id is used twice")
            checked[demand.id] = checked_demand(network, demand)
        except InvalidInput as error:
            raise InvalidInput(f"demand {demand.id!r}: {error.message}", error.reason) from None
    total = sum(demand.count for demand in checked.values())
    if total > MAX_LIGHTPATHS:
        raise InvalidInput(f"{total:,} lightpaths are asked for; the limit is {MAX_LIGHTPATHS:,}")
    return list(checked.values())
