"""Amounts of traffic between nodes, as matrices and other tools' files give them.

Such a file says how much, not how many lightpaths. Each amount becomes a demand's rate, which
grooming packs into wavelengths. `in_lightpaths` makes counts of them for the other planners.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

from waveplane.formats.source import Source, bad_file, listed
from waveplane.model.demand import MAX_LIGHTPATHS, Demand
from waveplane.model.errors import InvalidInput


@dataclass(frozen=True, slots=True)
class Flow:
    source: str
    destinations: tuple[str, ...]
    amount: float
    id: str = ""


def traffic_demands(
    source: Source, flows: Iterable[Flow], one_way: bool | None = None
) -> tuple[Demand, ...]:
    """Unless the format says, flows are one-way if any pair of nodes has one in each direction."""
    kept, loops = [], []
    for flow in flows:
        if not 0 <= flow.amount < math.inf:
            between = f"from {flow.source!r} to {listed(flow.destinations)}"
            raise bad_file(source.name, f"the traffic {between} is {flow.amount:g}")
        if flow.amount and flow.source in flow.destinations:
            loops.append(flow.source)
        elif flow.amount:
            kept.append(flow)
    if loops:
        source.warn(f"dropped the traffic from a node to itself, at {listed(loops)}")
    if one_way is None:
        pairs = {(flow.source, flow.destinations[0]) for flow in kept}
        one_way = any((b, a) in pairs for a, b in pairs)
    named = len({flow.id for flow in kept} - {""}) == len(kept)
    return tuple(
        Demand(f.id if named else str(n), f.source, f.destinations, rate=f.amount, one_way=one_way)
        for n, f in enumerate(kept, 1)
    )


def in_lightpaths(demands: Iterable[Demand], per_lightpath: float) -> list[Demand]:
    """Give each demand that has a rate as many whole lightpaths as the rate needs."""
    if not 0 < per_lightpath < math.inf:
        raise InvalidInput("the traffic for each lightpath must be more than zero")
    counted = []
    for demand in demands:
        if demand.rate is not None:
            # Rounding first keeps 2.1 / 0.7, which is a shade over 3 in binary, from needing 4.
            share = round(min(demand.rate / per_lightpath, MAX_LIGHTPATHS + 1), 9)
            demand = replace(demand, count=demand.count * max(math.ceil(share), 1), rate=None)
        counted.append(demand)
    if sum(demand.count for demand in counted) > MAX_LIGHTPATHS:
        raise InvalidInput(
            f"at {per_lightpath:g} for each lightpath, the traffic needs more than the limit of "
            f"{MAX_LIGHTPATHS:,} lightpaths; say what one carries with --per-lightpath"
        )
    return counted
