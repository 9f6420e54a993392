"""Maintenance windows, between protobuf and the model."""

from waveplane.api.convert.fields import read_time, write_seconds
from waveplane.api.convert.reservations import read_reservation, write_reservation
from waveplane.model.maintenance import Impact, Maintenance
from waveplane.model.window import Window
from waveplane.v1 import maintenance_pb2 as pb


def read_impact(m: pb.Maintenance) -> Impact:
    window = Window(read_time(m, "start_time") or 0.0, read_time(m, "end_time") or 0.0)
    return Impact(
        Maintenance(m.id, window, tuple(m.links), tuple(m.nodes), m.note),
        tuple(map(read_reservation, m.moved)),
        tuple(map(read_reservation, m.stuck)),
    )


def write_impact(impact: Impact) -> pb.Maintenance:
    entry = impact.maintenance
    m = pb.Maintenance(
        id=entry.id,
        links=entry.links,
        nodes=entry.nodes,
        note=entry.note,
        moved=map(write_reservation, impact.moved),
        stuck=map(write_reservation, impact.stuck),
    )
    write_seconds(m.start_time, entry.window.start)
    write_seconds(m.end_time, entry.window.end)
    return m
