"""`waveplane simulate`: the blocking of dynamic traffic, in simulated time."""

from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from waveplane.cli import options
from waveplane.cli.options.groups import option_groups
from waveplane.cli.options.simulation import PolicyFlags, TrafficFlags, read_loads
from waveplane.cli.options.topology_file import read_and_report
from waveplane.cli.render import output
from waveplane.cli.render.networks import separate_parts
from waveplane.cli.render.progress import progress_bar

if TYPE_CHECKING:
    from waveplane.simulation import Estimate

app = typer.Typer(add_completion=False)


def _percent(share: float) -> str:
    return f"{Decimal(f'{100 * share:#.3g}'):f}%" if share else "0"


def _show(estimates: list["Estimate"]) -> None:
    from waveplane.formats.results.estimates import blocking_by_kind

    output.print_table(
        ["POLICY", "ERLANG", "KIND", "REQUESTS", "BLOCKED", "BLOCKING", "95% INTERVAL"],
        (
            (
                *(each.policy, f"{each.load:g}", kind, f"{share.requests:,}", f"{share.blocked:,}"),
                *(_percent(share.blocking), " to ".join(map(_percent, share.ci95))),
            )
            for each in estimates
            for kind, share in blocking_by_kind(each).items()
        ),
    )
    for reason, lack in (("NO_ENDPOINT", "a port"), ("NO_TRANSPONDER", "a transponder")):
        if count := sum(each.reasons.get(reason, 0) for each in estimates):
            output.say(f"{count:,} of the blocked requests lacked {lack}, not a wavelength.")
    if count := sum(each.reasons.get("NO_REACH", 0) for each in estimates):
        output.say(f"{count:,} of the blocked requests were beyond the reach of every mode.")
    for each in estimates:
        if each.moves_per_request:
            output.say(f"At {each.load:g} Erlang, {each.moves_per_request:.3g} moves per request.")


@app.command()
@option_groups
def simulate(
    topology: options.Topology,
    load: Annotated[
        str, typer.Option(metavar="ERLANG", help="In the whole network: 200, 180,220, 180:240:20.")
    ],
    policies: PolicyFlags,
    traffic: TrafficFlags,
    requests: Annotated[int, typer.Option(metavar="N", help="To count at each load.")] = 100_000,
    wavelengths: Annotated[
        int | None, typer.Option(metavar="N", help="Give every link this many, or slots.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Each gives other requests.")] = 0,
    replications: Annotated[
        int, typer.Option(metavar="N", help="Independent runs that share the requests.")
    ] = 10,
    warm_up: Annotated[
        float, typer.Option(metavar="T", help="Holding times for which each runs uncounted.")
    ] = 10,
    workers: Annotated[
        int | None, typer.Option(metavar="N", show_default="every core", help="Processes.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the results as .csv or .xlsx.")
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw them as .svg.")] = None,
    encoding: options.Encoding = None,
    pair_directions: options.PairDirections = None,
    equipment: options.EquipmentFile = None,
    as_json: options.AsJson = False,
) -> None:
    """Offer a network Poisson traffic in simulated time, and measure how much is blocked."""
    from waveplane.cli.options.result_files import check_result_file
    from waveplane.formats.results import tables
    from waveplane.formats.results.estimates import estimates_document, save_estimates
    from waveplane.formats.results.plots import save_plot
    from waveplane.simulation import sweep

    if out:
        check_result_file(out, tables.WRITERS, [topology])
    if plot:
        check_result_file(plot, [".svg"], [topology])
    contents = read_and_report(topology, encoding, pair_directions, equipment)
    if parts := separate_parts(contents.network):
        output.warn([f"the network has {parts}; every request between two of them is blocked"])
    with progress_bar("Simulating") as progress:
        estimates = sweep(
            contents.network,
            read_loads(load),
            requests,
            policies.read(),
            wavelengths=wavelengths,
            traffic=traffic.read(),
            seed=seed,
            replications=replications,
            warm_up=warm_up,
            workers=workers,
            progress=progress,
        )
    if out:
        save_estimates(out, estimates)
        output.note(f"wrote {out}")
    if plot:
        title = contents.network.name or Path(topology).stem
        unit = "slots" if contents.network.grid else "wavelengths"
        save_plot(plot, estimates, title + f", {wavelengths} {unit}" * bool(wavelengths))
        output.note(f"wrote {plot}")
    if as_json:
        output.print_json({"seed": seed, **estimates_document(estimates)})
    else:
        _show(estimates)
