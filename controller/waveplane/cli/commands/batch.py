"""`waveplane reserve --batch`: book a file of demands jointly."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

import typer

from waveplane.api.client.client import Client
from waveplane.api.convert.batches import item_of
from waveplane.cli.options.times import Clock
from waveplane.cli.render import output
from waveplane.cli.render.networks import what_was_read
from waveplane.cli.render.reservations import print_reservations
from waveplane.formats.results.documents import reservation_document
from waveplane.model.batch import DEFAULT_SOLVE_SECONDS, BatchItem, BatchMode, BatchResult
from waveplane.model.errors import InvalidInput, Reason
from waveplane.model.network import Network
from waveplane.model.reservation import Request

# A time below this, which is early in 1973, is taken for a plan's slot number instead of seconds
# since 1970.
_FIRST_REAL_TIME = 1e8


def _option(*flags: str, **settings: Any) -> Any:
    return typer.Option(*flags, rich_help_panel="Batch", **settings)


@dataclass(frozen=True)
class BatchOptions:
    batch: Annotated[
        str | None,
        _option(
            metavar="DEMANDS",
            help="Route a file of demands jointly, or take a plan's, and book all.",
        ),
    ] = None
    partial: Annotated[bool, _option("--partial", help="If not all fit, book as many as do.")] = (
        False
    )
    fair: Annotated[
        bool, _option("--fair", help="If not all fit, share what is free fairly among the pairs.")
    ] = False
    circuits: Annotated[
        bool, _option("--circuits", help="Take the file's rates as circuits, even on a flex-grid.")
    ] = False
    time_limit: Annotated[
        float | None, _option(metavar="S", help="Seconds to search for.", show_default="5")
    ] = None
    seed: Annotated[int | None, _option(metavar="N", help="For the search.")] = None
    encoding: Annotated[
        str | None, _option(metavar="NAME", help="The file's code page, if it is not Unicode.")
    ] = None

    @property
    def mode(self) -> BatchMode:
        if self.fair:
            return BatchMode.FAIR
        return BatchMode.AS_MANY_AS_FIT if self.partial else BatchMode.ALL_OR_NONE


def read_items(
    network: Network, options: BatchOptions, defaults: Request, clock: Clock
) -> list[BatchItem]:
    """Read the file's demands. `defaults` supplies whatever a demand's row does not state."""
    from waveplane.formats.demands.files import read_demands
    from waveplane.formats.demands.table import DemandTable
    from waveplane.formats.results.spectrum_plans import read_spectrum_plan
    from waveplane.formats.topology import open_source
    from waveplane.formats.traffic import in_capacities, in_lightpaths

    assert options.batch
    table = DemandTable(network, clock.zone, clock.order)
    plan = read_spectrum_plan(open_source(options.batch, options.encoding), network, table)
    if plan and options.circuits:
        raise InvalidInput(f"{options.batch} is a plan of whole lightpaths, so not for --circuits")
    as_capacity = bool(plan) or (network.is_flexible and not options.circuits)
    if plan:
        contents, planned = plan
    else:
        contents, planned = (
            read_demands(
                options.batch,
                network,
                encoding=options.encoding,
                zone=clock.zone,
                date_order=clock.order,
            ),
            [],
        )
        if not options.circuits:
            contents = in_capacities(contents) if as_capacity else in_lightpaths(contents)
    output.warn(contents.warnings)
    output.note(what_was_read([options.batch], network, contents.demands, contents.used))
    items = []
    for number, demand in enumerate(contents.demands or ()):
        row = item_of(demand, as_capacity).request
        capacity = row.constraints.capacity or defaults.constraints.capacity
        if any(time is not None and time < _FIRST_REAL_TIME for time in (row.start, row.end)):
            raise InvalidInput(
                f"{options.batch}: demand {demand.id!r} has slot numbers, not timestamps",
                Reason.INVALID_WINDOW,
            )
        request = replace(
            defaults,
            source=row.source,
            destinations=row.destinations,
            rate=None if row.constraints.capacity else row.rate or defaults.rate,
            constraints=replace(defaults.constraints, capacity=None if row.rate else capacity),
            one_way=row.one_way or defaults.one_way,
            start=row.start or defaults.start,
            end=row.end or defaults.end,
            duration=None if row.end else defaults.duration,
            name=f"{defaults.name} {row.name}".strip(),
        )
        items.append(BatchItem(request, demand.count, tuple(planned[number : number + 1])))
    return items


def book(
    client: Client,
    options: BatchOptions,
    items: Sequence[BatchItem],
    request_id: str,
    dry_run: bool,
) -> list[BatchResult]:
    return client.reserve_batch(
        items,
        options.mode,
        time_limit=DEFAULT_SOLVE_SECONDS if options.time_limit is None else options.time_limit,
        seed=options.seed or 0,
        request_id=request_id,
        validate_only=dry_run,
    )


def _asked(network: Network, item: BatchItem) -> int:
    """How many reservations an item asks for, to compare with the number granted."""
    return item.count * item.reservations_each(network.wavelength_rate)


def _ratio(item: BatchItem, result: BatchResult) -> float:
    granted = sum(reservation.rate or 1 for reservation in result.reservations)
    return granted / (item.count * (item.request.rate or 1)) if item.count else 1.0


def _left_its_plan(item: BatchItem, result: BatchResult) -> bool:
    planned = {(path.hops, path.spectrum) for path in item.planned}
    booked = {
        (path.hops, path.spectrum) for each in result.reservations for path in each.lightpaths
    }
    return bool(planned) and not booked <= planned


def show(
    network: Network,
    items: Sequence[BatchItem],
    results: Sequence[BatchResult],
    clock: Clock,
    as_json: bool,
) -> None:
    made = [reservation for result in results for reservation in result.reservations]
    pairs = list(zip(items, results, strict=True))
    if elsewhere := sum(_left_its_plan(item, result) for item, result in pairs):
        output.warn(
            [f"{elsewhere:,} of the planned lightpaths could not be kept, and lie elsewhere"]
        )
    if as_json:
        demands = [
            {
                "id": item.request.name,
                "asked": _asked(network, item),
                "granted": len(result.reservations),
                "ratio": _ratio(item, result),
                "reservations": [reservation.id for reservation in result.reservations],
                "refusal": result.refusal,
            }
            for item, result in pairs
        ]
        output.print_json(
            {"reservations": list(map(reservation_document, made)), "demands": demands}
        )
        return
    print_reservations(made, clock)
    wavelengths = {path.wavelength for each in made for path in each.lightpaths}
    booked = output.counted(len(made), "reservation")
    if network.is_flexible:
        tops = (path.spectrum.bit_length() for each in made for path in each.lightpaths)
        output.say(f"\n{booked}, up to slot {max(tops, default=0)}.")
    else:
        output.say(f"\n{booked} on {output.counted(len(wavelengths), 'wavelength')}.")
    if any(result.refusal for result in results):
        output.print_table(
            ["DEMAND", "ASKED", "GRANTED", "RATIO", "WHY NOT ALL"],
            (
                (
                    i.request.name,
                    _asked(network, i),
                    len(r.reservations),
                    f"{_ratio(i, r):.0%}",
                    r.refusal,
                )
                for i, r in pairs
            ),
        )
