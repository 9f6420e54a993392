"""The network as the running controller sees it."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from waveplane.model.network import Network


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
class NetworkStatus:
    network: Network
    switches: Mapping[str, SwitchState]
    """By node name."""
    links: Mapping[str, LinkStatus]
    """By link id."""
    rejected: tuple[RejectedSwitch, ...] = ()
    repaired_entries: int = 0
    """Entries that audits have found altered, and put right, since the controller started."""


# Channels and cross-connects are hashed many times in every set-up, which tuples do in C.
class Channel(NamedTuple):
    """A signal on one port of a switch."""

    port: int
    tag: int = 0
    """The wavelength on a line port, the VLAN id on a trunk port, 0 on a plain port."""
    circuit: int = 0
    """A groomed circuit's number inside the wavelength; 0 for the whole wavelength."""


class CrossConnect(NamedTuple):
    """Send what arrives on `input` to every output. No outputs means: take its circuits apart."""

    input: Channel
    outputs: tuple[Channel, ...]
    limit_kbps: int = 0
    """The rate above which frames are dropped; 0 for none."""


@dataclass(frozen=True, slots=True)
class CrossConnectStatus:
    cross_connect: CrossConnect
    reservations: tuple[str, ...]
    confirmed: bool
