"""Reservations, between protobuf and the model."""

import math
from collections.abc import Iterable

from waveplane.api.convert.fields import (
    EnumField,
    optional,
    read_duration,
    read_time,
    write_seconds,
)
from waveplane.model import reservation as model
from waveplane.model.errors import InvalidInput, Reason
from waveplane.model.lightpath import Hop, Lightpath
from waveplane.model.window import Window
from waveplane.v1 import reservation_pb2 as pb
from waveplane.v1 import reservation_service_pb2 as service

_STATE = EnumField(model.State, pb.State, "STATE")
_ASSIGNMENT = EnumField(model.Assignment, pb.Assignment, "ASSIGNMENT")
_METRIC = EnumField(model.Metric, pb.Metric, "METRIC")
_PROTECTION = EnumField(model.Protection, pb.Protection, "PROTECTION")
_EVENT_KIND = EnumField(model.EventKind, service.EventKind, "EVENT_KIND")


def read_endpoints(messages: Iterable[pb.Endpoint]) -> tuple[model.Endpoint, ...]:
    return tuple(
        [model.Endpoint(m.node, optional(m, "port"), optional(m, "vlan")) for m in messages]
    )


def write_endpoints(message: pb.Reservation, endpoints: Iterable[model.Endpoint]) -> None:
    for endpoint in endpoints:
        message.endpoints.add(node=endpoint.node, port=endpoint.port, vlan=endpoint.vlan)


def read_lightpath(m: pb.Lightpath) -> Lightpath:
    hops = tuple([Hop(hop.link, hop.source, hop.target) for hop in m.hops])
    return Lightpath(m.id, m.demand, optional(m, "wavelength"), hops)


def write_lightpath(m: pb.Lightpath, path: Lightpath) -> None:
    m.id, m.demand = path.id, path.demand
    if path.wavelength:
        m.wavelength = path.wavelength
    for hop in path.hops:
        m.hops.add(link=hop.link, source=hop.source, target=hop.target)


def _read_constraints(message: pb.Reservation) -> model.Constraints:
    if not message.HasField("constraints"):
        return model.UNCONSTRAINED
    m = message.constraints
    return model.Constraints(
        wavelength=optional(m, "wavelength"),
        include_nodes=tuple(m.include_nodes),
        include_links=tuple(m.include_links),
        avoid_nodes=tuple(m.avoid_nodes),
        avoid_links=tuple(m.avoid_links),
        max_km=optional(m, "max_km"),
        assignment=_ASSIGNMENT.read_optional(m.assignment),
        metric=_METRIC.read_optional(m.metric),
    )


def _write_constraints(c: model.Constraints) -> pb.Constraints | None:
    if c == model.UNCONSTRAINED:
        return None
    return pb.Constraints(
        wavelength=c.wavelength,
        include_nodes=c.include_nodes,
        include_links=c.include_links,
        avoid_nodes=c.avoid_nodes,
        avoid_links=c.avoid_links,
        max_km=c.max_km,
        assignment=_ASSIGNMENT.write(c.assignment),
        metric=_METRIC.write(c.metric),
    )


def read_request(m: pb.Reservation) -> model.Request:
    endpoints = read_endpoints(m.endpoints)
    if len(endpoints) < 2:
        raise InvalidInput("give a source and at least one destination")
    return model.Request(
        endpoints[0],
        endpoints[1:],
        one_way=m.one_way,
        start=read_time(m, "start_time"),
        end=read_time(m, "end_time"),
        duration=read_duration(m, "duration"),
        constraints=_read_constraints(m),
        name=m.name,
        latest_end=read_time(m, "latest_end_time"),
        hold=read_duration(m, "hold"),
        rate=optional(m, "rate"),
        protection=_PROTECTION.read_optional(m.protection),
        priority=m.priority,
    )


def _write_shared(r: model.Request | model.Reservation) -> pb.Reservation:
    return pb.Reservation(
        name=r.name,
        one_way=r.one_way,
        constraints=_write_constraints(r.constraints),
        rate=r.rate,
        protection=_PROTECTION.write(r.protection),
        priority=r.priority,
    )


def write_request(r: model.Request) -> pb.Reservation:
    m = _write_shared(r)
    write_endpoints(m, (r.source, *r.destinations))
    write_seconds(m.start_time, r.start)
    write_seconds(m.end_time, r.end)
    write_seconds(m.duration, r.duration)
    write_seconds(m.latest_end_time, r.latest_end)
    write_seconds(m.hold, r.hold)
    return m


def read_reservation(m: pb.Reservation) -> model.Reservation:
    return model.Reservation(
        id=m.id,
        state=_STATE.read(m.state),
        endpoints=read_endpoints(m.endpoints),
        lightpaths=tuple([read_lightpath(path) for path in m.lightpaths]),
        window=Window(read_time(m, "start_time") or 0.0, read_time(m, "end_time") or math.inf),
        one_way=m.one_way,
        constraints=_read_constraints(m),
        name=m.name,
        reason=m.reason,
        created=read_time(m, "create_time") or 0.0,
        revision=int(m.etag),
        request_id=m.request_id,
        hold_until=read_time(m, "hold_expire_time"),
        series=m.series,
        rate=optional(m, "rate"),
        circuits=tuple(m.circuits),
        protection=_PROTECTION.read_optional(m.protection),
        on_backup=m.on_backup,
        priority=m.priority,
        owner=m.owner,
    )


def write_reservation(r: model.Reservation) -> pb.Reservation:
    m = _write_shared(r)
    m.id, m.state, m.reason, m.etag = r.id, _STATE.write(r.state), r.reason, r.etag
    m.request_id, m.series, m.on_backup, m.owner = r.request_id, r.series, r.on_backup, r.owner
    if r.circuits:
        m.circuits.extend(r.circuits)
    if r.state is model.State.HELD:
        write_seconds(m.hold_expire_time, r.hold_until)
    write_seconds(m.create_time, r.created)
    write_seconds(m.start_time, r.window.start)
    write_seconds(m.end_time, r.window.end)
    write_endpoints(m, r.endpoints)
    for path in r.lightpaths:
        write_lightpath(m.lightpaths.add(), path)
    return m


def read_filter(m: service.ReservationFilter) -> model.Filter:
    start, end = read_time(m, "start_time"), read_time(m, "end_time")
    window = None
    if start is not None or end is not None:
        window = Window(start or 0.0, math.inf if end is None else end)
        if window.duration <= 0:
            raise InvalidInput("filter: the end must be after the start", Reason.INVALID_WINDOW)
    return model.Filter(
        frozenset(map(_STATE.read, m.states)), m.node, m.link, window, m.series, m.owner
    )


def write_filter(wanted: model.Filter) -> service.ReservationFilter:
    states = sorted(map(_STATE.write, wanted.states))
    m = service.ReservationFilter(
        states=states, node=wanted.node, link=wanted.link, series=wanted.series, owner=wanted.owner
    )
    if wanted.window:
        write_seconds(m.start_time, wanted.window.start)
        write_seconds(m.end_time, wanted.window.end)
    return m


def read_event(m: service.WatchReservationsResponse) -> model.Event:
    reservation = read_reservation(m.reservation) if m.HasField("reservation") else None
    return model.Event(_EVENT_KIND.read(m.kind), reservation, m.resume_token)


def write_event(event: model.Event) -> service.WatchReservationsResponse:
    return service.WatchReservationsResponse(
        kind=_EVENT_KIND.write(event.kind),
        reservation=write_reservation(event.reservation) if event.reservation else None,
        resume_token=event.resume_token,
    )
