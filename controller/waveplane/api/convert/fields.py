"""Single protobuf fields, to and from Python values."""

import math
from enum import Enum
from typing import Any, Generic, TypeVar

from google.protobuf.duration_pb2 import Duration
from google.protobuf.message import Message
from google.protobuf.timestamp_pb2 import Timestamp

from waveplane.model.errors import InvalidInput, Reason

E = TypeVar("E", bound=Enum)
_YEAR_10000 = 253_402_300_800


class EnumField(Generic[E]):
    """A model enum whose members have the names of a protobuf enum's, less a prefix."""

    def __init__(self, kind: type[E], wire: Any, prefix: str) -> None:
        self._label = prefix.lower()
        self._numbers = {member: wire.Value(f"{prefix}_{member.name}") for member in kind}
        self._members = {number: member for member, number in self._numbers.items()}

    def read(self, number: int) -> E:
        if number not in self._members:
            raise InvalidInput(f"{self._label}: {number} is not a known value")
        return self._members[number]

    def read_optional(self, number: int) -> E | None:
        return self.read(number) if number else None

    def write(self, member: E | None) -> Any:
        return 0 if member is None else self._numbers[member]


def optional(message: Message, field: str) -> Any:
    return getattr(message, field) if message.HasField(field) else None


def read_time(message: Message, field: str) -> float | None:
    if not message.HasField(field):
        return None
    time: Timestamp = getattr(message, field)
    if not (0 <= time.seconds < _YEAR_10000 - 1 and 0 <= time.nanos < 10**9):
        raise InvalidInput(f"{field} must lie in the years 1970 to 9999", Reason.INVALID_WINDOW)
    return round(time.seconds + time.nanos / 1e9, 6)


def read_duration(message: Message, field: str) -> float | None:
    span: Duration | None = optional(message, field)
    return None if span is None else round(span.seconds + span.nanos / 1e9, 6)


def write_seconds(field: Timestamp | Duration, seconds: float | None) -> None:
    """Set a time or a duration. None and infinity leave it unset."""
    if seconds is None or math.isinf(seconds):
        return
    if not abs(seconds) < _YEAR_10000:
        raise InvalidInput(f"{seconds} s is not a usable time", Reason.INVALID_WINDOW)
    whole, micros = divmod(round(abs(seconds) * 1e6), 1_000_000)
    sign = -1 if seconds < 0 else 1
    field.seconds, field.nanos = sign * whole, sign * micros * 1000
