"""`waveplane cross-connects`."""

from typing import Annotated

import typer

from waveplane.cli import options
from waveplane.cli.render import output
from waveplane.formats.results.documents import cross_connect_document
from waveplane.model.network import Network
from waveplane.model.optics.pools import UNTAGGED
from waveplane.model.status import Channel

app = typer.Typer(add_completion=False)


def _describe(channel: Channel, network: Network, node: str) -> str:
    text = f"port {channel.port}"
    link = next((k for k in network.links_at[node] if k.port_at(node) == channel.port), None)
    if link:
        text += f" ({link.id}) wavelength {channel.tag}"
    elif channel.tag == UNTAGGED:
        text += " untagged"
    elif channel.tag:
        text += f" VLAN {channel.tag}"
    return f"{text} circuit {channel.circuit}" if channel.circuit else text


@app.command()
def cross_connects(
    node: Annotated[str, typer.Argument(metavar="NODE", help="A node's name.")],
    server: options.Server = "",
    as_json: options.AsJson = False,
) -> None:
    """List what a node's switch should connect now, and if it has confirmed."""
    with options.connect(server) as client:
        found = client.cross_connects(node)
        if as_json:
            output.print_json({"cross_connects": [cross_connect_document(each) for each in found]})
            return
        network = client.topology().network
    name = network.node(node).name
    if not found:
        output.note(f"{name} has no cross-connects.")
        return
    output.print_table(
        ["INPUT", "OUTPUT", "RESERVATION", "CONFIRMED"],
        (
            (
                _describe(each.cross_connect.input, network, name),
                ", ".join(_describe(out, network, name) for out in each.cross_connect.outputs),
                ", ".join(each.reservations),
                "yes" if each.confirmed else "no",
            )
            for each in found
        ),
    )
