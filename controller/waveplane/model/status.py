"""The network as the running controller sees it."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from waveplane.model.crossconnect import OpticalCrossConnect, Signal
from waveplane.model.network import Network
from waveplane.model.reservation import Violation
from waveplane.quick_init import quick_init


class SwitchState(StrEnum):
    DISCONNECTED = "DISCONNECTED"
    SYNCING = "SYNCING"
    """Connected, while its tables are read and corrected."""
    READY = "READY"


class LinkState(StrEnum):
    UNKNOWN = "UNKNOWN"
    """A switch at one end has not reported the port, and neither has reported it down."""
    UP = "UP"
    DOWN = "DOWN"


@dataclass(frozen=True, slots=True)
class LinkStatus:
    state: LinkState
    used_forward: tuple[int, ...]
    """The wavelengths booked from `a` to `b`."""
    used_backward: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class RejectedSwitch:
    """A switch that connected and is not programmed."""

    dpid: int
    address: str
    reason: str


@dataclass(frozen=True, slots=True)
class Affected:
    """A reservation that a new topology makes illegal where it was."""

    id: str
    name: str
    violations: tuple[Violation, ...]
    """What it still breaks, or if it is moved, what it would have broken."""
    moved: bool
    """Whether it has a legal place. Otherwise it is kept, and has an alarm."""
    dark: bool = False
    """Whether it is kept without a path, which only a forced reload does."""


FOREIGN_FLOW = "FOREIGN_FLOW"
MAINTENANCE_VOID = "MAINTENANCE_VOID"
OUTAGE = "OUTAGE"
RULE_BROKEN = "RULE_BROKEN"
SPECTRUM_IN_USE = "SPECTRUM_IN_USE"
STORE_FAILED = "STORE_FAILED"
STUCK_ENTRY = "STUCK_ENTRY"


@dataclass(frozen=True, slots=True)
class Alarm:
    """Something that needs an operator. It lasts as long as its cause."""

    kind: str
    """One of the constants above, such as `OUTAGE`. Later controllers may have more kinds."""
    subject: str
    """Its cause: a link's id, a node's name, `NODE/PORT`, a rule's name, or a window's id."""
    message: str
    reservations: tuple[str, ...] = ()
    """The ids of those that it touches."""


@quick_init
@dataclass(frozen=True, slots=True)
class NetworkStatus:
    network: Network
    switches: Mapping[str, SwitchState]
    """By node name."""
    links: Mapping[str, LinkStatus]
    """By link id."""
    rejected: tuple[RejectedSwitch, ...] = ()
    repaired_entries: int = 0
    """Entries that audits have found altered, and put right, since the controller started."""
    affected: tuple[Affected, ...] = ()
    """Only in the answer to a reload."""


class Channel(NamedTuple):
    """A `Signal` in brief, with one number for its spectrum or its VLAN."""

    port: int
    tag: int = 0
    """The wavelength on a line port, the VLAN id on a trunk port, 0 on a plain port."""
    circuit: int = 0
    """A groomed circuit's number inside the wavelength; 0 for the whole wavelength."""

    @classmethod
    def of(cls, signal: Signal) -> "Channel":
        return cls(signal.port, signal.first_slot or signal.vlan, signal.circuit)


class CrossConnect(NamedTuple):
    """An `OpticalCrossConnect` in brief, as reports give it beside the whole."""

    input: Channel
    outputs: tuple[Channel, ...]
    limit_kbps: int = 0
    """The rate above which frames are dropped; 0 for none."""

    @classmethod
    def of(cls, whole: OpticalCrossConnect) -> "CrossConnect":
        return cls(Channel.of(whole.input), tuple(map(Channel.of, whole.outputs)), whole.limit_kbps)


@quick_init
@dataclass(frozen=True, slots=True)
class CrossConnectStatus:
    cross_connect: CrossConnect
    reservations: tuple[str, ...]
    confirmed: bool
    optical: OpticalCrossConnect | None = None
    """None from a controller of version 0.1."""
