"""`waveplane reserve`."""

from dataclasses import dataclass
from typing import Annotated

import typer

from waveplane.api.convert import arguments
from waveplane.cli import options
from waveplane.cli.commands import batch
from waveplane.cli.commands.batch import BatchOptions
from waveplane.cli.options import in_panel, times
from waveplane.cli.options.groups import option_groups
from waveplane.cli.options.request import RequestFlags, endpoints
from waveplane.cli.render import output
from waveplane.cli.render.reservations import print_reservation, print_reservations
from waveplane.formats.results.documents import reservation_document
from waveplane.model.errors import InvalidInput
from waveplane.model.reservation import Frequency

app = typer.Typer(add_completion=False)


@dataclass(frozen=True)
class RepeatFlags:
    repeat: Annotated[
        Frequency | None, in_panel("Repeats", "At the same time in --tz. All are booked, or none.")
    ] = None
    count: Annotated[int | None, in_panel("Repeats", "How many, the first included.", "N")] = None
    until: Annotated[str | None, in_panel("Repeats", "The latest start.", "TIME")] = None


@app.command()
@option_groups
def reserve(
    source: Annotated[str | None, typer.Argument(metavar="SOURCE", help="A node's name.")] = None,
    destinations: Annotated[
        list[str] | None,
        typer.Argument(metavar="DESTINATION...", help="Another node; several make a light-tree."),
    ] = None,
    *,
    wanted: RequestFlags,
    name: Annotated[str, typer.Option(metavar="TEXT", help="A label, for people.")] = "",
    hold: Annotated[
        str | None, typer.Option(metavar="LENGTH", help="Only hold it this long, until `commit`.")
    ] = None,
    priority: Annotated[
        int | None, typer.Option(metavar="0-7", help="After a cut, higher is restored first.")
    ] = None,
    pin: Annotated[
        bool, typer.Option("--pin", help="Never move it to make room for others.")
    ] = False,
    repack: Annotated[
        bool, typer.Option("--repack", help="Move what has not started, if that makes room.")
    ] = False,
    dry_run: options.DryRun = False,
    request_id: Annotated[
        str, typer.Option(metavar="KEY", help="Run again with the same key, it books only once.")
    ] = "",
    repeats: RepeatFlags,
    many: BatchOptions,
    zone: times.Zone = None,
    order: times.Order = None,
    server: options.Server = "",
    as_json: options.AsJson = False,
) -> None:
    """Book a lightpath, a light-tree or a circuit, now or for later.

    One that starts now is lit when this returns. A refusal says why, and what would work.
    """
    clock = times.Clock(zone, order)
    asked = wanted.options(clock)
    asked.update({"name": name, "hold": clock.duration("--hold", hold), "priority": priority or 0})
    asked["pinned"] = pin
    _check(source, destinations, wanted, repeats, many, zone, repack)
    with options.connect(server) as client:
        if many.batch:
            network = client.topology().network
            items = batch.read_items(network, many, arguments.request("", "", **asked), clock)
            results = batch.book(client, many, items, request_id, dry_run)
            batch.show(network, items, results, clock, as_json)
            made = []
        else:
            ends = endpoints([source or "", *(destinations or ())], wanted.port, wanted.vlan)
            if repeats.repeat and zone:
                made = client.reserve_series(
                    *ends,
                    repeat=repeats.repeat,
                    zone=zone,
                    count=repeats.count,
                    until=clock.moment("--until", repeats.until),
                    request_id=request_id,
                    validate_only=dry_run,
                    **asked,
                )
            else:
                made = [
                    client.reserve(
                        *ends, request_id=request_id, validate_only=dry_run, repack=repack, **asked
                    )
                ]
    if isinstance(first := asked["start"], float) and first < clock.now and not wanted.by:
        output.note(f"The start, {clock.show(first)}, has passed; only what is left is booked.")
    if dry_run:
        output.note(f"{'It fits. ' * bool(made)}This was a dry run: nothing was booked.")
    if repeats.repeat and as_json:
        output.print_json({"reservations": list(map(reservation_document, made))})
    elif repeats.repeat:
        print_reservations(made, clock)
    elif made:
        print_reservation(made[0], clock, as_json)


def _check(
    source: str | None,
    destinations: list[str] | None,
    wanted: RequestFlags,
    repeats: RepeatFlags,
    many: BatchOptions,
    zone: str | None,
    repack: bool,
) -> None:
    """A flag that would have no effect is an error."""
    if many.batch:
        if source or wanted.port or wanted.vlan or repeats != RepeatFlags() or repack:
            raise InvalidInput("--batch takes no nodes, --port, --vlan, --repeat or --repack")
    elif not destinations:
        missing = "DESTINATION" if source else "SOURCE and DESTINATION, or --batch DEMANDS"
        raise InvalidInput(f"missing {missing}\nSee `waveplane reserve --help`.")
    elif many != BatchOptions():
        raise InvalidInput(
            "--partial, --fair, --circuits, --time-limit, --seed and --encoding need --batch"
        )
    elif repeats != RepeatFlags() and not (repeats.repeat and zone):
        raise InvalidInput("repeats need --repeat daily|weekly, and --tz to say by whose clocks")
    elif repeats.repeat and repack:
        raise InvalidInput("--repack makes room for one reservation, not for repeats")
