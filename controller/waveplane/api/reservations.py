"""Reservations, between protobuf and the model."""

import math
from collections.abc import Mapping
from typing import TypeVar

from google.protobuf.timestamp_pb2 import Timestamp

from waveplane.model import reservation as model
from waveplane.model.errors import InvalidInput, Reason
from waveplane.model.window import Window
from waveplane.v1 import reservation_pb2 as pb
from waveplane.v1.reservation_service_pb2 import ReservationFilter

T = TypeVar("T")
_STATES = {pb.State.Value(f"STATE_{s.name}"): s for s in model.State}
_ASSIGNMENTS = {pb.Assignment.Value(f"ASSIGNMENT_{a.name}"): a for a in model.Assignment}
_METRICS = {pb.Metric.Value(f"METRIC_{m.name}"): m for m in model.Metric}
_YEAR_10000 = 253_402_300_800


def _member(table: Mapping[T, object], number: T, field: str) -> None:
    if number not in table:
        raise InvalidInput(f"{field}: {number} is not a known value")


def read_time(time: Timestamp) -> float:
    if not (0 <= time.seconds < _YEAR_10000 - 1 and 0 <= time.nanos < 10**9):
        raise InvalidInput("a time must lie in the years 1970 to 9999", Reason.INVALID_WINDOW)
    return round(time.seconds + time.nanos / 1e9, 6)


def _read_constraints(c: pb.Constraints) -> model.Constraints:
    if c.assignment:
        _member(_ASSIGNMENTS, c.assignment, "assignment")
    if c.metric:
        _member(_METRICS, c.metric, "metric")
    return model.Constraints(
        wavelength=c.wavelength if c.HasField("wavelength") else None,
        include_nodes=tuple(c.include_nodes),
        include_links=tuple(c.include_links),
        avoid_nodes=tuple(c.avoid_nodes),
        avoid_links=tuple(c.avoid_links),
        max_km=c.max_km if c.HasField("max_km") else None,
        assignment=_ASSIGNMENTS.get(c.assignment),
        metric=_METRICS.get(c.metric),
    )


def read_request(m: pb.Reservation) -> model.Request:
    if len(m.endpoints) < 2:
        raise InvalidInput("endpoints: give a source and at least one destination")
    source, *destinations = (
        model.Endpoint(
            e.node, e.port if e.HasField("port") else None, e.vlan if e.HasField("vlan") else None
        )
        for e in m.endpoints
    )
    duration = round(m.duration.seconds + m.duration.nanos / 1e9, 6)
    return model.Request(
        source,
        tuple(destinations),
        one_way=m.one_way,
        start=read_time(m.start_time) if m.HasField("start_time") else None,
        end=read_time(m.end_time) if m.HasField("end_time") else None,
        duration=duration if m.HasField("duration") else None,
        constraints=_read_constraints(m.constraints),
        name=m.name,
    )


def read_filter(m: ReservationFilter) -> model.Filter:
    for state in m.states:
        _member(_STATES, state, "filter.states")
    window = Window(
        read_time(m.start_time) if m.HasField("start_time") else -math.inf,
        read_time(m.end_time) if m.HasField("end_time") else math.inf,
    )
    if window.duration <= 0:
        raise InvalidInput("filter: the end must be after the start", Reason.INVALID_WINDOW)
    return model.Filter(frozenset(_STATES[s] for s in m.states), m.node, m.link, window)


def write_reservation(r: model.Reservation) -> pb.Reservation:
    c = r.constraints
    m = pb.Reservation(
        id=r.id,
        name=r.name,
        one_way=r.one_way,
        state=f"STATE_{r.state.name}",
        reason=r.reason,
        etag=r.etag,
        request_id=r.request_id,
        constraints=pb.Constraints(
            wavelength=c.wavelength,
            include_nodes=c.include_nodes,
            include_links=c.include_links,
            avoid_nodes=c.avoid_nodes,
            avoid_links=c.avoid_links,
            max_km=c.max_km,
            assignment=f"ASSIGNMENT_{c.assignment.name}" if c.assignment else None,
            metric=f"METRIC_{c.metric.name}" if c.metric else None,
        ),
    )
    m.create_time.FromMicroseconds(round(r.created * 1e6))
    m.start_time.FromMicroseconds(round(r.window.start * 1e6))
    if r.window.end != math.inf:
        m.end_time.FromMicroseconds(round(r.window.end * 1e6))
    for e in r.endpoints:
        m.endpoints.add(node=e.node, port=e.port, vlan=e.vlan)
    for path in r.lightpaths:
        hops = m.lightpaths.add(id=path.id, demand=path.demand, wavelength=path.wavelength).hops
        for hop in path.hops:
            hops.add(link=hop.link, source=hop.source, target=hop.target)
    return m
