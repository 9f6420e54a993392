"""`waveplane topology`: check, summarise and convert a file, or show the running network."""

from pathlib import Path
from typing import Annotated

import typer

from waveplane.cli import options
from waveplane.cli.options import times as time_options
from waveplane.cli.render import networks as network_views
from waveplane.cli.render import output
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
    at: Annotated[
        str | None, time_options.when("Show the controller's spectrum at this time, not now.")
    ] = None,
    zone: time_options.Zone = None,
    order: time_options.Order = None,
    encoding: options.Encoding = None,
    server: options.Server = "",
    as_json: options.AsJson = False,
) -> None:
    """Check, summarise and convert a topology, or show the running controller's."""
    status = None
    if file is None:
        moment = time_options.Clock(zone, order).moment("--at", at)
        with options.connect(server) as client:
            status = client.topology(at=moment)
        network = status.network
    elif at is not None:
        raise InvalidInput("--at asks the running controller, so it cannot go with a FILE")
    else:
        network = _read(file, encoding, out)
    if out is not None:
        _write(network, out, file)
    if as_json:
        output.print_json(status_document(status) if status else network_document(network))
        return
    output.say(network_views.summary(network, status))
    if out is None:
        network_views.print_tables(network, status)


def _read(file: str, encoding: str | None, out: Path | None) -> Network:
    from waveplane.formats.topology import read_topology

    reading = read_topology(file, encoding=encoding)
    output.warn(reading.warnings)
    if reading.demands or reading.demands_apart:
        held = (
            output.counted(len(reading.demands), "demand")
            if reading.demands
            else "a sheet of demands"
        )
        output.note(f"{file} also holds {held}{', which --out leaves out' if out else ''}")
    return reading.network


def _write(network: Network, out: Path, file: str | None) -> None:
    from waveplane.formats.decoders.source import is_same_file
    from waveplane.formats.topology import save_topology

    if file is not None and is_same_file(out, file):
        raise InvalidInput(f"{out}: --out would replace the file being read; choose another name")
    output.warn(save_topology(network, out))
    output.note(f"wrote {out}")
