"""`waveplane reload` and `waveplane alarms`."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Annotated

import typer

from waveplane.cli import options
from waveplane.cli.render import output
from waveplane.formats.networks.serialisation import status_document
from waveplane.model.status import Affected

reload_app = typer.Typer(add_completion=False)
alarms_app = typer.Typer(add_completion=False)


@reload_app.command()
def reload(
    force: Annotated[
        bool, typer.Option("--force", help="Keep what would be stranded, dark and with an alarm.")
    ] = False,
    dry_run: options.DryRun = False,
    request_id: options.RequestId = "",
    server: options.Server = "",
    as_json: options.AsJson = False,
) -> None:
    """Have the controller read its topology file again.

    A reservation that becomes illegal is moved, or else kept where it is with an alarm. If one can
    neither move nor stay, the change is refused with their list, and nothing changes.
    """
    with options.connect(server) as client:
        status = client.reload_topology(force=force, validate_only=dry_run, request_id=request_id)
    if dry_run:
        output.note("This was a dry run: nothing was changed.")
    if as_json:
        output.print_json(status_document(status))
        return
    if not dry_run:
        nodes = output.counted(len(status.network.nodes), "node")
        links = output.counted(len(status.network.links), "link")
        output.say(f"The network now has {nodes} and {links}.")
    elif not status.affected:
        output.say("Every reservation is legal in the new topology.")
    kept = [each for each in status.affected if not each.moved]
    _list("Moved to a legal place", [each for each in status.affected if each.moved])
    _list("Kept with an alarm, as there is no legal place", [k for k in kept if not k.dark])
    _list("Left dark with an alarm, as there is no place at all", [k for k in kept if k.dark])


def _list(title: str, affected: Sequence[Affected]) -> None:
    if affected:
        output.say(f"\n{title}: {len(affected)}")
        rows = (
            (each.id, each.name, v.rule, v.message) for each in affected for v in each.violations
        )
        output.print_table(["ID", "NAME", "RULE", "WHY"], rows)


@alarms_app.command()
def alarms(server: options.Server = "", as_json: options.AsJson = False) -> None:
    """List what needs an operator. An alarm ends by itself when its cause does."""
    with options.connect(server) as client:
        found = client.alarms()
    if as_json:
        output.print_json({"alarms": list(map(asdict, found))})
    elif found:
        rows = ((a.kind, a.subject, ", ".join(a.reservations), a.message) for a in found)
        output.print_table(["KIND", "SUBJECT", "RESERVATIONS", "MESSAGE"], rows)
    else:
        output.note("There are no alarms.")
