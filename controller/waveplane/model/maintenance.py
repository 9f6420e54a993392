"""Planned work on links and nodes."""

from dataclasses import dataclass

from waveplane.model.reservation import Receipt, Reservation
from waveplane.model.window import Window


@dataclass(frozen=True, slots=True)
class Maintenance:
    """New bookings are kept off these links, and off every link at these nodes, for the window."""

    id: str
    window: Window
    links: tuple[str, ...] = ()
    nodes: tuple[str, ...] = ()
    note: str = ""
    receipt: Receipt | None = None
    """Of the call that made it, if that had a request id."""


@dataclass(frozen=True, slots=True)
class Impact:
    """What a maintenance window means for the reservations that were in its way."""

    maintenance: Maintenance
    moved: tuple[Reservation, ...] = ()
    """As they are on their new routes."""
    stuck: tuple[Reservation, ...] = ()
    """They have no other route, and keep the one that they have."""
