"""Options that several commands share."""

import re
from typing import TYPE_CHECKING, Annotated, Any

import typer

from waveplane.address import DEFAULT_API
from waveplane.cli.options import credentials
from waveplane.model.errors import InvalidInput

if TYPE_CHECKING:
    from waveplane.api.client.client import Client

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
"""A parameter of this type needs the default `""`, which lets `Client` choose the address."""
Encoding = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The code page of files that are not Unicode: cp949, ..."),
]
PairDirections = Annotated[
    bool | None,
    typer.Option(
        "--pair-directions/--no-pair-directions",
        show_default=False,
        help="Whether A-B and B-A in the topology are the two directions of one link.",
    ),
]
EquipmentFile = Annotated[
    str | None,
    typer.Option(
        "--equipment", metavar="FILE", help="GNPy's equipment file, for modes and signal quality."
    ),
]
Topology = Annotated[
    str, typer.Argument(metavar="TOPOLOGY", help="A topology file, or topohub:NAME.")
]
Id = Annotated[str, typer.Argument(metavar="ID", help="A reservation's id, name or prefix.")]
RequestId = Annotated[
    str, typer.Option(metavar="KEY", help="Run again with the same key, it takes effect only once.")
]
Etag = Annotated[
    str, typer.Option("--etag", metavar="ETAG", help="Only if unchanged since `show --json`.")
]


def in_panel(panel: str, help: str, metavar: str | None = None, *flags: str) -> Any:
    """An option that `--help` lists under a heading."""
    return typer.Option(*flags, metavar=metavar, help=help, rich_help_panel=panel)


def read_range(flag: str, text: str) -> tuple[int, int]:
    """Read `N[-M]`."""
    found = re.fullmatch(r"\s*([0-9]{1,9})\s*(?:-\s*([0-9]{1,9})\s*)?", text)
    if not found:
        raise InvalidInput(f"{flag}: {text!r} is not a number or a range, such as 3 or 2-4")
    return int(found[1]), int(found[2] or found[1])


def connect(server: str) -> "Client":
    from waveplane.api.client.client import Client

    return Client(server, **credentials.given.get() or {})
