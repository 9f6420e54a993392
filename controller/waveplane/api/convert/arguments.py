"""What Python callers pass to the client, as values of the model."""

import math
import time
from collections.abc import Iterable
from datetime import datetime, timedelta, tzinfo
from enum import StrEnum
from typing import Any, TypeAlias, TypeVar, Unpack

from waveplane.formats.times import parse_duration, parse_time, parse_zone
from waveplane.model import constraints
from waveplane.model.constraints import CONSTRAINTS, ConstraintOptions
from waveplane.model.errors import InvalidInput, Reason
from waveplane.model.rates import parse_rate
from waveplane.model.reservation import (
    UNCONSTRAINED,
    Constraints,
    Endpoint,
    Protection,
    Request,
)
from waveplane.model.window import Window

Place: TypeAlias = str | Endpoint
"""A node's name, or an endpoint in it."""
Moment: TypeAlias = datetime | timedelta | float | str
"""An aware datetime, a time from now, seconds since 1970, or text such as `+15m`."""
Span: TypeAlias = timedelta | float | str
"""A timedelta, seconds, or text such as `2h`."""
Rate: TypeAlias = float | str
"""Bit/s, or text such as `10G`."""
Names: TypeAlias = str | Iterable[str]

E = TypeVar("E", bound=StrEnum)
_UINT32 = range(1 << 32)


def number(what: str, value: int | None) -> int | None:
    if value is not None and not (isinstance(value, int) and value in _UINT32):
        raise InvalidInput(f"{value!r} is not a possible {what}")
    return value


def text(value: str) -> str:
    """Protobuf carries only Unicode, and a command line can hold bytes that are not."""
    try:
        value.encode()
    except UnicodeEncodeError:
        raise InvalidInput(f"{value!r} is not valid Unicode text") from None
    return value


def _seconds(value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise InvalidInput(f"{value} is not a number of seconds", Reason.INVALID_WINDOW)
    return value


def endpoint(place: Place) -> Endpoint:
    if isinstance(place, str):
        return Endpoint(text(place))
    port, vlan = number("port", place.port), number("VLAN id", place.vlan)
    return Endpoint(text(place.node), port, vlan, bool(place.untagged))


def moment(value: Moment | None, zone: tzinfo | str | None = None) -> float | None:
    if isinstance(value, datetime):
        if value.utcoffset() is None:
            raise InvalidInput(f"{value} has no time zone", Reason.INVALID_WINDOW)
        return value.timestamp()
    if isinstance(value, timedelta):
        return time.time() + value.total_seconds()
    if isinstance(value, str):
        return parse_time(value, time.time(), parse_zone(zone) if isinstance(zone, str) else zone)
    return _seconds(value)


def span(value: Span | None) -> float | None:
    if isinstance(value, timedelta):
        return value.total_seconds()
    return parse_duration(value) if isinstance(value, str) else _seconds(value)


def names(value: Names) -> tuple[str, ...]:
    return tuple(map(text, (value,) if isinstance(value, str) else value))


def member(kind: type[E], value: str) -> E:
    for each in kind:
        if each.casefold() == value.casefold():
            return each
    raise InvalidInput(f"{value!r} is not one of {', '.join(kind)}")


def rate(value: Rate | None) -> int | None:
    bits = parse_rate(value) if isinstance(value, str) else value
    if bits is not None and not 1 <= bits < 1 << 63:
        raise InvalidInput(f"{value!r} is not a possible rate: it must be 1 bit/s or more")
    return None if bits is None else round(bits)


def period(start: Moment | None, end: Moment | None) -> Window:
    first, last = moment(start), moment(end)
    return Window(-math.inf if first is None else first, math.inf if last is None else last)


class RequestOptions(ConstraintOptions, total=False):
    """What can be asked of a reservation. Each means what the flag of `waveplane reserve` does."""

    one_way: bool
    start: Moment | None
    end: Moment | None
    duration: Span | None
    latest_end: Moment | None
    hold: Span | None
    rate: Rate | None
    protect: bool | Protection | str
    priority: int
    pinned: bool
    name: str


def request(
    source: Place,
    *destinations: Place,
    zone: tzinfo | str | None = None,
    **options: Unpack[RequestOptions],
) -> Request:
    if unknown := options.keys() - RequestOptions.__optional_keys__:
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    start, protect = options.get("start"), options.get("protect")
    protect = Protection.LINK if protect is True else protect
    return Request(
        endpoint(source),
        tuple(map(endpoint, destinations)),
        one_way=options.get("one_way", False),
        # "Now" is the controller's to say: this machine's clock may be ahead of it.
        start=None if start == "now" else moment(start, zone),
        end=moment(options.get("end"), zone),
        duration=span(options.get("duration")),
        constraints=_constraints(options),
        name=text(options.get("name", "")),
        latest_end=moment(options.get("latest_end"), zone),
        hold=span(options.get("hold")),
        rate=rate(options.get("rate")),
        protection=member(Protection, protect) if protect else None,
        priority=number("priority", options.get("priority")) or 0,
        pinned=bool(options.get("pinned")),
    )


def _constraints(options: RequestOptions) -> Constraints:
    values: dict[str, Any] = {}
    for name, value in options.items():
        given: Any = value
        kind = CONSTRAINTS[name].kind if name in CONSTRAINTS else None
        if kind is None or given is None:
            continue
        if isinstance(kind, constraints.Names):
            values[name] = names(given)
        elif kind is constraints.BitRate:
            values[name] = rate(given)
        elif kind is str:
            values[name] = text(given)
        elif issubclass(kind, StrEnum):
            values[name] = member(kind, given) if given else None
        else:
            values[name] = number(name, given) if kind is int else given
    return Constraints(**values) if values else UNCONSTRAINED
