"""The flags of `waveplane simulate` that describe its loads, its policies and its traffic."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

from waveplane.cli.options import in_panel, read_range
from waveplane.model.errors import InvalidInput
from waveplane.model.rates import parse_rate
from waveplane.model.reservation import Assignment, Metric

if TYPE_CHECKING:
    from waveplane.simulation import Traffic
    from waveplane.simulation.policies import Policy

_GIGA = 10**9
_NUMBER = r"\s*([0-9]{1,9}(?:\.[0-9]{0,9})?|\.[0-9]{1,9})\s*"


class PolicyName(StrEnum):
    CONTROLLER = "controller"
    KSP_FF = "ksp-ff"


@dataclass(frozen=True)
class PolicyFlags:
    policy: Annotated[
        list[PolicyName] | None,
        in_panel("Policy", "The controller's admission if left out. Repeat it to compare."),
    ] = None
    metric: Annotated[Metric, in_panel("Policy", "What makes a route short.")] = Metric.HOPS
    k: Annotated[
        int | None, in_panel("Policy", "For ksp-ff: routes to try. Default: 5.", "N", "--k")
    ] = None
    assignment: Annotated[
        Assignment | None,
        in_panel("Policy", "For the controller. Default: first-fit, or least cost on a flex-grid."),
    ] = None
    max_moves: Annotated[
        int | None,
        in_panel("Policy", "For the controller: services that it may move for a request.", "N"),
    ] = None

    def read(self) -> list["Policy"]:
        from waveplane.simulation import ControllerPolicy, KspFirstFit

        names = dict.fromkeys(self.policy or [PolicyName.CONTROLLER])
        _needs("--k", self.k, "--policy ksp-ff", PolicyName.KSP_FF in names)
        _needs("--assignment", self.assignment, "--policy controller", "controller" in names)
        _needs("--max-moves", self.max_moves, "--policy controller", "controller" in names)
        assignment, least_cost = self.assignment or Assignment.FIRST_FIT, not self.assignment
        return [
            KspFirstFit(5 if self.k is None else self.k, self.metric)
            if name == PolicyName.KSP_FF
            else ControllerPolicy(self.metric, assignment, least_cost, self.max_moves or 0)
            for name in names
        ]


@dataclass(frozen=True)
class TrafficFlags:
    one_way: Annotated[
        bool, in_panel("Traffic", "Light flows only from the source.", None, "--one-way")
    ] = False
    book_ahead: Annotated[float, in_panel("Traffic", "The share that starts later.", "F")] = 0.0
    lead: Annotated[
        float | None, in_panel("Traffic", "How much later, in holding times. Default: 5.", "T")
    ] = None
    multicast: Annotated[float, in_panel("Traffic", "The share that is light-trees.", "F")] = 0.0
    destinations: Annotated[
        str | None, in_panel("Traffic", "Of each light-tree. Default: 2-4.", "N[-M]")
    ] = None
    circuits: Annotated[
        float, in_panel("Traffic", "The share that is sub-wavelength circuits.", "F")
    ] = 0.0
    rates: Annotated[
        str | None, in_panel("Traffic", "For circuits to draw from. Default: 10G.", "R,R,...")
    ] = None
    capacity: Annotated[
        str | None,
        in_panel("Traffic", "Of each lightpath: 100G, 100G,400G or a range, 25G-100G.", "R[-R]"),
    ] = None
    holding_cap: Annotated[
        float | None, in_panel("Traffic", "Draw a holding time again if it is above this.", "T")
    ] = None

    def read(self) -> "Traffic":
        from waveplane.simulation import Traffic

        _needs("--lead", self.lead, "--book-ahead", self.book_ahead)
        _needs("--destinations", self.destinations, "--multicast", self.multicast)
        _needs("--rates", self.rates, "--circuits", self.circuits)
        defaults = Traffic()
        try:
            rates = tuple(map(parse_rate, self.rates.split(","))) if self.rates else defaults.rates
        except InvalidInput as error:
            raise InvalidInput(f"--rates: {error.message}") from None
        leaves = defaults.destinations
        if self.destinations is not None:
            leaves = read_range("--destinations", self.destinations)
        return Traffic(
            one_way=self.one_way,
            book_ahead=self.book_ahead,
            lead=defaults.lead if self.lead is None else self.lead,
            multicast=self.multicast,
            destinations=leaves,
            circuits=self.circuits,
            rates=rates,
            capacities=() if self.capacity is None else read_capacities(self.capacity),
            holding_cap=self.holding_cap,
        )


def _needs(flag: str, value: object, other: str, given: object) -> None:
    if value is not None and not given:
        raise InvalidInput(f"{flag} has no effect without {other}")


def read_capacities(text: str) -> Sequence[int]:
    """Parse `--capacity`: rates separated by commas, or a range of whole Gbit/s.

    >>> len(read_capacities("25G-100G")), read_capacities("OC-3,1G")
    (76, (155520000, 1000000000))
    """
    try:
        ends = re.fullmatch(r"([^,]*\d[^,]*?)\s*[-–]\s*([^,]*\d[^,]*)", text)
        if not ends:
            return tuple(round(parse_rate(part)) for part in text.split(","))
        low, high = map(parse_rate, ends.groups())
    except InvalidInput as error:
        raise InvalidInput(f"--capacity: {error.message}") from None
    if not (whole := range(math.ceil(low / _GIGA) * _GIGA, round(high) + 1, _GIGA)):
        raise InvalidInput(f"--capacity: {text!r} must rise, and hold a whole number of Gbit/s")
    return whole


def read_loads(text: str) -> list[float]:
    """Parse `--load`: numbers and `FIRST:LAST:STEP` ranges, separated by commas.

    >>> read_loads("0.1:0.3:0.1, 5")
    [0.1, 0.2, 0.3, 5.0]
    """
    from waveplane.simulation.experiment import MAX_POINTS

    loads: list[Decimal] = []
    for part in text.split(","):
        found = re.fullmatch(f"{_NUMBER}(?::{_NUMBER}:{_NUMBER})?", part)
        if not found:
            raise InvalidInput(f"--load: {text!r} is not like 200, 180,220 or 180:240:20")
        first, last, step = map(Decimal, (found[1], found[2] or found[1], found[3] or 1))
        if not step or not 0 <= (last - first) / step < MAX_POINTS:
            raise InvalidInput(f"--load: {part!r} must rise, through at most {MAX_POINTS} loads")
        loads += [first + step * index for index in range(int((last - first) / step) + 1)]
    return list(dict.fromkeys(map(float, loads)))
