"""Options that several commands share."""

from typing import TYPE_CHECKING, Annotated

import typer

from waveplane.cli import credentials
from waveplane.model.address import DEFAULT_API

if TYPE_CHECKING:
    from waveplane.api.client import Client

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Say what would happen; change nothing.")]
Server = Annotated[
    str,
    typer.Option(
        "--server",
        envvar="WAVEPLANE_SERVER",
        metavar="HOST:PORT",
        show_default=DEFAULT_API,
        help="The controller, or an active and its standbys with commas between.",
    ),
]
"""Give it the default `""`."""
Encoding = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The code page of files that are not Unicode: cp949, ..."),
]
Topology = Annotated[
    str, typer.Argument(metavar="TOPOLOGY", help="A topology file, or topohub:NAME.")
]


def connect(server: str) -> "Client":
    from waveplane.api.client import Client

    return Client(server, **credentials.given.get() or {})
