"""`waveplane commit`, `update`, `reroute` and `cancel`."""

from typing import Annotated

import typer

from waveplane.cli import options
from waveplane.cli.options import Etag, Id, in_panel
from waveplane.cli.options.request import Ports, Vlans, endpoints
from waveplane.cli.options.times import PANEL, Clock, Order, Zone, when
from waveplane.cli.render import output
from waveplane.cli.render.reservations import print_reservation, summary
from waveplane.formats.results.documents import reservation_document
from waveplane.model.errors import InvalidInput
from waveplane.model.reservation import Protection

commit_app = typer.Typer(add_completion=False)
update_app = typer.Typer(add_completion=False)
reroute_app = typer.Typer(add_completion=False)
cancel_app = typer.Typer(add_completion=False)


@commit_app.command()
def commit(
    reservation_id: Id,
    etag: Etag = "",
    request_id: options.RequestId = "",
    zone: Zone = None,
    server: options.Server = "",
    as_json: options.AsJson = False,
) -> None:
    """Make a held reservation firm, with all its repeats."""
    clock = Clock(zone)
    with options.connect(server) as client:
        print_reservation(
            client.commit(reservation_id, etag=etag, request_id=request_id), clock, as_json
        )


@update_app.command()
def update(
    reservation_id: Id,
    start: Annotated[str | None, when("Move it here. Alone, this keeps its length.")] = None,
    end: Annotated[str | None, when("The new end.")] = None,
    duration: Annotated[str | None, when("The new length, from its start.", "LENGTH")] = None,
    extend: Annotated[str | None, when("End this much later.", "LENGTH")] = None,
    no_end: Annotated[bool, in_panel(PANEL, "Last until cancelled.", None, "--no-end")] = False,
    zone: Zone = None,
    order: Order = None,
    add: Annotated[
        list[str] | None, in_panel("Endpoints", "Add a leaf. Repeatable.", "NODE")
    ] = None,
    remove: Annotated[
        list[str] | None, in_panel("Endpoints", "Remove a leaf. Repeatable.", "NODE")
    ] = None,
    port: Ports = None,
    vlan: Vlans = None,
    rate: Annotated[
        str | None, typer.Option("--rate", metavar="RATE", help="A circuit's new rate.")
    ] = None,
    capacity: Annotated[
        str | None, typer.Option(metavar="RATE", help="A lightpath's new capacity.")
    ] = None,
    pin: Annotated[
        bool | None, typer.Option("--pin/--unpin", help="Never move it to make room for others.")
    ] = None,
    protect: Annotated[
        bool | None, typer.Option("--protect/--unprotect", help="Add or remove a backup path.")
    ] = None,
    node_disjoint: Annotated[
        bool, typer.Option("--node-disjoint", help="As --protect, sharing no node either.")
    ] = False,
    name: Annotated[str | None, typer.Option(metavar="TEXT", help="A new label.")] = None,
    priority: Annotated[int | None, typer.Option(metavar="0-7", help="A new priority.")] = None,
    etag: Etag = "",
    request_id: options.RequestId = "",
    dry_run: options.DryRun = False,
    server: options.Server = "",
    as_json: options.AsJson = False,
) -> None:
    """Extend, shorten or move a reservation, or change its leaves, rate, capacity or backup.

    If the change is refused, the reservation stays as it was.
    """
    clock = Clock(zone, order)
    last, longer = clock.moment("--end", end), clock.duration("--extend", extend)
    if (port or vlan) and not add:
        raise InvalidInput("--port and --vlan are for the leaves that --add names")
    if node_disjoint and protect is False:
        raise InvalidInput("give --node-disjoint or --unprotect, not both")
    with options.connect(server) as client:
        updated = client.update(
            reservation_id,
            start=clock.moment("--start", start),
            end=last,
            extend=longer,
            duration=clock.duration("--duration", duration),
            until_cancelled=no_end,
            add=endpoints(add or [], port, vlan),
            remove=remove or (),
            rate=rate,
            name=name,
            priority=priority,
            pinned=pin,
            capacity=capacity,
            protect=Protection.NODE if node_disjoint else protect,
            etag=etag or None,
            request_id=request_id,
            validate_only=dry_run,
        )
    if dry_run:
        output.note("This was a dry run: nothing was changed.")
    print_reservation(updated, clock, as_json)


@reroute_app.command()
def reroute(
    reservation_id: Id,
    avoid_link: Annotated[
        list[str] | None, typer.Option(metavar="LINK", help="Keep off it this time. Repeatable.")
    ] = None,
    avoid_node: Annotated[
        list[str] | None, typer.Option(metavar="NODE", help="Keep off it this time. Repeatable.")
    ] = None,
    etag: Etag = "",
    request_id: options.RequestId = "",
    dry_run: options.DryRun = False,
    zone: Zone = None,
    server: options.Server = "",
    as_json: options.AsJson = False,
) -> None:
    """Move a reservation to the best route there is now, without losing a frame.

    If that is refused, the reservation stays as it was.
    """
    clock = Clock(zone)
    with options.connect(server) as client:
        before = client.get(reservation_id)
        after = client.reroute(
            before.id,
            avoid_links=avoid_link or (),
            avoid_nodes=avoid_node or (),
            etag=etag or None,
            request_id=request_id,
            validate_only=dry_run,
        )
    if after.paths == before.paths:
        output.note("No route is better than its own, so it stays where it is.")
    elif dry_run:
        output.note("This was a dry run: nothing was moved.")
    print_reservation(after, clock, as_json)


@cancel_app.command()
def cancel(
    reservation_id: Id,
    etag: Etag = "",
    series: Annotated[bool, typer.Option("--series", help="And all its other repeats.")] = False,
    request_id: options.RequestId = "",
    dry_run: options.DryRun = False,
    server: options.Server = "",
    as_json: options.AsJson = False,
) -> None:
    """Release a reservation, and wait until its path is dark."""
    with options.connect(server) as client:
        reservation = client.cancel(
            reservation_id,
            etag=etag,
            validate_only=dry_run,
            whole_series=series,
            request_id=request_id,
        )
    if dry_run:
        output.note("This was a dry run: nothing was cancelled.")
    if as_json:
        output.print_json(reservation_document(reservation))
    else:
        verb = "would be" if dry_run else "is"
        output.say(f"{reservation.id} {verb} {reservation.state}: {summary(reservation)}")
