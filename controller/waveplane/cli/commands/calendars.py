"""`waveplane availability` and `waveplane optimize`."""

import math
from dataclasses import asdict, replace
from typing import Annotated

import typer

from waveplane.cli import options
from waveplane.cli.options.groups import option_groups
from waveplane.cli.options.request import RequestFlags, endpoints
from waveplane.cli.options.times import Clock, Order, Zone, when
from waveplane.cli.render import output
from waveplane.cli.render.reservations import print_reservations
from waveplane.formats.results.documents import reservation_document, window_document
from waveplane.formats.times import format_duration
from waveplane.model.batch import DEFAULT_SOLVE_SECONDS

availability_app = typer.Typer(add_completion=False)
optimize_app = typer.Typer(add_completion=False)


@availability_app.command()
@option_groups
def availability(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help="A node's name.")],
    destinations: Annotated[
        list[str], typer.Argument(metavar="DESTINATION...", help="One or more other nodes.")
    ],
    *,
    wanted: RequestFlags,
    count: Annotated[int, typer.Option(metavar="N", help="How many periods to look for.")] = 5,
    zone: Zone = None,
    order: Order = None,
    server: options.Server = "",
    as_json: options.AsJson = False,
) -> None:
    """Say when a reservation of some --duration would fit.

    It fits anywhere inside each period that is listed. If there is none, the exit status is 1.
    With --duration, --start and --end (or --by) bound the search.
    """
    clock = Clock(zone, order)
    if wanted.duration and not wanted.by:
        wanted = replace(wanted, by=wanted.end, end=None)
    ends = endpoints([source, *destinations], wanted.port, wanted.vlan)
    with options.connect(server) as client:
        periods = client.availability(*ends, count=count, **wanted.options(clock))
    if as_json:
        output.print_json({"periods": list(map(window_document, periods))})
    elif periods:
        length = clock.duration("--duration", wanted.duration) or math.inf
        rows = (
            (
                *clock.show_period(period, length),
                "no end" if period.end == math.inf else format_duration(int(period.duration)),
            )
            for period in periods
        )
        output.print_table(["FREE FROM", "UNTIL", "LENGTH"], rows)
    if not periods:
        output.note(
            "No time was found at which it fits. `reserve --dry-run` says what is in the way."
        )
        raise typer.Exit(1)


@optimize_app.command()
def optimize(
    start: Annotated[str | None, when("Only reservations that last past this time.")] = None,
    end: Annotated[str | None, when("Only reservations that start before this time.")] = None,
    time_limit: Annotated[
        float, typer.Option(metavar="S", help="Seconds to search for.")
    ] = DEFAULT_SOLVE_SECONDS,
    seed: Annotated[int, typer.Option(metavar="N", help="For the search.")] = 0,
    lit: Annotated[
        bool, typer.Option("--lit", help="Defragment: move what is lit too, losing no frame.")
    ] = False,
    dry_run: options.DryRun = False,
    request_id: options.RequestId = "",
    zone: Zone = None,
    order: Order = None,
    server: options.Server = "",
    as_json: options.AsJson = False,
) -> None:
    """Repack the reservations that have not started on to fewer wavelengths.

    Endpoints and windows are never touched, nor lit paths without --lit, and nothing is dropped.
    """
    clock = Clock(zone, order)
    first, last = clock.moment("--start", start), clock.moment("--end", end)
    with options.connect(server) as client:
        done = client.optimize(
            start=first,
            end=last,
            time_limit=time_limit,
            seed=seed,
            validate_only=dry_run,
            lit=lit,
            request_id=request_id,
        )
    if dry_run:
        output.note("This was a dry run: nothing was moved.")
    if as_json:
        moved = list(map(reservation_document, done.moved))
        output.print_json(asdict(replace(done, moved=())) | {"moved": moved})
    elif done.moved:
        print_reservations(done.moved, clock)
        output.say(
            f"\nMoving {len(done.moved)} of {done.considered} takes the highest wavelength from "
            f"{done.wavelengths_before} to {done.wavelengths_after}, and the hops from "
            f"{done.hops_before} to {done.hops_after}."
        )
        if done.fragmentation_before is not None:
            output.say(
                f"Fragmentation goes from {done.fragmentation_before:.1%} to "
                f"{done.fragmentation_after:.1%}."
            )
    else:
        considered = output.counted(done.considered, "reservation")
        output.say(f"Found nothing better for the {considered} that could move.")
