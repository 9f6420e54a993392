"""`waveplane list`, `show` and `watch`."""

import signal
import time
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from waveplane.cli import options
from waveplane.cli.options import Id, in_panel
from waveplane.cli.options.groups import option_groups
from waveplane.cli.options.times import Clock, Order, Zone
from waveplane.cli.render import output
from waveplane.cli.render.reservations import (
    notice,
    print_reservation,
    print_reservations,
    route,
    summary,
)
from waveplane.formats.results.documents import event_document, reservation_document
from waveplane.model.reservation import FINISHED, Event, EventKind, State

list_app = typer.Typer(add_completion=False)
show_app = typer.Typer(add_completion=False)
watch_app = typer.Typer(add_completion=False)


@dataclass(frozen=True)
class FilterFlags:
    states: Annotated[
        list[State] | None,
        typer.Option(
            "--state",
            metavar="STATE",
            case_sensitive=False,
            help=f"In this state: {', '.join(State).lower()}. Repeatable.",
            rich_help_panel="Filters",
        ),
    ] = None
    node: Annotated[str, in_panel("Filters", "Ending at or passing it.", "NODE", "--node")] = ""
    link: Annotated[str, in_panel("Filters", "Crossing this link.", "LINK", "--link")] = ""
    name: Annotated[str, in_panel("Filters", "With this name.", "TEXT", "--name")] = ""
    owner: Annotated[
        str, in_panel("Filters", "Made with this token's name.", "NAME", "--owner")
    ] = ""
    series: Annotated[str, in_panel("Filters", "In this one's series.", "ID", "--series")] = ""
    made_by: Annotated[str, in_panel("Filters", "Made by this request.", "KEY", "--request-id")] = (
        ""
    )
    start: Annotated[str | None, in_panel("Filters", "Lasting past this time.", "TIME")] = None
    end: Annotated[str | None, in_panel("Filters", "Starting before this time.", "TIME")] = None

    def options(self, clock: Clock) -> dict[str, Any]:
        return {
            "states": self.states or (),
            "node": self.node,
            "link": self.link,
            "name": self.name,
            "owner": self.owner,
            "series": self.series,
            "request_id": self.made_by,
            "start": clock.moment("--start", self.start),
            "end": clock.moment("--end", self.end),
        }


@list_app.command()
@option_groups
def list_reservations(
    filters: FilterFlags,
    finished: Annotated[
        bool, typer.Option("--all", help="Include ended and cancelled reservations.")
    ] = False,
    zone: Zone = None,
    order: Order = None,
    server: options.Server = "",
    as_json: options.AsJson = False,
) -> None:
    """List reservations, oldest first."""
    clock = Clock(zone, order)
    wanted = filters.options(clock)
    with options.connect(server) as client:
        found = client.list(finished=finished, **wanted)
    if as_json:
        output.print_json({"reservations": [reservation_document(each) for each in found]})
    elif found:
        print_reservations(found, clock)
    else:
        hint = "" if finished or filters.states else " Add --all for ended and cancelled ones."
        output.note(f"No reservations found.{hint}")


@show_app.command()
def show(
    reservation_id: Id,
    zone: Zone = None,
    server: options.Server = "",
    as_json: options.AsJson = False,
) -> None:
    """Show one reservation, with its route and wavelength."""
    clock = Clock(zone)
    with options.connect(server) as client:
        print_reservation(client.get(reservation_id), clock, as_json)


def _print_event(event: Event, clock: Clock, routes: dict[str, str]) -> None:
    """`routes` has what each reservation was last shown on, so that a move stands out."""
    if reservation := event.reservation:
        state = event.kind if event.kind is EventKind.DELETED else reservation.state
        received = clock.show(time.time(), seconds=True)
        now_on = " and ".join(
            route(each) for p in reservation.carrying_paths for each in p.lightpaths
        )
        parts = [received, reservation.id, f"{state:10}", summary(reservation)]
        if routes.pop(reservation.id, now_on) != now_on and now_on:
            parts.append(output.plain(f"now on {now_on}"))
        if event.kind is EventKind.CHANGED and reservation.state not in FINISHED:
            routes[reservation.id] = now_on
        parts += (f"[maintenance {notice(each, clock)}]" for each in reservation.maintenance)
        output.say("  ".join(parts))
    elif event.kind is EventKind.CURRENT:
        output.note("Up to date, and watching. Ctrl-C stops it.")


@watch_app.command()
@option_groups
def watch(
    filters: FilterFlags,
    resume: Annotated[
        str, typer.Option(metavar="TOKEN", help="Go on from where an earlier watch stopped.")
    ] = "",
    zone: Zone = None,
    order: Order = None,
    server: options.Server = "",
    as_json: Annotated[bool, typer.Option("--json", help="Print a line of JSON an event.")] = False,
) -> None:
    """Print the reservations, then each change, until Ctrl-C.

    If the controller restarts, this waits for it and goes on.
    """
    clock = Clock(zone, order)
    wanted, routes = filters.options(clock), dict[str, str]()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    try:
        with options.connect(server) as client:
            for event in client.watch(resume_token=resume, **wanted):
                if as_json:
                    output.print_json(event_document(event), one_line=True)
                else:
                    _print_event(event, clock, routes)
                # After printing, so that an interruption can repeat an event but never lose one.
                resume = event.resume_token
    except KeyboardInterrupt:
        if resume:
            output.note(f"To go on from here, add --resume={resume}")
