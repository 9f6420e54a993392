"""Read devices and compare them with a topology, without locking or changing any."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass, field

from waveplane.model.crossconnect import OpticalCrossConnect
from waveplane.model.errors import InvalidInput
from waveplane.model.network import Network, Node
from waveplane.switching.netconf.login import DeviceLost
from waveplane.switching.netconf.roadm import Roadm
from waveplane.switching.netconf.session import EditRefused

_AT_ONCE = 16


@dataclass(frozen=True, slots=True)
class PortReport:
    port: int
    link: str
    """Empty for a client port."""
    name: str
    signal: bool


@dataclass(slots=True)
class DeviceReport:
    node: str
    address: str
    error: str = ""
    """Why it could not be read."""
    model: str = ""
    ports: list[PortReport] = field(default_factory=list)
    spare_ports: list[str] = field(default_factory=list)
    used_by_others: list[str] = field(default_factory=list)
    mismatches: list[str] = field(default_factory=list)
    edits: list[str] = field(default_factory=list)
    """The content of each `edit-config`, in order."""


def survey(
    network: Network,
    nodes: Sequence[Node],
    wanted: Mapping[str, Sequence[OpticalCrossConnect]] | None = None,
) -> list[DeviceReport]:
    """Log in to each node's device, and report on it.

    Args:
        network: The topology.
        nodes: Some of its nodes, each with a NETCONF device.
        wanted: The cross-connects of each node, if the report is to have the edits that make them.
    """

    def one(node: Node) -> DeviceReport:
        report = DeviceReport(node.name, node.device.address if node.device else "")
        try:
            roadm = Roadm(network, node)
            with closing(roadm.session):
                _describe(report, roadm, network)
                if wanted is not None:
                    _plan(report, roadm, wanted[node.name])
        except (DeviceLost, InvalidInput) as error:
            report.error = str(error)
        return report

    with ThreadPoolExecutor(_AT_ONCE) as pool:
        return list(pool.map(one, nodes))


def _describe(report: DeviceReport, roadm: Roadm, network: Network) -> None:
    dialect, dark = roadm.dialect, set[int]()
    with suppress(EditRefused):
        dark = dialect.dark_ports()
    links = {link.port_at(report.node): link.id for link in network.links_at[report.node]}
    report.model, report.spare_ports = dialect.model, dialect.spare_ports
    report.mismatches = list(dialect.mismatches)
    report.ports = [
        PortReport(port, links.get(port, ""), name, port not in dark)
        for port, name in dialect.port_names.items()
    ]
    report.used_by_others = [
        f"{each.low_mhz / 1e6:.10g} to {each.high_mhz / 1e6:.10g} THz"
        f" on {dialect.describe_port(each.port)}, by {each.name}"
        for each in dialect.foreign
    ]


def _plan(report: DeviceReport, roadm: Roadm, wanted: Sequence[OpticalCrossConnect]) -> None:
    changes = {**dict.fromkeys(roadm.held()), **{each.input: each for each in wanted}}
    difference = roadm.difference(changes)
    edits = roadm.dialect.clean_up() + roadm.dialect.plan(difference.remove, difference.add)
    report.edits = [str(each.config) for each in edits]
    for signal, cause in difference.impossible.items():
        report.mismatches.append(f"light from {roadm.dialect.describe_port(signal.port)}: {cause}")
