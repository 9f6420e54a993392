"""A reservation as a JSON document. Keys are only ever added, and an absent key has a default."""

import json
import math
from dataclasses import asdict
from functools import lru_cache
from itertools import starmap
from typing import Any

from waveplane.model.lightpath import Hop, Lightpath
from waveplane.model.maintenance import Maintenance
from waveplane.model.reservation import (
    OPEN,
    UNCONSTRAINED,
    Assignment,
    Constraints,
    Endpoint,
    Metric,
    Protection,
    Receipt,
    Reservation,
    State,
)
from waveplane.model.window import Window

# A large calendar names the same few hops and endpoints over and over: share them.
_hop = lru_cache(maxsize=1 << 16)(Hop)
_endpoint = lru_cache(maxsize=1 << 16)(Endpoint)
# Fields that are stored as they are, unless they are empty.
_PLAIN = (
    *("one_way", "name", "request_id", "fingerprint", "hold_until", "series"),
    *("rate", "on_backup", "priority", "owner"),
)
_dump = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


def encode(reservation: Reservation) -> str:
    # Whether an open reservation is lit is for the switches to say again after a restart.
    is_open = reservation.state in OPEN
    window = reservation.window
    body: dict[str, Any] = {
        "id": reservation.id,
        "state": State.SCHEDULED if is_open else reservation.state,
        "endpoints": [(end.node, end.port, end.vlan) for end in reservation.endpoints],
        "lightpaths": [
            (path.id, path.wavelength, [(hop.link, hop.source, hop.target) for hop in path.hops])
            for path in reservation.lightpaths
        ],
        "start": window.start,
        "created": reservation.created,
        "revision": reservation.revision,
    }
    optional = {
        "end": window.end < math.inf and window.end,
        "reason": not is_open and reservation.reason,
        **{key: getattr(reservation, key) for key in _PLAIN},
        "circuits": reservation.circuits,
        "protection": reservation.protection,
        "last_update": reservation.last_update,
        "constraints": reservation.constraints != UNCONSTRAINED and asdict(reservation.constraints),
    }
    body.update({key: value for key, value in optional.items() if value})
    return _dump(body)


def decode(text: str) -> Reservation:
    body = json.loads(text)
    reservation_id = body["id"]
    lightpaths = [
        Lightpath(path_id, reservation_id, wavelength, tuple(starmap(_hop, hops)))
        for path_id, wavelength, hops in body["lightpaths"]
    ]
    return Reservation(
        id=reservation_id,
        state=State(body["state"]),
        endpoints=tuple(starmap(_endpoint, body["endpoints"])),
        lightpaths=tuple(lightpaths),
        window=Window(body["start"], body.get("end", math.inf)),
        constraints=_constraints(body["constraints"]) if "constraints" in body else UNCONSTRAINED,
        reason=body.get("reason", ""),
        created=body["created"],
        revision=body["revision"],
        circuits=tuple(body.get("circuits", ())),
        protection=Protection(body["protection"]) if "protection" in body else None,
        last_update=_receipt(body.get("last_update")),
        **{key: body[key] for key in _PLAIN if key in body},
    )


def _receipt(fields: list[Any] | None) -> Receipt | None:
    return Receipt(*fields) if fields else None


def _constraints(body: dict[str, Any]) -> Constraints:
    values: dict[str, Any] = {
        key: tuple(v) if isinstance(v, list) else v for key, v in body.items()
    }
    for key, kind in (("assignment", Assignment), ("metric", Metric)):
        values[key] = values[key] and kind(values[key])
    return Constraints(**values)


def encode_maintenance(entry: Maintenance) -> str:
    return _dump(asdict(entry))


def decode_maintenance(text: str) -> Maintenance:
    body = json.loads(text)
    lists = {key: tuple(body[key]) for key in ("links", "nodes")}
    values = {"window": Window(**body["window"]), "receipt": _receipt(body.get("receipt"))}
    return Maintenance(**body | lists | values)
