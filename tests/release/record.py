"""What a client reads of a controller, and what it asked of it, as JSON data."""

import dataclasses
import math
from enum import Enum
from pathlib import Path

from waveplane import Endpoint, Reservation
from waveplane.model.reservation import Request

RELEASES = sorted(Path(__file__).parent.glob("[0-9]*.[0-9]*"))
"""A folder for each pinned release. Never write one again with newer code."""


def plain(value):
    """Every field of a value, as JSON data."""
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value)]
        names += ["etag", "lightpaths"] if isinstance(value, Reservation) else []
        return {name: plain(getattr(value, name)) for name in names}
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    return "forever" if value == math.inf else value


def read_all(client):
    return {
        "reservations": client.list(finished=True),
        "maintenance": client.maintenance(),
        "tokens": client.tokens(),
        "audit": list(client.audit())[::-1],
    }


def differences(recorded, value, place=""):
    """Where a value lacks or contradicts what was recorded of it. It may have more fields."""
    if isinstance(recorded, dict) and value is not None:
        for name, old in recorded.items():
            if hasattr(value, name):
                yield from differences(old, getattr(value, name), f"{place}.{name}")
            else:
                yield f"{place}.{name} is gone"
    elif isinstance(recorded, list) and value is not None and len(recorded) == len(value):
        for index, (old, new) in enumerate(zip(recorded, value, strict=True)):
            yield from differences(old, new, f"{place}[{index}]")
    elif plain(value) != recorded:
        yield f"{place} was {recorded!r}, and is {plain(value)!r}"


def read_tables(lab):
    return {
        node.name: [*lab.flows(node.name), *lab.groups(node.name), *lab.meters(node.name)]
        for node in lab.network.nodes
    }


def send(client, method, arguments, options):
    """Make a call that is given as JSON data, and return what it made or changed, as a list."""
    if method == "reserve_batch":
        items = [
            Request(Endpoint(source), tuple(map(Endpoint, destinations)), **terms)
            for source, destinations, terms in arguments
        ]
        return [r for result in client.reserve_batch(items, **options) for r in result.reservations]
    places = [Endpoint(**each) if isinstance(each, dict) else each for each in arguments]
    answer = getattr(client, method)(*places, **options)
    if method == "schedule_maintenance":
        return [answer.maintenance]
    return answer if isinstance(answer, list) else [answer]
