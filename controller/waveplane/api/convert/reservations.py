"""Reservations, between protobuf and the model."""

import math
from collections.abc import Iterable
from enum import StrEnum
from functools import lru_cache
from typing import Any

from waveplane.api.convert.fields import (
    EnumField,
    optional,
    read_duration,
    read_time,
    write_seconds,
)
from waveplane.model import reservation as model
from waveplane.model.constraints import CONSTRAINTS, Names
from waveplane.model.errors import InvalidInput, Reason
from waveplane.model.lightpath import Hop, Lightpath, PathRole, ServicePath
from waveplane.model.window import Window
from waveplane.v1 import reservation_pb2 as pb
from waveplane.v1 import reservation_service_pb2 as service

_hop = lru_cache(maxsize=1 << 14)(Hop)  # a long list names the same few hops over and over
_STATE = EnumField(model.State, pb.State, "STATE")
_CHOICES = {
    name: EnumField(kind, getattr(pb, kind.__name__), kind.__name__.upper())
    for name, (kind, *_) in CONSTRAINTS.items()
    if isinstance(kind, type) and issubclass(kind, StrEnum)
}
"""The constraints that are enums."""
PROTECTION = EnumField(model.Protection, pb.Protection, "PROTECTION")
_EVENT_KIND = EnumField(model.EventKind, service.EventKind, "EVENT_KIND")


def read_endpoints(messages: Iterable[pb.Endpoint]) -> tuple[model.Endpoint, ...]:
    return tuple(
        [
            model.Endpoint(m.node, optional(m, "port"), optional(m, "vlan"), m.untagged)
            for m in messages
        ]
    )


def write_endpoint(end: model.Endpoint, chosen: bool = False) -> pb.Endpoint:
    return pb.Endpoint(
        node=end.node, port=end.port, vlan=end.vlan, untagged=end.untagged, chosen=chosen
    )


def write_endpoints(
    message: pb.Reservation,
    endpoints: Iterable[model.Endpoint],
    chosen: tuple[model.Endpoint, ...] = (),
) -> None:
    message.endpoints.extend([write_endpoint(end, end in chosen) for end in endpoints])


def read_lightpath(m: pb.Lightpath) -> Lightpath:
    hops = tuple([_hop(hop.link, hop.source, hop.target) for hop in m.hops])
    if not m.width_ghz:
        return Lightpath(m.id, m.demand, m.wavelength or None, hops, m.slots or 1)
    signal = (m.slots, m.mode, m.centre_thz, m.width_ghz)
    quality = (optional(m, "gsnr_db"), optional(m, "margin_db"), m.quality_model)
    return Lightpath(m.id, m.demand, m.wavelength, hops, *signal, *quality)


def write_lightpath(m: pb.Lightpath, path: Lightpath) -> None:
    m.id, m.demand, m.slots = path.id, path.demand, path.slots
    if path.wavelength:
        m.wavelength = path.wavelength
    if path.centre_thz and path.width_ghz:
        m.mode, m.centre_thz, m.width_ghz = path.mode, path.centre_thz, path.width_ghz
        m.quality_model = path.quality_model
        if path.gsnr_db is not None:
            m.gsnr_db = path.gsnr_db
        if path.margin_db is not None:
            m.margin_db = path.margin_db
    for hop in path.hops:
        m.hops.add(link=hop.link, source=hop.source, target=hop.target)


def _read_constraints(message: pb.Reservation) -> model.Constraints:
    if not message.HasField("constraints"):
        return model.UNCONSTRAINED
    m, values = message.constraints, dict[str, Any]()
    for name, spec in CONSTRAINTS.items():
        if name in _CHOICES:
            values[name] = _CHOICES[name].read_optional(getattr(m, name))
        elif isinstance(spec.kind, Names):
            values[name] = tuple(getattr(m, name))
        else:
            values[name] = optional(m, name)
    return model.Constraints(**values)


def _write_constraints(constraints: model.Constraints) -> pb.Constraints | None:
    if constraints is model.UNCONSTRAINED or constraints == model.UNCONSTRAINED:
        return None
    given = constraints.given()
    return pb.Constraints(**{n: _CHOICES[n].write(v) if n in _CHOICES else v for n, v in given})


def _read_paths(
    messages: Iterable[pb.Path], lightpaths: tuple[Lightpath, ...], circuits: tuple[int, ...]
) -> tuple[ServicePath, ...]:
    paths, first = [], 0
    for m in messages:
        stop, start = first + m.lightpath_count, read_time(m, "start_time")
        part = None if start is None else Window(start, read_time(m, "end_time") or math.inf)
        role = PathRole.BACKUP if m.backup else PathRole.WORKING
        paths.append(
            ServicePath(lightpaths[first:stop], role, m.rate or None, circuits[first:stop], part)
        )
        first = stop
    return tuple(paths)


def _write_path(m: pb.Path, path: ServicePath) -> None:
    m.lightpath_count = len(path.lightpaths)
    if path.role is PathRole.BACKUP:
        m.backup = True
    if path.rate:
        m.rate = path.rate
    if path.window:
        write_seconds(m.start_time, path.window.start)
        write_seconds(m.end_time, path.window.end)


def read_violations(messages: Iterable[pb.Violation]) -> tuple[model.Violation, ...]:
    return tuple([model.Violation(m.rule, m.message) for m in messages])


def write_violations(violations: Iterable[model.Violation]) -> list[pb.Violation]:
    return [pb.Violation(rule=each.rule, message=each.message) for each in violations]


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
        protection=PROTECTION.read_optional(m.protection),
        priority=m.priority,
        pinned=m.pinned,
    )


def _write_shared(r: model.Request | model.Reservation) -> pb.Reservation:
    return pb.Reservation(
        name=r.name,
        one_way=r.one_way,
        constraints=_write_constraints(r.constraints),
        rate=r.rate,
        protection=PROTECTION.write(r.protection),
        priority=r.priority,
        pinned=r.pinned,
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
    lightpaths, circuits = tuple(map(read_lightpath, m.lightpaths)), tuple(m.circuits)
    return model.Reservation(
        id=m.id,
        state=_STATE.read(m.state),
        endpoints=read_endpoints(m.endpoints),
        lightpaths=lightpaths,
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
        circuits=circuits,
        protection=PROTECTION.read_optional(m.protection),
        on_backup=m.on_backup,
        priority=m.priority,
        owner=m.owner,
        paths=_read_paths(m.paths, lightpaths, circuits),
        violations=read_violations(m.violations) if m.violations else (),
        pinned=m.pinned,
        maintenance=tuple(map(_read_notice, m.maintenance)) if m.maintenance else (),
        chosen=read_endpoints(end for end in m.endpoints if end.chosen),
    )


def _read_notice(m: pb.MaintenanceNotice) -> model.Notice:
    window = Window(read_time(m, "start_time") or 0.0, read_time(m, "end_time") or math.inf)
    return model.Notice(m.id, window, m.effect)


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
    write_endpoints(m, r.endpoints, r.chosen)
    for lightpath in r.lightpaths:
        write_lightpath(m.lightpaths.add(), lightpath)
    for path in r.paths:
        _write_path(m.paths.add(), path)
    if r.violations:
        m.violations.extend(write_violations(r.violations))
    for notice in r.maintenance:
        told = m.maintenance.add(id=notice.id, effect=notice.effect)
        write_seconds(told.start_time, notice.window.start)
        write_seconds(told.end_time, notice.window.end)
    return m


def read_filter(m: service.ReservationFilter) -> model.Filter:
    start, end = read_time(m, "start_time"), read_time(m, "end_time")
    window = None
    if start is not None or end is not None:
        window = Window(start or 0.0, math.inf if end is None else end)
        if window.duration <= 0:
            raise InvalidInput("filter: the end must be after the start", Reason.INVALID_WINDOW)
    return model.Filter(
        frozenset(map(_STATE.read, m.states)),
        m.node,
        m.link,
        window,
        m.series,
        m.owner,
        m.name,
        m.request_id,
    )


def write_filter(wanted: model.Filter) -> service.ReservationFilter:
    states = sorted(map(_STATE.write, wanted.states))
    m = service.ReservationFilter(
        states=states, node=wanted.node, link=wanted.link, series=wanted.series, owner=wanted.owner
    )
    m.name, m.request_id = wanted.name, wanted.request_id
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
