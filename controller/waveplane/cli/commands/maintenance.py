"""`waveplane maintenance`."""

from typing import Annotated

import typer

from waveplane.cli import options
from waveplane.cli.options import times
from waveplane.cli.options.times import when
from waveplane.cli.render import output
from waveplane.cli.render.reservations import print_reservations
from waveplane.formats.results.documents import impact_document
from waveplane.model.maintenance import Impact

app = typer.Typer(
    add_completion=False, no_args_is_help=True, help="Plan work on links and nodes, and clear them."
)


@app.command()
def add(
    link: Annotated[
        list[str] | None, typer.Option("--link", metavar="LINK", help="Close it. Repeatable.")
    ] = None,
    node: Annotated[
        list[str] | None, typer.Option("--node", metavar="NODE", help="Close it. Repeatable.")
    ] = None,
    start: Annotated[str | None, when("Without it, now.")] = None,
    end: Annotated[str | None, when("When the work ends.")] = None,
    duration: Annotated[str | None, when("In place of --end.", "LENGTH")] = None,
    note: Annotated[str, typer.Option(metavar="TEXT", help="For people.")] = "",
    dry_run: options.DryRun = False,
    request_id: options.RequestId = "",
    zone: times.Zone = None,
    order: times.Order = None,
    server: options.Server = "",
    as_json: options.AsJson = False,
) -> None:
    """Enter a window, move what is in its way, and keep new bookings off."""
    clock = times.Clock(zone, order)
    with options.connect(server) as client:
        impact = client.schedule_maintenance(
            links=link or (),
            nodes=node or (),
            start=clock.moment("--start", start),
            end=clock.moment("--end", end),
            duration=clock.duration("--duration", duration),
            note=note,
            request_id=request_id,
            validate_only=dry_run,
        )
    if dry_run:
        output.note("This was a dry run: nothing was changed.")
    if as_json:
        output.print_json(impact_document(impact))
        return
    entry = impact.maintenance
    period = f"from {clock.show(entry.window.start)} to {clock.show(entry.window.end)}"
    output.say(
        f"{entry.id or 'The window'} closes {', '.join(entry.links + entry.nodes)} {period}."
    )
    for title, affected in (
        ("To other routes", impact.moved),
        ("With no other route", impact.stuck),
    ):
        output.say(f"\n{title}: {len(affected) or 'none'}")
        if affected:
            print_reservations(affected, clock)


@app.command("list")
def list_windows(
    zone: times.Zone = None, server: options.Server = "", as_json: options.AsJson = False
) -> None:
    """List the windows that have not ended, with what is still in their way."""
    clock = times.Clock(zone)
    with options.connect(server) as client:
        impacts = client.maintenance()
    if as_json:
        output.print_json({"maintenance": list(map(impact_document, impacts))})
        return
    if not impacts:
        output.note("No maintenance is planned.")
        return
    rows = (
        (
            entry.id,
            ", ".join(entry.links + entry.nodes),
            clock.show(entry.window.start),
            clock.show(entry.window.end),
            ", ".join(each.id for each in stuck) or "-",
            entry.note,
        )
        for entry, stuck in ((impact.maintenance, impact.stuck) for impact in impacts)
    )
    output.print_table(["ID", "CLOSES", "START", "END", "IN THE WAY", "NOTE"], rows)


@app.command()
def cancel(
    maintenance_id: Annotated[str, typer.Argument(metavar="ID", help="A window's id.")],
    request_id: options.RequestId = "",
    server: options.Server = "",
    as_json: options.AsJson = False,
) -> None:
    """Remove a window. What was moved stays where it is."""
    with options.connect(server) as client:
        removed = client.cancel_maintenance(maintenance_id, request_id=request_id)
    if as_json:
        output.print_json(impact_document(Impact(removed)))
    else:
        output.say(f"{removed.id} is removed.")
