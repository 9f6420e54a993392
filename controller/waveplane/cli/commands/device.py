"""`waveplane device`: try a topology's NETCONF devices, without changing them."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from waveplane.cli import options
from waveplane.cli.options.topology_file import read_and_report
from waveplane.cli.render import output
from waveplane.model.crossconnect import OpticalCrossConnect
from waveplane.model.errors import InvalidInput, Reason, Unavailable
from waveplane.model.network import Network, Node
from waveplane.model.optics.devices import OPENFLOW

if TYPE_CHECKING:
    from waveplane.switching.netconf.survey import DeviceReport

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    help="Log in to NETCONF devices and read them. Nothing is changed.",
)

Nodes = Annotated[
    list[str] | None,
    typer.Argument(metavar="[NODE]...", help="Only these; by default, every NETCONF device."),
]


def _chosen(network: Network, names: list[str] | None) -> list[Node]:
    nodes = [network.node(name) for name in names or ()]
    for node in nodes:
        if node.driver == OPENFLOW:
            raise InvalidInput(f"{node.name} is an OpenFlow switch, which cannot be logged in to")
    if nodes := nodes or list(network.devices):
        return nodes
    raise InvalidInput("no node of the topology has a NETCONF `device`")


def _headline(report: "DeviceReport") -> None:
    output.say(f"{report.node} at {report.address or 'no address'}: {report.error or report.model}")
    for mismatch in report.mismatches:
        output.say(f"mismatch: {mismatch}")


@app.command()
def check(
    topology: options.Topology,
    nodes: Nodes = None,
    encoding: options.Encoding = None,
    as_json: options.AsJson = False,
) -> None:
    """Report each device's model and ports. Fails if one does not suit the topology."""
    from waveplane.switching.netconf.survey import survey

    network = read_and_report(topology, encoding, None).network
    reports = survey(network, _chosen(network, nodes))
    if as_json:
        found = [{k: v for k, v in asdict(each).items() if k != "edits"} for each in reports]
        output.print_json({"devices": found})
    for report in () if as_json else reports:
        _headline(report)
        if report.ports:
            rows = [
                (p.port, p.link or "client", p.name, "yes" if p.signal else "lost")
                for p in report.ports
            ]
            output.print_table(["PORT", "FOR", "ON THE DEVICE", "SIGNAL"], rows)
        if report.spare_ports:
            output.say(f"Not in the topology: {', '.join(report.spare_ports)}")
        for use in report.used_by_others:
            output.say(f"Used by others: {use}")
    raise typer.Exit(any(each.error or each.mismatches for each in reports))


def _wanted(server: str, nodes: list[Node]) -> dict[str, list[OpticalCrossConnect]]:
    try:
        with options.connect(server) as client:
            found = {node.name: client.cross_connects(node.name) for node in nodes}
    except Unavailable as error:
        if server or error.reason is not Reason.NO_CONTROLLER:
            raise
        output.note("No controller is running, so this is what one with nothing booked would send.")
        return {node.name: [] for node in nodes}
    return {name: [each.optical for each in some if each.optical] for name, some in found.items()}


@app.command()
def diff(
    topology: options.Topology,
    nodes: Nodes = None,
    server: options.Server = "",
    encoding: options.Encoding = None,
    as_json: options.AsJson = False,
) -> None:
    """Show the edits that would give each device a controller's cross-connects."""
    from waveplane.switching.netconf.markup import indented
    from waveplane.switching.netconf.survey import survey

    network = read_and_report(topology, encoding, None).network
    chosen = _chosen(network, nodes)
    reports = survey(network, chosen, _wanted(server, chosen))
    if as_json:
        output.print_json({"devices": [asdict(each) for each in reports]})
    for report in () if as_json else reports:
        _headline(report)
        for number, edit in enumerate(report.edits, 1):
            output.say(f"Edit {number} of {len(report.edits)}:\n{indented(edit).rstrip()}")
        if not (report.edits or report.error):
            output.say("Nothing would be sent.")
    raise typer.Exit(any(each.error or each.mismatches for each in reports))
