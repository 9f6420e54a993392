"""Turn a connectivity service into the engine's request."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

from waveplane.model.constraints import Constraints, Metric
from waveplane.model.errors import InvalidInput, Reason
from waveplane.model.network import Network
from waveplane.model.reservation import ExternalOrder, Protection, Request, is_local
from waveplane.web.tapi.identifiers import UuidIndex
from waveplane.web.tapi.schema import ConnectivityService, ServiceEndPoint, TimeRange
from waveplane.web.tapi.values import read_time

T = TypeVar("T")

_BITS = {"KBPS": 10**3, "MBPS": 10**6, "GBPS": 10**9, "TBPS": 10**12}
_MHZ = {"MHz": 1, "GHz": 1000}
_METRICS = {
    "MIN_WORK_ROUTE_HOP": Metric.HOPS,
    "MIN_WORK_ROUTE_COST": Metric.KM,
    "MIN_WORK_ROUTE_LATENCY": Metric.KM,
}


def request_for(service: ConnectivityService, index: UuidIndex) -> Request:
    """What to book for a service. The engine checks the rest, as it does for any caller.

    Raises:
        InvalidInput: It names a UUID that the network lacks, or contradicts itself.
    """
    points = _source_first(service.end_point)
    uuids = [point.service_interface_point.service_interface_point_uuid for point in points]
    source, *leaves = _parts(index.ports, uuids, "service interface point", Reason.UNKNOWN_PORT)
    schedule, one_way = service.schedule or TimeRange(), _is_one_way(service)
    terms = service.document() | {
        "connectivity-direction": "UNIDIRECTIONAL" if one_way else "BIDIRECTIONAL"
    }
    # Between two ports of one node there is no lightpath to size.
    spectrum = {} if is_local([source, *leaves]) else _spectrum(service, index.network)
    return Request(
        source,
        tuple(leaves),
        one_way=one_way,
        start=read_time(schedule.start_time) if schedule.start_time else None,
        end=read_time(schedule.end_time) if schedule.end_time else None,
        constraints=Constraints(**_route(service, index), **spectrum),
        name=next((name.value for name in service.name if name.value), service.uuid),
        protection=_protection(service),
        priority=service.restore_priority or 0,
        external=ExternalOrder(service.uuid, json.dumps(terms, separators=(",", ":"))),
    )


def _parts(
    known: Mapping[str, T], uuids: Sequence[str], what: str, reason: Reason
) -> tuple[T, ...]:
    for uuid in uuids:
        if uuid.lower() not in known:
            raise InvalidInput(f"there is no {what} {uuid!r}", reason)
    return tuple(known[uuid.lower()] for uuid in uuids)


def _agreed(values: Iterable[T | None], what: str) -> T | None:
    """The value that is given, in however many places."""
    given = set(values) - {None}
    if len(given) > 1:
        raise InvalidInput(f"a service has one {what}, and this one is given {len(given)}")
    return given.pop() if given else None


def _source_first(points: list[ServiceEndPoint]) -> list[ServiceEndPoint]:
    receivers = [p for p in points if p.role == "LEAF" or p.direction == "OUTPUT"]
    senders = [p for p in points if p.role == "ROOT" or p.direction == "INPUT"]
    source = next(iter(senders or [p for p in points if p not in receivers]), None)
    if source is None or source in receivers or len(senders) > 1:
        raise InvalidInput(
            "just one end point must be the source: ROOT or INPUT, or else the first"
        )
    return [source, *(point for point in points if point is not source)]


def _is_one_way(service: ConnectivityService) -> bool:
    tree = len(service.end_point) > 2
    if tree and service.service_type == "POINT_TO_POINT_CONNECTIVITY":
        raise InvalidInput(
            f"a point-to-point service has 2 end points, not {len(service.end_point)}"
        )
    stated = _agreed([service.connectivity_direction, service.route_direction], "direction")
    if tree and stated == "BIDIRECTIONAL":
        raise InvalidInput("a multipoint service is a light-tree, which is UNIDIRECTIONAL")
    directed = any(point.direction in ("INPUT", "OUTPUT") for point in service.end_point)
    if directed and stated == "BIDIRECTIONAL":
        raise InvalidInput("a BIDIRECTIONAL service has no INPUT or OUTPUT end point")
    multipoint = tree or service.service_type == "POINT_TO_MULTIPOINT_CONNECTIVITY"
    return stated == "UNIDIRECTIONAL" if stated else multipoint or directed


def _protection(service: ConnectivityService) -> Protection | None:
    kind = service.resilience_type and service.resilience_type.protection_type
    if kind not in ("ONE_FOR_ONE_PROTECTION", "PRE_COMPUTED_RESTORATION"):
        return None
    return Protection.NODE if service.diversity_policy == "NODE" else Protection.LINK


def _route(service: ConnectivityService, index: UuidIndex) -> dict[str, Any]:
    return {
        "include_nodes": _parts(index.nodes, service.include_node, "node", Reason.UNKNOWN_NODE),
        "avoid_nodes": _parts(index.nodes, service.exclude_node, "node", Reason.UNKNOWN_NODE),
        "include_links": _parts(index.links, service.include_link, "link", Reason.UNKNOWN_LINK),
        "avoid_links": _parts(index.links, service.exclude_link, "link", Reason.UNKNOWN_LINK),
        "max_hops": service.max_allowed_hops and service.max_allowed_hops.value,
        "max_km": service.max_allowed_cost and float(service.max_allowed_cost.value),
        "metric": _METRICS.get(service.route_objective_function or ""),
    }


def _spectrum(service: ConnectivityService, network: Network) -> dict[str, Any]:
    capacities = [service.requested_capacity, *(point.capacity for point in service.end_point)]
    sizes = [each.total_size for each in capacities if each]
    bits = _agreed((s.value * _BITS[s.unit] for s in sizes if s.unit in _BITS), "capacity")
    mhz = _agreed((s.value * _MHZ[s.unit] for s in sizes if s.unit in _MHZ), "width")
    bands = (p.media_channel and p.media_channel.mc_config.spectrum for p in service.end_point)
    pinned = _agreed(((b.lower_frequency, b.upper_frequency) for b in bands if b), "spectrum")
    if pinned:
        if mhz and 0 < pinned[1] - pinned[0] < mhz:
            raise InvalidInput(f"the capacity, {mhz / 1000:g} GHz, is wider than the spectrum")
        return {"capacity": bits, **_pinned(network, *pinned)}
    return {"capacity": bits, "width": mhz and _width_for(network, mhz / 1000, bits)}


def _width_for(network: Network, ghz: float, capacity: int | None) -> float:
    """The least spectrum that has room for a signal so wide, and that some mode fits in."""
    grid = network.slot_grid
    needs = (mode.slots(grid, capacity or 1) for mode in network.modes_by_name.values())
    narrowest = min(filter(None, needs), default=1)
    return grid.width_ghz(max(grid.slots_for(ghz) + grid.guard, narrowest))


def _pinned(network: Network, lower_mhz: int, upper_mhz: int) -> dict[str, float]:
    grid, ghz = network.slot_grid, (upper_mhz - lower_mhz) / 1000
    if ghz <= 0:
        raise InvalidInput("the upper-frequency must be above the lower-frequency")
    # On the fixed grid a band may be narrower than its wavelength, as a 40 GHz NMC is.
    if network.grid and any(grid.position(edge / 1e6) % 1 for edge in (lower_mhz, upper_mhz)):
        raise InvalidInput(
            f"the spectrum's edges must lie on the grid: at {grid.first_thz * 1e6:.0f} MHz, "
            f"and then every {grid.slot_ghz * 1000:g}"
        )
    return {"frequency": (lower_mhz + upper_mhz) / 2e6, "width": ghz}
