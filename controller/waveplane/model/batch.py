"""Several requests that are routed together."""

from dataclasses import dataclass
from enum import StrEnum

from waveplane.model.lightpath import Lightpath
from waveplane.model.reservation import Request, Reservation

MAX_BATCH = 10_000
"""The most reservations that one batch may ask for."""
DEFAULT_SOLVE_SECONDS = 5.0
MAX_SOLVE_SECONDS = 600.0
MAX_MOVING_SECONDS = 600.0
"""For how long one call goes on moving lit reservations."""


class BatchMode(StrEnum):
    """What to do when not everything fits."""

    ALL_OR_NONE = "all-or-none"
    AS_MANY_AS_FIT = "as-many-as-fit"
    FAIR = "fair"
    """Raise the smallest ratio of granted to asked as far as it will go, then the next."""


@dataclass(frozen=True, slots=True)
class BatchItem:
    request: Request
    count: int = 1
    planned: tuple[Lightpath, ...] = ()
    """Where a plan has put them. These are kept if the whole batch then fits."""

    def reservations_each(self, wavelength_rate: int) -> int:
        """How many reservations each of its count makes: several, above a wavelength's rate."""
        return -(-(self.request.rate or 1) // wavelength_rate)


@dataclass(frozen=True, slots=True)
class BatchResult:
    """What one item got."""

    reservations: tuple[Reservation, ...]
    refusal: str = ""
    """Why it got less than it asked for, if it did."""


@dataclass(frozen=True, slots=True)
class Repacking:
    """What moving reservations towards the lowest slots achieves."""

    moved: tuple[Reservation, ...]
    considered: int
    wavelengths_before: int
    """The highest wavelength among those considered."""
    wavelengths_after: int
    hops_before: int
    hops_after: int
    fragmentation_before: float | None = None
    """Where lit ones were moved too: the links' mean fragmentation now, from 0 to 1."""
    fragmentation_after: float | None = None
