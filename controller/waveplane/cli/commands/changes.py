"""`waveplane commit`, `update`, `reroute` and `cancel`."""

from functools import partial
from typing import Annotated, Any

import typer

from waveplane.cli import options
from waveplane.cli.commands.reservations import FilterFlags
from waveplane.cli.options import Etag, Id, in_panel
from waveplane.cli.options.groups import option_groups, without_options
from waveplane.cli.options.request import Ports, Vlans, changed_endpoints
from waveplane.cli.options.times import PANEL, Clock, Order, Zone, when
from waveplane.cli.render import output
from waveplane.cli.render.reservations import print_reservation, print_reservations, summary
from waveplane.formats.results.documents import reservation_document
from waveplane.model.errors import InvalidInput
from waveplane.model.reservation import Protection, Reservation, State

commit_app = typer.Typer(add_completion=False)
update_app = typer.Typer(add_completion=False)
reroute_app = typer.Typer(add_completion=False)
cancel_app = typer.Typer(add_completion=False)

_UNSET: Any = None
_NO_FILTERS = FilterFlags(node=_UNSET, link=_UNSET, name=_UNSET, owner=_UNSET)
"""Defaults that can be told from a filter which is given as an empty word."""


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
    series: Annotated[bool, typer.Option("--series", help="And its other repeats.")] = False,
    following: Annotated[
        bool, typer.Option("--following", help="And the repeats after it.")
    ] = False,
    etag: Etag = "",
    request_id: options.RequestId = "",
    dry_run: options.DryRun = False,
    server: options.Server = "",
    as_json: options.AsJson = False,
) -> None:
    """Extend, shorten or move a reservation, or change its ports, leaves, rate, capacity or backup.

    If the change is refused, the reservation stays as it was.
    """
    clock = Clock(zone, order)
    last, longer = clock.moment("--end", end), clock.duration("--extend", extend)
    if (series or following) and (start or end) and not zone:
        raise InvalidInput("moving repeats needs --tz, to say by whose clocks")
    added, removed, reattach = changed_endpoints(add or [], remove or [], port, vlan)
    if node_disjoint and protect is False:
        raise InvalidInput("give --node-disjoint or --unprotect, not both")
    with options.connect(server) as client:
        change: Any = client.update
        if series or following:
            change = partial(client.update_series, following=following, zone=zone or "UTC")
        updated = change(
            reservation_id,
            start=clock.moment("--start", start),
            end=last,
            extend=longer,
            duration=clock.duration("--duration", duration),
            until_cancelled=no_end,
            add=added,
            reattach=reattach,
            remove=removed,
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
    if isinstance(updated, Reservation):
        print_reservation(updated, clock, as_json)
    elif as_json:
        output.print_json({"reservations": list(map(reservation_document, updated))})
    else:
        print_reservations(updated, clock)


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
@without_options("series", "made_by")
@option_groups
def cancel(
    reservation_id: Annotated[
        str | None, typer.Argument(metavar="ID", help="An id, name or prefix; or give filters.")
    ] = None,
    *,
    filters: FilterFlags = _NO_FILTERS,
    etag: Etag = "",
    whole_series: Annotated[
        bool,
        typer.Option("--series", help="And its other repeats, or those that match the filters."),
    ] = False,
    request_id: options.RequestId = "",
    dry_run: options.DryRun = False,
    zone: Zone = None,
    order: Order = None,
    server: options.Server = "",
    as_json: options.AsJson = False,
) -> None:
    """Release a reservation, or all that match the filters, and wait until their paths are dark."""
    wanted = {key: value for key, value in filters.options(Clock(zone, order)).items() if value}
    # An empty word is most likely a shell variable that is not set, and must not widen the filter.
    if "" in (reservation_id, filters.node, filters.link, filters.name, filters.owner):
        raise InvalidInput("the ID or a filter is empty")
    if reservation_id is None and (whole_series or not wanted):
        raise InvalidInput("missing ID, or a filter\nSee `waveplane cancel --help`.")
    if wanted and (etag or (reservation_id and not whole_series)):
        raise InvalidInput("filters take no --etag, and an ID only with --series")
    document: dict[str, Any] = {}
    with options.connect(server) as client:
        if wanted:
            wanted |= {"series": reservation_id or ""}
            cancelled = client.cancel_matching(
                request_id=request_id, validate_only=dry_run, **wanted
            )
        else:
            assert reservation_id
            repeats = client.list(series=reservation_id) if whole_series else []
            named = client.cancel(
                reservation_id,
                etag=etag,
                validate_only=dry_run,
                whole_series=whole_series,
                request_id=request_id,
            )
            others = (r.changed(state=State.CANCELLED) for r in repeats if r.id != named.id)
            cancelled, document = [named, *others], reservation_document(named)
    if dry_run:
        output.note("This was a dry run: nothing was cancelled.")
    if as_json:
        many = {"reservations": list(map(reservation_document, cancelled))}
        output.print_json(document | many if wanted or whole_series else document)
        return
    for each in cancelled:
        output.say(f"{each.id} {'would be' if dry_run else 'is'} {each.state}: {summary(each)}")
    if not cancelled:
        output.note("No unfinished reservation matches.")
