"""Repeats, updates, periods and repacking, between protobuf and the model."""

import math

from waveplane.api.convert.fields import (
    EnumField,
    optional,
    read_duration,
    read_time,
    write_seconds,
)
from waveplane.api.convert.reservations import (
    PROTECTION,
    read_endpoints,
    read_reservation,
    write_endpoint,
    write_endpoints,
    write_reservation,
)
from waveplane.model.batch import Repacking
from waveplane.model.errors import InvalidInput, suggest
from waveplane.model.reservation import Frequency, Repeat, Reroute, Update
from waveplane.model.window import Window
from waveplane.v1 import reservation_service_pb2 as pb
from waveplane.v1.reservation_pb2 import Reservation

_FREQUENCY = EnumField(Frequency, pb.Frequency, "FREQUENCY")
# The paths of an update mask, each with its field of `Update`.
_PATHS = {"start_time": "start", "end_time": "end"} | {
    same: same
    for same in ("duration", "endpoints", "rate", "name", "priority", "pinned", "extension")
}
_PATHS |= {"constraints.capacity": "capacity", "protection": "protection", "reroute": "reroute"}
_PATHS |= {"reattach": "reattach"}
_FRAGMENTATION = ("fragmentation_before", "fragmentation_after")
_FIGURES = ("considered", "wavelengths_before", "wavelengths_after", "hops_before", "hops_after")


def read_repeat(m: pb.CreateSeriesRequest) -> Repeat:
    frequency = _FREQUENCY.read(m.frequency)
    return Repeat(frequency, m.time_zone, optional(m, "count"), read_time(m, "until_time"))


def write_repeat(repeat: Repeat) -> pb.CreateSeriesRequest:
    if repeat.count is not None and repeat.until is not None:
        raise InvalidInput("say how often to repeat, or until when, but not both")
    m = pb.CreateSeriesRequest(frequency=_FREQUENCY.write(repeat.frequency), time_zone=repeat.zone)
    if repeat.count is not None:
        m.count = repeat.count
    write_seconds(m.until_time, repeat.until)
    return m


def read_update(request: pb.UpdateReservationRequest) -> Update:
    m, paths = request.reservation, request.update_mask.paths
    if not paths:
        raise InvalidInput(f"nothing is to be changed: name any of {', '.join(_PATHS)}")
    given = Update(
        start=read_time(m, "start_time"),
        end=read_time(m, "end_time") if m.HasField("end_time") else math.inf,
        duration=read_duration(m, "duration"),
        endpoints=read_endpoints(m.endpoints),
        reattach=read_endpoints(request.reattach) or None,
        rate=optional(m, "rate"),
        name=m.name,
        priority=m.priority,
        pinned=m.pinned,
        extension=read_duration(request, "extension"),
        capacity=optional(m.constraints, "capacity"),
        protection=PROTECTION.read_optional(m.protection) or False,
        reroute=Reroute(tuple(request.reroute.avoid_links), tuple(request.reroute.avoid_nodes)),
    )
    for path in paths:
        if path not in _PATHS:
            raise InvalidInput(f"{path[:80]!r} cannot be updated{suggest(path, _PATHS)}")
        if getattr(given, _PATHS[path]) is None:
            raise InvalidInput(f"update_mask names {path}, which has no value")
    return Update(**{_PATHS[path]: getattr(given, _PATHS[path]) for path in paths})


def write_update(changes: Update) -> pb.UpdateReservationRequest:
    m = Reservation(name=changes.name or "", rate=changes.rate, priority=changes.priority or 0)
    m.pinned, m.protection = bool(changes.pinned), PROTECTION.write(changes.protection or None)
    if changes.capacity is not None:
        m.constraints.capacity = changes.capacity
    write_seconds(m.start_time, changes.start)
    write_seconds(m.end_time, changes.end)
    write_seconds(m.duration, changes.duration)
    write_endpoints(m, changes.endpoints or ())
    request = pb.UpdateReservationRequest(reservation=m)
    write_seconds(request.extension, changes.extension)
    request.reattach.extend(map(write_endpoint, changes.reattach or ()))
    if changes.reroute:
        request.reroute.avoid_links.extend(changes.reroute.avoid_links)
        request.reroute.avoid_nodes.extend(changes.reroute.avoid_nodes)
    paths = (path for path, field in _PATHS.items() if getattr(changes, field) is not None)
    request.update_mask.paths.extend(paths)
    return request


def read_period(m: pb.Period) -> Window:
    return Window(read_time(m, "start_time") or 0.0, read_time(m, "end_time") or math.inf)


def write_period(window: Window) -> pb.Period:
    m = pb.Period()
    write_seconds(m.start_time, window.start)
    write_seconds(m.end_time, window.end)
    return m


def read_repacking(m: pb.OptimizeReservationsResponse) -> Repacking:
    figures = {name: getattr(m, name) for name in _FIGURES}
    figures |= {name: optional(m, name) for name in _FRAGMENTATION}
    return Repacking(tuple(map(read_reservation, m.moved)), **figures)


def write_repacking(done: Repacking) -> pb.OptimizeReservationsResponse:
    figures = {name: getattr(done, name) for name in _FIGURES + _FRAGMENTATION}
    return pb.OptimizeReservationsResponse(moved=map(write_reservation, done.moved), **figures)
