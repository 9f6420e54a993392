"""A reservation as a JSON document. A new key needs no migration if its absence has a default."""

import json
import math
from dataclasses import asdict, fields
from enum import StrEnum
from functools import lru_cache
from itertools import starmap
from typing import Any

from waveplane.model.constraints import CONSTRAINTS
from waveplane.model.lightpath import Hop, Lightpath, PathRole, ServicePath, flattened
from waveplane.model.maintenance import Maintenance
from waveplane.model.reservation import (
    MOVED,
    OPEN,
    UNCONSTRAINED,
    Constraints,
    Endpoint,
    ExternalOrder,
    Notice,
    Protection,
    Receipt,
    Reservation,
    State,
)
from waveplane.model.window import Window

# A large calendar names the same few hops and endpoints over and over: share them.
_endpoint = lru_cache(maxsize=1 << 16)(Endpoint)
# Fields that are stored as they are, unless they are empty.
_PLAIN = (
    *("one_way", "name", "request_id", "fingerprint", "hold_until", "series"),
    *("rate", "on_backup", "priority", "owner", "pinned"),
)
# What a lightpath has beyond its route and first slot. On the fixed grid, none of it is stored.
_SIGNAL = [field.name for field in fields(Lightpath)[4:]]
_STATES = {state.value: state for state in State}
_load = json.JSONDecoder().raw_decode
_dump = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


@lru_cache(maxsize=1 << 16)
def _hop(text: str) -> Hop:
    """A hop is stored as its link, source and target, with tabs between. No name holds a tab."""
    return Hop(*text.split("\t"))


def encode(reservation: Reservation) -> str:
    # Whether an open reservation is lit is for the switches to say again after a restart, and
    # whether any is legal is for the rules.
    is_open = reservation.state in OPEN
    window = reservation.window
    body: dict[str, Any] = {
        "id": reservation.id,
        "state": State.SCHEDULED if is_open else reservation.state,
        "endpoints": [
            (e.node, e.port, e.vlan, *[True] * e.untagged) for e in reservation.endpoints
        ],
        "paths": [_path_body(path) for path in reservation.paths],
        "start": window.start,
        "created": reservation.created,
        "revision": reservation.revision,
    }
    optional = {
        "end": window.end < math.inf and window.end,
        "reason": not (is_open or reservation.violations) and reservation.reason,
        **{key: getattr(reservation, key) for key in _PLAIN},
        "protection": reservation.protection,
        "last_update": reservation.last_update,
        "external": reservation.external,
        "chosen": [n for n, end in enumerate(reservation.endpoints) if end in reservation.chosen],
        # The other notices follow from its paths.
        "moved_by": [
            (n.id, n.window.start, n.window.end)
            for n in reservation.maintenance
            if n.effect == MOVED
        ],
        "constraints": reservation.constraints != UNCONSTRAINED
        and dict(reservation.constraints.given()),
    }
    body.update({key: value for key, value in optional.items() if value})
    return _dump(body)


def _path_body(path: ServicePath) -> dict[str, Any]:
    lightpaths: list[tuple[object, ...]] = []
    for each in path.lightpaths:
        route = (
            each.id,
            each.wavelength,
            [f"{h.link}\t{h.source}\t{h.target}" for h in each.hops],
        )
        if each.slots == 1 and each.centre_thz is None:
            lightpaths.append(route)
        else:
            lightpaths.append((*route, {key: getattr(each, key) for key in _SIGNAL}))
    body: dict[str, Any] = {"lightpaths": lightpaths}
    if path.role is not PathRole.WORKING:
        body["role"] = path.role
    if path.rate:
        body.update(rate=path.rate, circuits=path.circuits)
    if path.window:
        body["window"] = (
            path.window.start,
            path.window.end if path.window.end < math.inf else None,
        )
    return body


def _path(body: dict[str, Any], owner: str) -> ServicePath:
    lightpaths: tuple[Lightpath, ...] = ()
    for each in body["lightpaths"]:
        hops = tuple(map(_hop, each[2]))
        if len(each) == 3:
            lightpaths += (Lightpath(each[0], owner, each[1], hops),)
        else:
            lightpaths += (Lightpath(each[0], owner, each[1], hops, **each[3]),)
    if len(body) == 1:
        return ServicePath(lightpaths)
    part = body.get("window")
    return ServicePath(
        lightpaths,
        PathRole(body.get("role", PathRole.WORKING)),
        body.get("rate"),
        tuple(body.get("circuits", ())),
        part and Window(part[0], math.inf if part[1] is None else part[1]),
    )


def decode(text: str) -> Reservation:
    body = _load(text)[0]
    reservation_id = body["id"]
    paths = tuple([_path(each, reservation_id) for each in body["paths"]])
    lightpaths, circuits = flattened(paths)
    # By position, in the order of the fields: start-up spends a third of its time here.
    get, endpoints = body.get, tuple(starmap(_endpoint, body["endpoints"]))
    return Reservation(
        reservation_id,
        _STATES[body["state"]],
        endpoints,
        lightpaths,
        Window(body["start"], get("end", math.inf)),
        get("one_way", False),
        _constraints(body["constraints"]) if "constraints" in body else UNCONSTRAINED,
        get("name", ""),
        get("reason", ""),
        body["created"],
        body["revision"],
        get("request_id", ""),
        get("fingerprint", ""),
        _receipt(body["last_update"]) if "last_update" in body else None,
        get("hold_until"),
        get("series", ""),
        get("rate"),
        circuits,
        Protection(body["protection"]) if "protection" in body else None,
        get("on_backup", False),
        get("priority", 0),
        get("owner", ""),
        paths,
        (),
        get("pinned", False),
        _moved_by(body["moved_by"]) if "moved_by" in body else (),
        ExternalOrder(*body["external"]) if "external" in body else None,
        tuple(map(endpoints.__getitem__, get("chosen", ()))),
    )


def _moved_by(windows: list[list[Any]]) -> tuple[Notice, ...]:
    return tuple(Notice(name, Window(start, end), MOVED) for name, start, end in windows)


def _receipt(values: list[Any] | None) -> Receipt | None:
    return Receipt(*values) if values else None


def _constraints(body: dict[str, Any]) -> Constraints:
    values: dict[str, Any] = {}
    for name, value in body.items():
        kind = CONSTRAINTS[name].kind
        if value and isinstance(kind, type) and issubclass(kind, StrEnum):
            value = kind(value)
        values[name] = tuple(value) if isinstance(value, list) else value
    return Constraints(**values)


def encode_maintenance(entry: Maintenance) -> str:
    return _dump(asdict(entry))


def decode_maintenance(text: str) -> Maintenance:
    body = json.loads(text)
    lists = {key: tuple(body[key]) for key in ("links", "nodes")}
    values = {"window": Window(**body["window"]), "receipt": _receipt(body.get("receipt"))}
    return Maintenance(**body | lists | values)
