"""`waveplane list`, `show`, `cancel` and `watch`."""

import signal
import time
from typing import Annotated

import typer

from waveplane.cli import options, output, time_options, views
from waveplane.cli.time_options import Clock
from waveplane.formats.documents import event_document, reservation_document
from waveplane.model.reservation import Event, EventKind, State

list_app = typer.Typer(add_completion=False)
show_app = typer.Typer(add_completion=False)
cancel_app = typer.Typer(add_completion=False)
watch_app = typer.Typer(add_completion=False)

_PANEL = "Filters"
Id = Annotated[str, typer.Argument(metavar="ID", help="A reservation's id.")]
States = Annotated[
    list[State] | None,
    typer.Option(
        "--state",
        metavar="STATE",
        case_sensitive=False,
        help=f"In this state: {', '.join(State).lower()}. Repeatable.",
        rich_help_panel=_PANEL,
    ),
]
Node = Annotated[
    str,
    typer.Option(
        "--node", metavar="NODE", help="Ending at or passing this node.", rich_help_panel=_PANEL
    ),
]
Link = Annotated[
    str, typer.Option("--link", metavar="LINK", help="Crossing this link.", rich_help_panel=_PANEL)
]
Start = Annotated[
    str | None,
    typer.Option("--start", metavar="TIME", help="Lasting past this time.", rich_help_panel=_PANEL),
]
End = Annotated[
    str | None,
    typer.Option("--end", metavar="TIME", help="Starting before this.", rich_help_panel=_PANEL),
]


@list_app.command()
def list_reservations(
    finished: Annotated[
        bool, typer.Option("--all", help="Include ended and cancelled reservations.")
    ] = False,
    states: States = None,
    node: Node = "",
    link: Link = "",
    start: Start = None,
    end: End = None,
    zone: time_options.Zone = None,
    order: time_options.Order = None,
    server: options.Server = "",
    as_json: options.AsJson = False,
) -> None:
    """List reservations, oldest first."""
    clock = Clock(zone, order)
    first, last = clock.moment("--start", start), clock.moment("--end", end)
    with options.connect(server) as client:
        found = client.list(
            finished=finished, states=states or (), node=node, link=link, start=first, end=last
        )
    if as_json:
        output.print_json({"reservations": [reservation_document(each) for each in found]})
    elif found:
        views.print_reservations(found, clock)
    else:
        hint = "" if finished or states else " Add --all for ended and cancelled ones."
        output.note(f"No reservations found.{hint}")


@show_app.command()
def show(
    reservation_id: Id,
    zone: time_options.Zone = None,
    server: options.Server = "",
    as_json: options.AsJson = False,
) -> None:
    """Show one reservation, with its route and wavelength."""
    clock = Clock(zone)
    with options.connect(server) as client:
        reservation = client.get(reservation_id)
    if as_json:
        output.print_json(reservation_document(reservation))
    else:
        views.print_reservation(reservation, clock)


@cancel_app.command()
def cancel(
    reservation_id: Id,
    etag: Annotated[
        str,
        typer.Option("--etag", metavar="ETAG", help="Only if unchanged since `show --json`."),
    ] = "",
    series: Annotated[bool, typer.Option("--series", help="And all its other repeats.")] = False,
    dry_run: options.DryRun = False,
    server: options.Server = "",
    as_json: options.AsJson = False,
) -> None:
    """Release a reservation, and wait until its path is dark."""
    with options.connect(server) as client:
        reservation = client.cancel(
            reservation_id, etag=etag, validate_only=dry_run, whole_series=series
        )
    if dry_run:
        output.note("This was a dry run: nothing was cancelled.")
    if as_json:
        output.print_json(reservation_document(reservation))
    else:
        verb = "would be" if dry_run else "is"
        output.say(f"{reservation.id} {verb} {reservation.state}: {views.summary(reservation)}")


def _print_event(event: Event, clock: Clock) -> None:
    if reservation := event.reservation:
        state = event.kind if event.kind is EventKind.DELETED else reservation.state
        received = clock.show(time.time(), seconds=True)
        output.say(f"{received}  {reservation.id}  {state:10}  {views.summary(reservation)}")
    elif event.kind is EventKind.CURRENT:
        output.note("Up to date, and watching. Ctrl-C stops it.")


@watch_app.command()
def watch(
    resume: Annotated[
        str, typer.Option(metavar="TOKEN", help="Go on from where an earlier watch stopped.")
    ] = "",
    states: States = None,
    node: Node = "",
    link: Link = "",
    start: Start = None,
    end: End = None,
    zone: time_options.Zone = None,
    order: time_options.Order = None,
    server: options.Server = "",
    as_json: Annotated[bool, typer.Option("--json", help="Print a line of JSON an event.")] = False,
) -> None:
    """Print the reservations, then each change, until Ctrl-C.

    If the controller restarts, this waits for it and goes on.
    """
    clock = Clock(zone, order)
    first, last = clock.moment("--start", start), clock.moment("--end", end)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    try:
        with options.connect(server) as client:
            for event in client.watch(
                resume_token=resume,
                states=states or (),
                node=node,
                link=link,
                start=first,
                end=last,
            ):
                if as_json:
                    output.print_json(event_document(event), one_line=True)
                else:
                    _print_event(event, clock)
                # After printing, so that an interruption can repeat an event but never lose one.
                resume = event.resume_token
    except KeyboardInterrupt:
        if resume:
            output.note(f"To go on from here, add --resume={resume}")
