"""`waveplane topology`: check, summarise and convert a file, or show the running network."""

from pathlib import Path
from typing import Annotated

import typer

from waveplane.cli import options
from waveplane.cli.options.times import Clock, Order, Zone, when
from waveplane.cli.options.topology_file import read_and_report
from waveplane.cli.render import output
from waveplane.cli.render.networks import print_tables, summary
from waveplane.formats.networks.serialisation import network_document, status_document
from waveplane.model.errors import InvalidInput
from waveplane.model.network import Network

app = typer.Typer(add_completion=False)


@app.command()
def topology(
    file: Annotated[
        str | None,
        typer.Argument(
            metavar="[FILE]",
            help="A topology file, or topohub:NAME. Without it, the running controller's.",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Convert it to .yaml, .graphml, or .json for GNPy."),
    ] = None,
    at: Annotated[str | None, when("Show the controller's spectrum at this time, not now.")] = None,
    zone: Zone = None,
    order: Order = None,
    encoding: options.Encoding = None,
    pair_directions: options.PairDirections = None,
    server: options.Server = "",
    as_json: options.AsJson = False,
) -> None:
    """Check, summarise and convert a topology, or show the running controller's."""
    status = None
    if file is None:
        moment = Clock(zone, order).moment("--at", at)
        with options.connect(server) as client:
            status = client.topology(at=moment)
        network = status.network
    elif at is not None:
        raise InvalidInput("--at asks the running controller, so it cannot go with a FILE")
    else:
        network = _read(file, encoding, pair_directions, out)
    if out is not None:
        _write(network, out, file)
    if as_json:
        output.print_json(status_document(status) if status else network_document(network))
        return
    output.say(summary(network, status))
    if out is None:
        print_tables(network, status)


def _read(
    file: str, encoding: str | None, pair_directions: bool | None, out: Path | None
) -> Network:
    contents = read_and_report(file, encoding, pair_directions)
    if contents.demands or contents.demands_apart:
        held = (
            output.counted(len(contents.demands), "demand")
            if contents.demands
            else "a sheet of demands"
        )
        if out:
            output.warn([f"{file} also holds {held}, which --out leaves out"])
        else:
            output.note(f"{file} also holds {held}")
    return contents.network


def _write(network: Network, out: Path, file: str | None) -> None:
    from waveplane.formats.decoders.source import is_same_file
    from waveplane.formats.topology import save_topology

    if file is not None and is_same_file(out, file):
        raise InvalidInput(f"{out}: --out would replace the file being read; choose another name")
    output.warn(save_topology(network, out))
    output.note(f"wrote {out}")
