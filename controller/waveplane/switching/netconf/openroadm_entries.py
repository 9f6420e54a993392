"""OpenROADM's termination points, interfaces and connections, and how each is written."""

import math
from decimal import Decimal
from typing import NamedTuple

from waveplane.switching.netconf.dialect import MARK
from waveplane.switching.netconf.markup import Element, Xml, each_at, identity_at, tag, text_at

DEVICE = "http://org/openroadm/device"
ALARM = "http://org/openroadm/alarm"

OTS, OMS = "opticalTransport", "openROADMOpticalMultiplex"
MC, NMC = "mediaChannelTrailTerminationPoint", "networkMediaChannelConnectionTerminationPoint"
LAYERS = (OTS, OMS, MC, NMC)
"""The types of interface, each of which rests on the one before."""

_TYPES = "http://org/openroadm/interfaces"
_OTS_MODULE = "http://org/openroadm/optical-transport-interfaces"
_MC_MODULE = "http://org/openroadm/media-channel-interfaces"
_NMC_MODULE = "http://org/openroadm/network-media-channel-interfaces"
_FIRST_MHZ, _SLOT_MHZ = 191_325_000, 6250
"""Names count slots from here, as TransportPCE's do."""


class TerminationPoint(NamedTuple):
    name: str
    """Such as `DEG1-TTP-TXRX` or `SRG1-PP2-TXRX`."""
    pack: str
    port: str

    @property
    def is_degree(self) -> bool:
        return self.name.startswith("DEG")


class Interface(NamedTuple):
    name: str
    type: str
    pack: str
    port: str
    rests_on: str = ""
    low_mhz: int = 0
    high_mhz: int = 0
    ours: bool = True
    in_service: bool = True

    @classmethod
    def parse(cls, entry: Element) -> "Interface":
        low, high = (_mhz(text_at(entry, f"mc-ttp/{edge}-freq"), 6) for edge in ("min", "max"))
        if centre := _mhz(text_at(entry, "nmc-ctp/frequency"), 6):
            half = _mhz(text_at(entry, "nmc-ctp/width"), 3) // 2
            low, high = centre - half, centre + half
        return cls(
            text_at(entry, "name"),
            identity_at(entry, "type"),
            text_at(entry, "supporting-circuit-pack-name"),
            text_at(entry, "supporting-port"),
            text_at(entry, "supporting-interface-list") or text_at(entry, "supporting-interface"),
            low,
            high,
            text_at(entry, "circuit-id") == MARK,
            text_at(entry, "administrative-state") == "inService",
        )

    def written(self, supporting_leaf: str, operation: str) -> Xml:
        body = None
        if self.type == OTS:
            body = tag("ots", tag("fiber-type", "smf"), ns=_OTS_MODULE)
        elif self.type == MC:
            edges = tag("min-freq", _thz(self.low_mhz)), tag("max-freq", _thz(self.high_mhz))
            body = tag("mc-ttp", *edges, ns=_MC_MODULE)
        elif self.type == NMC:
            centre = tag("frequency", _thz((self.low_mhz + self.high_mhz) // 2))
            width = tag("width", Decimal(self.high_mhz - self.low_mhz) / 1000)
            body = tag("nmc-ctp", centre, width, ns=_NMC_MODULE)
        return tag(
            "interface",
            tag("name", self.name),
            tag("type", f"i:{self.type}", i=_TYPES),
            tag("administrative-state", "inService"),
            tag("circuit-id", MARK),
            tag("supporting-circuit-pack-name", self.pack),
            tag("supporting-port", self.port),
            tag(supporting_leaf, self.rests_on) if self.rests_on else None,
            body,
            operation=operation,
        )


class RoadmConnection(NamedTuple):
    name: str
    source: str
    target: str
    mode: str

    @classmethod
    def parse(cls, entry: Element) -> "RoadmConnection":
        leaves = ("connection-name", "source/src-if", "destination/dst-if", "opticalControlMode")
        return cls(*(text_at(entry, leaf) for leaf in leaves))

    def written(self, dbm: float | None = None, operation: str = "") -> Xml:
        return tag(
            "roadm-connections",
            tag("connection-name", self.name),
            tag("opticalControlMode", self.mode),
            None if dbm is None else tag("target-output-power", f"{dbm:.2f}"),
            tag("source", tag("src-if", self.source)),
            tag("destination", tag("dst-if", self.target)),
            operation=operation,
        )


def slot_name(low_mhz: int, high_mhz: int) -> str:
    """
    >>> slot_name(195_775_000, 195_825_000)
    '713:720'
    """
    low, high = ((edge - _FIRST_MHZ) / _SLOT_MHZ for edge in (low_mhz, high_mhz))
    return f"{low + 1:.10g}:{high:.10g}"


def passband(low_mhz: int, high_mhz: int) -> tuple[int, int]:
    """The part of a media channel that a signal may fill: 40 GHz of 50, and 65 of 75."""
    margin = min(5000, (high_mhz - low_mhz) // 10)
    return low_mhz + margin, high_mhz - margin


def launch_power(span_loss_db: float) -> float:
    """The target in dBm for 50 GHz, by the transmit span's loss.

    >>> [launch_power(loss) for loss in (3, 7, 14, 25)]
    [-6, -3.0, -1.0, 2.0]
    """
    if span_loss_db < 6:
        return span_loss_db - 9
    return min(2.0, max(-3.0, (span_loss_db - 8) / 3 - 3))


def at_width(dbm: float, width_mhz: int) -> float:
    """A power that is given for 50 GHz, at the same density in another width."""
    return dbm + 10 * math.log10(width_mhz / 50_000)


def termination_points(device: Element) -> dict[str, tuple[TerminationPoint, TerminationPoint]]:
    """The receiving and the sending point of each degree and add/drop port, by names such as
    `DEG1` and `SRG1-PP2`, in the order of their numbers."""
    ports = {
        (text_at(pack, "circuit-pack-name"), text_at(port, "port-name")): port
        for pack in each_at(device, "circuit-packs")
        for port in each_at(pack, "ports")
    }
    found = {}
    for degree in _in_order(device, "degree", "degree-number"):
        name = f"DEG{text_at(degree, 'degree-number')}"
        entries = _in_order(degree, "connection-ports", "index")
        places = [(text_at(e, "circuit-pack-name"), text_at(e, "port-name")) for e in entries]
        places.sort(key=lambda at: at in ports and text_at(ports[at], "port-direction") == "rx")
        if len(places) == 1:
            found[name] = (TerminationPoint(f"{name}-TTP-TXRX", *places[0]),) * 2
        elif places:
            receiving = TerminationPoint(f"{name}-TTP-RX", *places[-1])
            found[name] = receiving, TerminationPoint(f"{name}-TTP-TX", *places[0])
    for group in _in_order(device, "shared-risk-group", "srg-number"):
        packs = {text_at(each, "circuit-pack-name") for each in each_at(group, "circuit-packs")}
        places = [
            at
            for at, port in ports.items()
            if at[0] in packs
            and identity_at(port, "port-qual") == "roadm-external"
            and text_at(port, "port-direction") not in ("tx", "rx")
        ]
        for number, at in enumerate(sorted(places, key=_naturally), 1):
            name = f"SRG{text_at(group, 'srg-number')}-PP{number}"
            found[name] = (TerminationPoint(f"{name}-TXRX", *at),) * 2
    return found


def _in_order(parent: Element, name: str, key: str) -> list[Element]:
    return sorted(each_at(parent, name), key=lambda each: int(text_at(each, key)))


def _naturally(place: tuple[str, str]) -> list[tuple[int, str]]:
    """So that C2 comes before C10."""
    return [(len(name), name) for name in place]


def _mhz(text: str, exponent: int) -> int:
    return round(Decimal(text or 0).scaleb(exponent))


def _thz(mhz: int) -> Decimal:
    return Decimal(mhz) / 10**6
