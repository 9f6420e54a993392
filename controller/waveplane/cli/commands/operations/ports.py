"""`waveplane move-port`."""

from typing import Annotated

import typer

from waveplane.cli import options
from waveplane.cli.render import output
from waveplane.formats.results.documents import reservation_document

app = typer.Typer(add_completion=False)


@app.command()
def move_port(
    node: Annotated[str, typer.Argument(metavar="NODE", help="The node that has both ports.")],
    old: Annotated[int, typer.Argument(metavar="OLD", help="The port that they are on.")],
    new: Annotated[int, typer.Argument(metavar="NEW", help="The port to put them on.")],
    request_id: options.RequestId = "",
    dry_run: options.DryRun = False,
    server: options.Server = "",
    as_json: options.AsJson = False,
) -> None:
    """Move every reservation from one client port of a node to another, all or none.

    They keep their ids and routes, and from trunk to trunk their VLAN ids.
    """
    with options.connect(server) as client:
        moved = client.move_port(node, old, new, request_id=request_id, validate_only=dry_run)
    if dry_run:
        output.note("This was a dry run: nothing was moved.")
    if as_json:
        output.print_json({"reservations": list(map(reservation_document, moved))})
    elif moved:
        rows = [(r.id, r.state, ", ".join(map(str, r.endpoints))) for r in moved]
        output.print_table(["ID", "STATE", "ENDPOINTS"], rows)
    else:
        output.say(f"No reservation is on port {old} of {node}.")
