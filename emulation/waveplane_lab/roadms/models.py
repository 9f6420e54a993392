"""One node's equipment in each YANG model, and the light that a configuration switches."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from datetime import UTC, datetime
from typing import NamedTuple

from waveplane_lab.roadms.datastore import RpcRefusal, Tree, children, leaf

OPENROADM_REVISIONS = {"2.2.1": "2018-10-19", "7.1": "2020-05-29"}
_IN_SERVICE = "<administrative-state>inService</administrative-state>"


class Beam(NamedTuple):
    """Spectrum that is switched from one of the lab's ports to another."""

    name: str
    source: int
    target: int
    low_thz: float
    high_thz: float
    lit: bool


class RoadmModel(ABC):
    capabilities: tuple[str, ...] = ()

    def __init__(
        self, lines: Collection[int], clients: Collection[int], contentionless: bool
    ) -> None:
        self.lines, self.clients, self.contentionless = list(lines), list(clients), contentionless

    def share_a_way(self, one: Beam, other: Beam) -> bool:
        """Whether two beams come in or go out together, and so need spectrum of their own."""
        ways = (one.source, other.source), (one.target, other.target)
        grouped = () if self.contentionless else self.clients
        return any(a == b or (a in grouped and b in grouped) for a, b in ways)

    @abstractmethod
    def equipment(self) -> str:
        """Its configuration when it starts."""

    @abstractmethod
    def state(self, dark: Collection[int]) -> str:
        """What `get` adds to the configuration, while these ports have lost their signal."""

    @abstractmethod
    def beams(self, config: Tree) -> Iterator[Beam]:
        """Raises `RpcRefusal` if something names what is not there."""

    def notification(self, port: int, dark: bool) -> str | None:
        """What it sends when a port loses its signal, or has it again."""
        return None


class OpenRoadmModel(RoadmModel):
    """A pack for each degree, and one add/drop group."""

    def __init__(
        self, lines: Collection[int], clients: Collection[int], contentionless: bool, version: str
    ) -> None:
        super().__init__(lines, clients, contentionless)
        self._below = "supporting-interface" + ("" if version == "2.2.1" else "-list")
        self.capabilities = (
            "urn:ietf:params:netconf:capability:notification:1.0",
            "urn:ietf:params:netconf:capability:interleave:1.0",
            "http://org/openroadm/device?module=org-openroadm-device"
            f"&amp;revision={OPENROADM_REVISIONS[version]}",
        )
        self._ports = {(f"{n}/0", "L1"): port for n, port in enumerate(lines, 1)}
        self._ports |= {("0/0", f"C{n}"): port for n, port in enumerate(clients, 1)}

    def equipment(self) -> str:
        degrees = range(1, len(self.lines) + 1)
        parts = [
            "<info><node-type>rdm</node-type></info>",
            f"<shelves><shelf-name>1</shelf-name><shelf-type>lab</shelf-type>{_IN_SERVICE}</shelves>",
            _pack("0/0", [f"C{n}" for n in range(1, len(self.clients) + 1)]),
            *(_pack(f"{n}/0", ["L1"]) for n in degrees),
            *(
                f"<degree><degree-number>{n}</degree-number><connection-ports><index>1</index>"
                f"<circuit-pack-name>{n}/0</circuit-pack-name><port-name>L1</port-name>"
                "</connection-ports></degree>"
                for n in degrees
            ),
            "<shared-risk-group><srg-number>1</srg-number><circuit-packs><index>1</index>"
            "<circuit-pack-name>0/0</circuit-pack-name></circuit-packs></shared-risk-group>",
        ]
        return _device("".join(parts))

    def state(self, dark: Collection[int]) -> str:
        alarms = "".join(f"<activeAlarms>{self._alarm(p, True)}</activeAlarms>" for p in dark)
        return (
            _device(
                "<info><vendor>Waveplane</vendor><model>emulated</model></info>"
                "<shared-risk-group><srg-number>1</srg-number><wavelength-duplication>"
                f"one-per-{'degree' if self.contentionless else 'srg'}"
                "</wavelength-duplication></shared-risk-group>"
            )
            + f'<active-alarm-list xmlns="http://org/openroadm/alarm">{alarms}</active-alarm-list>'
        )

    def notification(self, port: int, dark: bool) -> str:
        alarm = self._alarm(port, dark)
        return (
            f'<alarm-notification xmlns="http://org/openroadm/alarm">{alarm}</alarm-notification>'
        )

    def beams(self, config: Tree) -> Iterator[Beam]:
        interfaces = {
            leaf(i, "name"): i for i in children(config, "org-openroadm-device/interface")
        }
        for name, each in interfaces.items():
            if self._port_of(each) is None or leaf(each, self._below) not in ("", *interfaces):
                raise RpcRefusal("data-missing", f"interface {name} rests on what is not there")
        for each in children(config, "org-openroadm-device/roadm-connections"):
            name = leaf(each, "connection-name")
            named = (leaf(each, way) for way in ("source/src-if", "destination/dst-if"))
            ends = [interfaces[end] for end in named if end in interfaces]
            bands = {(leaf(i, "nmc-ctp/frequency"), leaf(i, "nmc-ctp/width")) for i in ends}
            if len(ends) < 2 or not all(map(all, bands)):
                raise RpcRefusal("data-missing", f"connection {name} lacks a media channel")
            numbers = {(float(centre), float(width) / 2000) for centre, width in bands}
            if len(numbers) > 1:
                raise RpcRefusal("invalid-value", f"connection {name} joins two frequencies")
            ((centre, half),) = numbers
            lit = leaf(each, "opticalControlMode") in ("power", "gainLoss")
            lit &= float(leaf(each, "target-output-power") or 0) > -50
            lit &= all(leaf(end, "administrative-state") == "inService" for end in ends)
            source, target = (self._port_of(end) or 0 for end in ends)
            yield Beam(name, source, target, centre - half, centre + half, lit)

    def _port_of(self, interface: Tree) -> int | None:
        place = leaf(interface, "supporting-circuit-pack-name"), leaf(interface, "supporting-port")
        return self._ports.get(place)

    def _alarm(self, port: int, dark: bool) -> str:
        pack, name = next(place for place, each in self._ports.items() if each == port)
        return (
            f"<id>los-{port}</id><resource><device><node-id>openroadm</node-id></device><resource>"
            f"<port><circuit-pack-name>{pack}</circuit-pack-name><port-name>{name}</port-name>"
            "</port></resource><resourceType><type>port</type></resourceType></resource>"
            "<probableCause><cause>lossOfSignal</cause><direction>rx</direction>"
            f"<location>nearEnd</location></probableCause><raiseTime>{now()}</raiseTime>"
            f"<severity>{'critical' if dark else 'clear'}</severity>"
        )


class OpenConfigModel(RoadmModel):
    """Each port is two components, `N-IN` and `N-OUT`."""

    capabilities = (
        "http://openconfig.net/yang/wavelength-router?module=openconfig-wavelength-router",
        "http://openconfig.net/yang/platform?module=openconfig-platform",
    )

    def equipment(self) -> str:
        names = (f"{port}-{way}" for port in (*self.lines, *self.clients) for way in ("IN", "OUT"))
        return _components({name: f"<config><name>{name}</name></config>" for name in names})

    def state(self, dark: Collection[int]) -> str:
        status = '<state><oper-status xmlns:t="http://openconfig.net/yang/platform-types">t:{}'
        return _components(
            {
                f"{port}-IN": status.format("INACTIVE" if port in dark else "ACTIVE")
                + "</oper-status></state>"
                for port in (*self.lines, *self.clients)
            }
        )

    def beams(self, config: Tree) -> Iterator[Beam]:
        ports = (*self.lines, *self.clients)
        inputs, outputs = ({f"{port}-{way}": port for port in ports} for way in ("IN", "OUT"))
        for each in children(config, "wavelength-router/media-channels/channel"):
            name = f"channel {leaf(each, 'index')}"
            source = inputs.get(leaf(each, "source/config/port-name"))
            target = outputs.get(leaf(each, "dest/config/port-name"))
            if not (source and target):
                raise RpcRefusal("data-missing", f"{name} needs an input and an output port")
            low, high = (int(leaf(each, f"config/{e}-frequency")) / 1e6 for e in ("lower", "upper"))
            lit = leaf(each, "config/admin-status") == "ENABLED"
            yield Beam(name, source, target, low, high, lit)


def now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def _device(content: str) -> str:
    return (
        f'<org-openroadm-device xmlns="http://org/openroadm/device">{content}'
        "</org-openroadm-device>"
    )


def _pack(name: str, ports: list[str]) -> str:
    listed = "".join(
        f"<ports><port-name>{port}</port-name><port-qual>roadm-external</port-qual></ports>"
        for port in ports
    )
    return (
        f"<circuit-packs><circuit-pack-name>{name}</circuit-pack-name>"
        f"<circuit-pack-type>lab</circuit-pack-type>{_IN_SERVICE}<shelf>1</shelf>"
        f"<slot>{name[:-2]}</slot>{listed}</circuit-packs>"
    )


def _components(contents: dict[str, str]) -> str:
    listed = (
        f"<component><name>{n}</name>{content}</component>" for n, content in contents.items()
    )
    return f'<components xmlns="http://openconfig.net/yang/platform">{"".join(listed)}</components>'
