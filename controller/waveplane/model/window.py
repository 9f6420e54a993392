"""Time windows. A time is a number of seconds since 1970 UTC, or in a plan a slot number."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime

from waveplane.quick_init import quick_init


@quick_init
@dataclass(frozen=True, slots=True)
class Window:
    """The half-open interval `[start, end)`. An infinite end means "until cancelled"."""

    start: float = -math.inf
    end: float = math.inf

    @property
    def duration(self) -> float:
        return self.end - self.start

    def __contains__(self, time: float) -> bool:
        return self.start <= time < self.end

    def overlaps(self, other: "Window") -> bool:
        """Whether the windows share an instant. One that starts as the other ends does not."""
        return self.start < other.end and other.start < self.end

    def within(self, other: "Window") -> bool:
        """Whether all of this window lies in the other."""
        return other.start <= self.start and self.end <= other.end


ALWAYS = Window()


def to_datetime(time: float) -> datetime:
    return datetime.fromtimestamp(time, UTC)


def iso(time: float) -> str:
    """Write a time as RFC 3339 in UTC, with a fraction only where it has one.

    >>> iso(1800000000)
    '2027-01-15T08:00:00Z'
    """
    return to_datetime(time).isoformat().replace("+00:00", "Z")
