"""The JSON that commands print. Programs read it, so fields are added but never changed.

Every field is always present, as null where it has no value. Times are RFC 3339 in UTC.
"""

import math
from dataclasses import asdict
from typing import Any

from waveplane.model.constraints import CONSTRAINTS
from waveplane.model.errors import WaveplaneError
from waveplane.model.lightpath import Lightpath, ServicePath
from waveplane.model.maintenance import Impact
from waveplane.model.reservation import Endpoint, Event, Reservation
from waveplane.model.status import CrossConnectStatus
from waveplane.model.window import Window, iso

Document = dict[str, Any]


def lightpath_document(path: Lightpath) -> Document:
    return {
        "id": path.id,
        "demand": path.demand,
        "wavelength": path.wavelength,
        "slots": path.slots,
        "mode": path.mode or None,
        "centre_thz": path.centre_thz,
        "width_ghz": path.width_ghz,
        "gsnr_db": path.gsnr_db,
        "margin_db": path.margin_db,
        "quality_model": path.quality_model or None,
        "hops": [{"link": hop.link, "from": hop.source, "to": hop.target} for hop in path.hops],
    }


def window_document(window: Window) -> Document:
    return {"start": iso(window.start), "end": None if window.end == math.inf else iso(window.end)}


def _path_document(path: ServicePath, whole: Window, first: int) -> Document:
    """`lightpaths` are places in the reservation's list, where this path's begin at `first`."""
    return {
        "role": path.role,
        "rate": path.rate,
        "window": path.window and window_document(path.held(whole)),
        "lightpaths": list(range(first, first + len(path.lightpaths))),
    }


def _endpoint_document(end: Endpoint) -> Document:
    document: Document = {"node": end.node, "port": end.port, "vlan": end.vlan}
    return document | {"untagged": True} if end.untagged else document


def reservation_document(reservation: Reservation) -> Document:
    paths, first = [], 0
    for path in reservation.paths:
        paths.append(_path_document(path, reservation.window, first))
        first += len(path.lightpaths)
    return {
        "id": reservation.id,
        "name": reservation.name,
        "state": reservation.state,
        "reason": reservation.reason,
        "endpoints": list(map(_endpoint_document, reservation.endpoints)),
        "chosen": [n for n, end in enumerate(reservation.endpoints) if end in reservation.chosen],
        "one_way": reservation.one_way,
        **window_document(reservation.window),
        "lightpaths": [lightpath_document(path) for path in reservation.lightpaths],
        "paths": paths,
        "constraints": {name: getattr(reservation.constraints, name) for name in CONSTRAINTS},
        "violations": [asdict(each) for each in reservation.violations],
        "created": iso(reservation.created),
        "etag": reservation.etag,
        "request_id": reservation.request_id,
        "hold_until": reservation.hold_until and iso(reservation.hold_until),
        "series": reservation.series,
        "rate": reservation.rate,
        "circuits": list(reservation.circuits),
        "protection": reservation.protection,
        "on_backup": reservation.on_backup,
        "priority": reservation.priority,
        "owner": reservation.owner,
        "pinned": reservation.pinned,
        "maintenance": [
            {"id": each.id, **window_document(each.window), "effect": each.effect}
            for each in reservation.maintenance
        ],
    }


def impact_document(impact: Impact) -> Document:
    entry = impact.maintenance
    return {
        "id": entry.id,
        "links": list(entry.links),
        "nodes": list(entry.nodes),
        **window_document(entry.window),
        "note": entry.note,
        "moved": list(map(reservation_document, impact.moved)),
        "stuck": list(map(reservation_document, impact.stuck)),
    }


def event_document(event: Event) -> Document:
    return {
        "kind": event.kind,
        "reservation": event.reservation and reservation_document(event.reservation),
        "resume_token": event.resume_token,
    }


def cross_connect_document(status: CrossConnectStatus) -> Document:
    entry, optical = status.cross_connect, status.optical
    return {
        "input": entry.input._asdict(),
        "outputs": [channel._asdict() for channel in entry.outputs],
        "optical": optical
        and {
            "input": optical.input._asdict(),
            "outputs": [signal._asdict() for signal in optical.outputs],
            "weights": list(optical.weights),
        },
        "limit_kbps": entry.limit_kbps,
        "reservations": list(status.reservations),
        "confirmed": status.confirmed,
    }


def error_document(error: WaveplaneError) -> Document:
    return {"error": {"reason": error.reason, "message": error.message, "details": error.details}}
