"""What Python callers pass to the client, as values of the model."""

import math
import time
from collections.abc import Iterable
from datetime import datetime, timedelta
from enum import StrEnum
from typing import TypeAlias, TypeVar

from waveplane.formats.times import parse_duration, parse_time
from waveplane.model.errors import InvalidInput, Reason
from waveplane.model.reservation import Endpoint

Place: TypeAlias = str | Endpoint
"""A node's name, or an endpoint in it."""
Moment: TypeAlias = datetime | timedelta | float | str
"""An aware datetime, a time from now, seconds since 1970, or text such as `+15m`."""
Span: TypeAlias = timedelta | float | str
"""A timedelta, seconds, or text such as `2h`."""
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
    return Endpoint(text(place.node), number("port", place.port), number("VLAN id", place.vlan))


def moment(value: Moment | None) -> float | None:
    if isinstance(value, datetime):
        if value.utcoffset() is None:
            raise InvalidInput(f"{value} has no time zone", Reason.INVALID_WINDOW)
        return value.timestamp()
    if isinstance(value, timedelta):
        return time.time() + value.total_seconds()
    return parse_time(value, time.time()) if isinstance(value, str) else _seconds(value)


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
