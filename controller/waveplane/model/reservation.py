"""What users ask the controller for, and what they are promised."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import datetime
from enum import StrEnum
from operator import attrgetter
from typing import Any, Literal, NamedTuple

from waveplane.model.constraints import UNCONSTRAINED as UNCONSTRAINED
from waveplane.model.constraints import Assignment as Assignment
from waveplane.model.constraints import Constraints as Constraints
from waveplane.model.constraints import Metric as Metric
from waveplane.model.lightpath import Lightpath, PathRole, ServicePath, flattened, periods
from waveplane.model.optics.pools import UNTAGGED
from waveplane.model.window import Window, to_datetime
from waveplane.quick_init import quick_init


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


class Protection(StrEnum):
    """What a working and a backup path must not share. Neither kind shares a risk group."""

    LINK = "link"
    NODE = "node"


@quick_init
@dataclass(frozen=True, slots=True)
class Endpoint:
    """Where a client attaches. A request may leave the port and the VLAN id to the controller."""

    node: str
    port: int | None = None
    vlan: int | None = None
    """Set only on a trunk port."""
    untagged: bool = False
    """In place of a VLAN id: the frames of a trunk port that have no tag."""

    @property
    def tag(self) -> int:
        """Its VLAN id, `UNTAGGED`, or 0 if it has neither."""
        return UNTAGGED if self.untagged else self.vlan or 0

    @classmethod
    def of_tag(cls, node: str, port: int, tag: int) -> "Endpoint":
        """The endpoint on a node's port whose `tag` is this."""
        return cls(node, port, None, True) if tag == UNTAGGED else cls(node, port, tag or None)

    def matches(self, other: "Endpoint") -> bool:
        """Whether `other` is this endpoint, in all that this one names."""
        same_port = self.node == other.node and self.port in (None, other.port)
        return same_port and self.tag in (0, other.tag)

    def __repr__(self) -> str:
        # Stored digests of requests were made from this text, before it had `untagged`.
        more = ", untagged=True" if self.untagged else ""
        return f"Endpoint(node={self.node!r}, port={self.port!r}, vlan={self.vlan!r}{more})"

    def __str__(self) -> str:
        port = f" port {self.port}" if self.port else ""
        vlan = f" VLAN {self.vlan}" if self.vlan else " untagged" * self.untagged
        return f"{self.node}{port}{vlan}"


class ExternalOrder(NamedTuple):
    """An orchestrator's own record of a service. It is stored, and the engine never reads it."""

    id: str
    terms: str


def is_local(endpoints: Sequence[Endpoint]) -> bool:
    """Whether a service with these endpoints stays inside one node, and so takes no lightpath."""
    return all(end.node == endpoints[0].node for end in endpoints)


def share_a_node(endpoints: Sequence[Endpoint]) -> bool:
    """Whether any two of them are on one node. The planners' demands cannot say that."""
    return len({end.node for end in endpoints}) < len(endpoints)


@quick_init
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
    """In bit/s, for a circuit inside shared wavelengths, over several of them if it needs more than
    one. None takes a whole wavelength."""
    protection: Protection | None = None
    priority: int = 0
    """After a cut, higher classes are restored first."""
    owner: str = ""
    """Set by the controller, from the caller's token."""
    pinned: bool = False
    """It is never moved to make room for others, only because of a failure or maintenance."""
    external: ExternalOrder | None = None
    """Set by the controller, for a service that is ordered over TAPI."""

    @property
    def endpoints(self) -> tuple[Endpoint, ...]:
        """The source, and then the destinations."""
        return (self.source, *self.destinations)


@dataclass(frozen=True, slots=True)
class Reroute:
    """Move to the best route there is now. What it is to avoid holds for this move only."""

    avoid_links: tuple[str, ...] = ()
    avoid_nodes: tuple[str, ...] = ()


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
    pinned: bool | None = None
    capacity: int | None = None
    """For a lightpath of its own, in bit/s."""
    extension: float | None = None
    """Seconds by which to put off its end."""
    protection: Protection | Literal[False] | None = None
    """False takes its backup away."""
    reroute: Reroute | None = None
    """It goes with no other change."""

    reattach: tuple[Endpoint, ...] | None = None
    """Other ports or VLAN ids. Each is for the next of its endpoints at that node, and one that
    names only the node leaves that endpoint as it is."""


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


def call_of(request_id: str) -> str:
    """The request id of a call, from that of a reservation which it numbered as `ID#N`."""
    call, _, number = request_id.rpartition("#")
    return call if call and number.isdecimal() else request_id


class Receipt(NamedTuple):
    """What is kept of a call, to know it when it is repeated."""

    request_key: str
    fingerprint: str
    time: float


@dataclass(frozen=True, slots=True)
class Violation:
    """One way in which an allocation breaks a rule."""

    rule: str
    """The rule's name, such as `max_km`."""
    message: str


OUTAGE, UNPROTECTED, DETOUR, MOVED = "OUTAGE", "UNPROTECTED", "DETOUR", "MOVED"


@dataclass(frozen=True, slots=True)
class Notice:
    """What one maintenance window means for a reservation."""

    id: str
    """The window's."""
    window: Window
    effect: str
    """`OUTAGE`: it will be dark, wholly or in part. `UNPROTECTED`: one of its two ways will be
    closed. `DETOUR`: it will take another route meanwhile. `MOVED`: it has left the closed links
    for good. Later controllers may have more."""


@quick_init
@dataclass(frozen=True, slots=True)
class Reservation:
    """Endpoints, and paths between them, promised over a window.

    `lightpaths` and `circuits` are a flat view of `paths`, and `with_paths` changes all three. If
    a flat view is given that `paths` does not match, the paths are made from it: a circuit's chain,
    or a working lightpath and its backup.
    """

    id: str
    state: State
    endpoints: tuple[Endpoint, ...]
    """The source's first."""
    lightpaths: tuple[Lightpath, ...]
    """Those of every path, in order."""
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
    """Set for a circuit, whose lightpaths are shared with others."""
    circuits: tuple[int, ...] = ()
    """A circuit's number inside each of its lightpaths."""
    protection: Protection | None = None
    on_backup: bool = False
    priority: int = 0
    owner: str = ""
    paths: tuple[ServicePath, ...] = ()
    """By when they hold, and then the working ones before the backups."""
    violations: tuple[Violation, ...] = ()
    """The rules that it breaks, because the network has changed and it has no legal place."""
    pinned: bool = False
    maintenance: tuple[Notice, ...] = ()
    """The planned work that touches it and has not ended, the earliest first."""
    external: ExternalOrder | None = None
    """Only the controller has it: it is not sent to clients."""
    chosen: tuple[Endpoint, ...] = ()
    """Those of its endpoints for which it named only the node. Until it starts, they may change."""

    def __post_init__(self) -> None:
        if flattened(self.paths) != (self.lightpaths, self.circuits):
            object.__setattr__(self, "paths", self._paths_of_flat_view())

    def _paths_of_flat_view(self) -> tuple[ServicePath, ...]:
        if self.rate and self.lightpaths:
            return (ServicePath(self.lightpaths, rate=self.rate, circuits=self.circuits),)
        return tuple(
            ServicePath((lightpath,), PathRole.BACKUP if index else PathRole.WORKING)
            for index, lightpath in enumerate(self.lightpaths)
        )

    def with_paths(self, paths: tuple[ServicePath, ...], **changes: Any) -> "Reservation":
        """Make a copy on other paths.

        Args:
            paths: The new paths. The flat view follows from them.
            **changes: New values for other fields.

        Returns:
            The copy.
        """
        lightpaths, circuits = flattened(paths)
        return self.changed(paths=paths, lightpaths=lightpaths, circuits=circuits, **changes)

    def changed(self, **changes: Any) -> "Reservation":
        """As `dataclasses.replace`, in half the time. Restoration spends much of its time here."""
        values = list(_values_of(self))
        for name, value in changes.items():
            values[_POSITIONS[name]] = value
        return Reservation(*values)

    @property
    def current_paths(self) -> Sequence[ServicePath]:
        """The paths that hold now, or first if it has yet to start."""
        paths = self.paths
        return periods(paths)[0] if paths and paths[0].window else paths

    @property
    def carrying_paths(self) -> Sequence[ServicePath]:
        """Those of the current paths into which the client's frames are sent."""
        if not self.protection:
            return self.current_paths
        role = PathRole.BACKUP if self.on_backup else PathRole.WORKING
        return [path for path in self.current_paths if path.role is role]

    @property
    def directions(self) -> list[tuple[int, int]]:
        """Each sender with a receiver of its frames, by their places in `endpoints`."""
        outwards = [(0, leaf) for leaf in range(1, len(self.endpoints))]
        return outwards if self.one_way else [*outwards, (1, 0)]

    def as_request(self) -> Request:
        """What a new route for it must satisfy."""
        return Request(
            self.endpoints[0],
            self.endpoints[1:],
            one_way=self.one_way,
            constraints=self.constraints,
            rate=self.rate,
            protection=self.protection,
            owner=self.owner,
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


_POSITIONS = {field.name: position for position, field in enumerate(fields(Reservation))}
_values_of = attrgetter(*_POSITIONS)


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
    name: str = ""
    request_id: str = ""
    """That of the call which made it, alone or as one of a series or a batch."""

    def matches(self, reservation: Reservation) -> bool:
        if self.states and reservation.state not in self.states:
            return False
        if self.series not in ("", reservation.series) or self.owner not in ("", reservation.owner):
            return False
        if self.name not in ("", reservation.name):
            return False
        if self.request_id not in ("", reservation.request_id, call_of(reservation.request_id)):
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
