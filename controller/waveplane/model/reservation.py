"""What users ask the controller for, and what they are promised."""

import math
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from typing import NamedTuple

from waveplane.model.lightpath import Lightpath
from waveplane.model.window import Window, to_datetime


class State(StrEnum):
    HELD = "HELD"
    """Booked, but released again unless it is committed in time."""
    SCHEDULED = "SCHEDULED"
    """Booked for a window that has not opened."""
    ACTIVATING = "ACTIVATING"
    """Its window is open, and a switch has yet to confirm."""
    ACTIVE = "ACTIVE"
    """Every switch on it has confirmed."""
    DOWN = "DOWN"
    """Its window is open but it is dark. The controller keeps trying."""
    ENDED = "ENDED"
    CANCELLED = "CANCELLED"


FINISHED = frozenset({State.ENDED, State.CANCELLED})
"""States that a reservation never leaves."""
OPEN = frozenset({State.ACTIVATING, State.ACTIVE, State.DOWN})
"""States in which the switches should hold a reservation's cross-connects."""


class Assignment(StrEnum):
    """How to choose among the wavelengths that are free on the best route."""

    FIRST_FIT = "first-fit"
    MOST_USED = "most-used"
    RANDOM = "random"


class Metric(StrEnum):
    """What makes a route short."""

    HOPS = "hops"
    KM = "km"


class Protection(StrEnum):
    """What a working and a backup path must not share. Neither kind shares a risk group."""

    LINK = "link"
    NODE = "node"


@dataclass(frozen=True, slots=True)
class Endpoint:
    """Where a client attaches. A request may leave the port and the VLAN id to the controller."""

    node: str
    port: int | None = None
    vlan: int | None = None
    """Set only on the node's trunk port."""

    def __str__(self) -> str:
        port = f" port {self.port}" if self.port else ""
        vlan = f" VLAN {self.vlan}" if self.vlan else ""
        return f"{self.node}{port}{vlan}"


@dataclass(frozen=True, slots=True)
class Constraints:
    """Limits and preferences for a route. They hold for the whole life of a reservation."""

    wavelength: int | None = None
    include_nodes: tuple[str, ...] = ()
    include_links: tuple[str, ...] = ()
    avoid_nodes: tuple[str, ...] = ()
    avoid_links: tuple[str, ...] = ()
    max_km: float | None = None
    assignment: Assignment | None = None
    """None takes the controller's default."""
    metric: Metric | None = None

    @property
    def is_particular(self) -> bool:
        """Whether they ask more of a route than to keep off some links and wavelengths."""
        return bool(self.include_nodes or self.include_links or self.max_km is not None)

    @property
    def defeat_joint_search(self) -> bool:
        """Whether they ask for anything but few hops and low wavelengths, on the links allowed."""
        spread = self.assignment not in (None, Assignment.FIRST_FIT)
        return self.is_particular or self.metric is Metric.KM or spread


UNCONSTRAINED = Constraints()


@dataclass(frozen=True, slots=True)
class Request:
    """A reservation as it is asked for."""

    source: Endpoint
    destinations: tuple[Endpoint, ...]
    one_way: bool = False
    start: float | None = None
    """None for now."""
    end: float | None = None
    duration: float | None = None
    """In seconds. With neither this nor `end`, the reservation lasts until it is cancelled."""
    constraints: Constraints = UNCONSTRAINED
    name: str = ""
    latest_end: float | None = None
    """With a duration: take the earliest fit from `start` that ends by then."""
    hold: float | None = None
    """Seconds for which to hold it, unless it is committed first."""
    rate: int | None = None
    """In bit/s, for a circuit inside shared wavelengths. None takes a whole wavelength."""
    protection: Protection | None = None
    priority: int = 0
    """After a cut, higher classes are restored first."""
    owner: str = ""
    """Set by the controller, from the caller's token."""


@dataclass(frozen=True, slots=True)
class Update:
    """Changes to a reservation. What is None stays as it is."""

    start: float | None = None
    """Alone, it moves the reservation and keeps its length."""
    end: float | None = None
    """Infinity for "until cancelled"."""
    duration: float | None = None
    endpoints: tuple[Endpoint, ...] | None = None
    """A one-way reservation's source as it is, and then all its leaves, old and new."""
    rate: int | None = None
    name: str | None = None
    priority: int | None = None


class Frequency(StrEnum):
    DAILY = "daily"
    WEEKLY = "weekly"


@dataclass(frozen=True, slots=True)
class Repeat:
    """The same time on the clocks of a zone, `count` times or with starts up to `until`."""

    frequency: Frequency
    zone: str
    count: int | None = None
    until: float | None = None


def request_key(owner: str, request_id: str) -> str:
    """Each owner has request ids of its own."""
    return f"{owner}\x1f{request_id}" if owner and request_id else request_id


class Receipt(NamedTuple):
    """What is kept of a call, to know it when it is repeated."""

    request_key: str
    fingerprint: str
    time: float


@dataclass(frozen=True, slots=True)
class Reservation:
    """Endpoints and lightpaths, promised over a window."""

    id: str
    state: State
    endpoints: tuple[Endpoint, ...]
    """The source's first."""
    lightpaths: tuple[Lightpath, ...]
    window: Window
    one_way: bool = False
    constraints: Constraints = UNCONSTRAINED
    name: str = ""
    reason: str = ""
    """Why it is in its state, where that needs saying."""
    created: float = 0.0
    revision: int = 0
    """The controller's change count when this reservation was last stored."""
    request_id: str = ""
    fingerprint: str = ""
    """A digest of the request, which tells a retry from a reuse of `request_id`."""
    last_update: Receipt | None = None
    """Of the last update, if that had a request id."""
    hold_until: float | None = None
    """While it is HELD: when it is released."""
    series: str = ""
    """If it is one of several repeats, the id of the first."""
    rate: int | None = None
    """Set for a circuit. Its lightpaths are then shared, and listed in order from the source."""
    circuits: tuple[int, ...] = ()
    """A circuit's number inside each of its lightpaths."""
    protection: Protection | None = None
    """If set, the lightpaths are the working one and then the backup."""
    on_backup: bool = False
    priority: int = 0
    owner: str = ""

    def as_request(self) -> Request:
        """What a new route for it must satisfy."""
        return Request(
            self.endpoints[0],
            self.endpoints[1:],
            one_way=self.one_way,
            constraints=self.constraints,
            rate=self.rate,
            protection=self.protection,
        )

    @property
    def request_key(self) -> str:
        return request_key(self.owner, self.request_id)

    @property
    def etag(self) -> str:
        return str(self.revision)

    @property
    def start(self) -> datetime:
        return to_datetime(self.window.start)

    @property
    def end(self) -> datetime | None:
        """None if it lasts until it is cancelled."""
        return None if self.window.end == math.inf else to_datetime(self.window.end)


class EventKind(StrEnum):
    CHANGED = "CHANGED"
    """The reservation is new, or differs from when it was last reported."""
    DELETED = "DELETED"
    """Its set-up failed, and nothing is left of it."""
    RESET = "RESET"
    """Every unfinished reservation follows: forget any that is not among them."""
    CURRENT = "CURRENT"
    """The watcher is now up to date."""


@dataclass(frozen=True, slots=True)
class Event:
    """One entry in the stream of changes."""

    kind: EventKind
    reservation: Reservation | None
    resume_token: str
    """Watch from this token to get everything after this event."""


@dataclass(frozen=True, slots=True)
class Filter:
    """Which reservations to list or watch. Every part that is set must match."""

    states: frozenset[State] = frozenset()
    node: str = ""
    """A node that it starts at, ends at or passes."""
    link: str = ""
    window: Window | None = None
    """A period that it overlaps."""
    series: str = ""
    owner: str = ""

    def matches(self, reservation: Reservation) -> bool:
        if self.states and reservation.state not in self.states:
            return False
        if self.series not in ("", reservation.series) or self.owner not in ("", reservation.owner):
            return False
        if self.window and not self.window.overlaps(reservation.window):
            return False
        paths = reservation.lightpaths
        if self.link and not any(hop.link == self.link for path in paths for hop in path.hops):
            return False
        return (
            not self.node
            or any(endpoint.node == self.node for endpoint in reservation.endpoints)
            or any(self.node in path.nodes for path in paths)
        )
