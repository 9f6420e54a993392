"""A reservation as a JSON document. A new key needs no migration if its absence has a default."""

import json
import math
from dataclasses import asdict
from enum import StrEnum
from functools import lru_cache
from itertools import starmap
from typing import Any

from waveplane.model.constraints import CONSTRAINTS
from waveplane.model.lightpath import Hop, Lightpath, PathRole, ServicePath, flattened
from waveplane.model.maintenance import Maintenance
from waveplane.model.reservation import (
    OPEN,
    UNCONSTRAINED,
    Constraints,
    Endpoint,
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
    *("rate", "on_backup", "priority", "owner"),
)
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
        "endpoints": [(end.node, end.port, end.vlan) for end in reservation.endpoints],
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
        "constraints": reservation.constraints != UNCONSTRAINED
        and dict(reservation.constraints.given()),
    }
    body.update({key: value for key, value in optional.items() if value})
    return _dump(body)


def _path_body(path: ServicePath) -> dict[str, Any]:
    lightpaths = []
    for each in path.lightpaths:
        fields = (
            each.id,
            each.wavelength,
            [f"{h.link}\t{h.source}\t{h.target}" for h in each.hops],
        )
        lightpaths.append(fields if each.slots == 1 else (*fields, each.slots))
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
    lightpaths = tuple(
        [
            Lightpath(name, owner, wavelength, tuple(map(_hop, hops)), *slots)
            for name, wavelength, hops, *slots in body["lightpaths"]
        ]
    )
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
    return Reservation(
        id=reservation_id,
        state=State(body["state"]),
        endpoints=tuple(starmap(_endpoint, body["endpoints"])),
        paths=paths,
        lightpaths=lightpaths,
        window=Window(body["start"], body.get("end", math.inf)),
        constraints=_constraints(body["constraints"]) if "constraints" in body else UNCONSTRAINED,
        reason=body.get("reason", ""),
        created=body["created"],
        revision=body["revision"],
        circuits=circuits,
        protection=Protection(body["protection"]) if "protection" in body else None,
        last_update=_receipt(body.get("last_update")),
        **{key: body[key] for key in body.keys() & _PLAIN},
    )


def _receipt(fields: list[Any] | None) -> Receipt | None:
    return Receipt(*fields) if fields else None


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
