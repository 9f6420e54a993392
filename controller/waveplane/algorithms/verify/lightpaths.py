"""The checks of a plan's lightpaths, and of what it claims of its counts."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from waveplane.algorithms.verify.occupancy import PlanOccupancy
from waveplane.model.constraints import Constraints
from waveplane.model.demand import Demand
from waveplane.model.lightpath import Lightpath, ServicePath
from waveplane.model.network import Network
from waveplane.model.reservation import Endpoint
from waveplane.model.window import Window
from waveplane.rules import Rules, resolve, violations
from waveplane.rules.catalogue import GRID


class _PlannedService(NamedTuple):
    window: Window
    endpoints: tuple[Endpoint, ...]
    paths: tuple[ServicePath, ...]


def lightpath_faults(
    network: Network,
    demands: Sequence[Demand],
    lightpaths: Sequence[Lightpath],
    *,
    partial: bool = False,
    conversion: bool = False,
    shared: bool = False,
    capacities: bool = False,
) -> Iterator[str]:
    """With `partial`, a demand may get fewer lightpaths than its count.

    With `conversion`, wavelengths are not checked. `shared` lightpaths take no client ports.
    With `capacities`, each lightpath must carry its demand's rate.
    """
    by_id = {demand.id: demand for demand in demands}
    if len({path.id for path in lightpaths}) < len(lightpaths):
        yield "two lightpaths have the same id"
    for path in lightpaths:
        if path.demand not in by_id:
            yield f"lightpath {path.id} serves the unknown demand {path.demand!r}"
    served = Counter(path.demand for path in lightpaths)
    for demand in demands:
        if served[demand.id] > demand.count or (served[demand.id] < demand.count and not partial):
            yield f"demand {demand.id!r} asks for {demand.count} and gets {served[demand.id]}"
    network = _unlimited_where_unstated(network, lightpaths)

    if network.devices:  # a plan is for the fibres, whatever devices are at the nodes
        network = replace(network, nodes=tuple(replace(n, device=None) for n in network.nodes))

    @cache
    def rules(one_way: bool, multicast: bool, capacity: int | None) -> Rules:
        wanted = Constraints(capacity=capacity)
        return resolve(network, wanted, one_way=one_way, multicast=multicast)

    others = PlanOccupancy(network, ports=not shared)
    endpoint = cache(Endpoint)
    ends = {d.id: tuple(map(endpoint, (d.source, *d.destinations))) for d in demands}
    for path in sorted(lightpaths, key=lambda path: by_id[path.demand].window.start):
        demand, endpoints = by_id[path.demand], ends[path.demand]
        others.turn_to(demand.window, demand.one_way, path)
        service = _PlannedService(demand.window, endpoints, (ServicePath((path,)),))
        own = rules(demand.one_way, len(endpoints) > 2, demand.capacity if capacities else None)
        for violation in violations(own, service, others):
            if not (conversion and violation.rule == GRID.name):
                yield f"lightpath {path.id}: {violation.message}"
        others.take(endpoints)


def _unlimited_where_unstated(network: Network, lightpaths: Sequence[Lightpath]) -> Network:
    """Planners are asked how many wavelengths a link needs, where it does not say what it has."""
    most = max(((path.wavelength or 0) + path.slots for path in lightpaths), default=0)
    links = (replace(k, wavelengths=most) if k.wavelengths is None else k for k in network.links)
    return replace(network, links=tuple(links))


def claim_faults(
    counted: str, used: int, bound: int, bounds: Mapping[str, int], optimal: bool
) -> Iterator[str]:
    if not max(bounds.values(), default=0) <= bound <= used:
        yield f"the plan uses {used} {counted}, below its own bound"
    if optimal and bound != used:
        yield "the plan is called optimal, but does not meet its bound"
