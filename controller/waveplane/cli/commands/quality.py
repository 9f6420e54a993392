"""`waveplane quality`: the signal quality of each mode along a route, with no controller."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from waveplane.cli import options
from waveplane.cli.options.topology_file import read_and_report
from waveplane.cli.render import output
from waveplane.model.rates import format_rate

if TYPE_CHECKING:
    from waveplane.physics.routes import ModeQuality, RouteQuality

app = typer.Typer(add_completion=False)

_WIDEST_LABELS = 50
"""Modes whose names are longer than this together are numbered, to head the columns."""


@app.command()
def quality(
    topology: options.Topology,
    nodes: Annotated[
        list[str], typer.Argument(metavar="NODE NODE...", help="Every node of the route, in order.")
    ],
    equipment: options.EquipmentFile = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw GSNR along the route, as .svg.")
    ] = None,
    encoding: options.Encoding = None,
    pair_directions: options.PairDirections = None,
    as_json: options.AsJson = False,
) -> None:
    """Say which modes can be received along a route, link by link. It needs no controller."""
    from waveplane.cli.options.result_files import check_result_file
    from waveplane.formats.results.quality import quality_document, save_quality_plot
    from waveplane.physics.routes import route_quality

    if plot:
        check_result_file(plot, [".svg"], [topology])
    contents = read_and_report(topology, encoding, pair_directions, equipment)
    network = contents.network
    names = [n if n in network.nodes_by_name else contents.aliases.get(n, n) for n in nodes]
    route = route_quality(network, names)
    for link in (network.links_by_id[hop.link] for hop in route.hops):
        if link.km is None and link.gsnr_db is None:
            output.warn([f"the link {link.id} has neither km nor gsnr_db, so its noise is unknown"])
    if plot:
        save_quality_plot(plot, route)
        output.note(f"wrote {plot}")
    if as_json:
        output.print_json(quality_document(route))
    else:
        _show(route)


def _db(value: float | None) -> str:
    return f"{value:.2f}" if value is not None and math.isfinite(value) else "-"


def _verdict(found: "ModeQuality") -> str:
    if not found.within_reach:
        return f"no: it reaches {found.mode.reach_km:,g} km"
    if found.by_hop and found.by_hop[-1].penalty_db == math.inf:
        return "no: CD, PMD or PDL is past its limit"
    if found.feasible and found.backward and not found.backward.feasible:
        return "only this way"
    return "yes" if found.feasible else "no"


def _show(route: "RouteQuality") -> None:
    length = "of unknown length" if route.km is None else f"{route.km:,.1f} km"
    ends = f"{route.hops[0].source} to {route.hops[-1].target}"
    output.say(f"{ends}: {output.counted(len(route.hops), 'link')}, {length}\n")
    rows = []
    for found in route.modes:
        last, back = found.by_hop[-1] if found.by_hop else None, found.backward
        figures = (last and last.gsnr_db, last and last.penalty_db, found.required_db)
        margins = (last and last.margin_db, back and back.margin_db)
        rate = format_rate(found.mode.rate) if found.mode.rate else "any"
        rows.append((found.mode.name, rate, *map(_db, (*figures, *margins)), _verdict(found)))
    headings = ("MODE", "RATE", "GSNR", "PENALTY", "NEEDS", "MARGIN", "MARGIN BACK", "FEASIBLE")
    labels = [found.mode.name for found in route.modes]
    if sum(map(len, labels)) > _WIDEST_LABELS:
        labels = [f"#{number}" for number in range(1, len(labels) + 1)]
        output.print_table(
            ("", *headings), ((n, *row) for n, row in zip(labels, rows, strict=True))
        )
    else:
        output.print_table(headings, rows)
    labels = [label for label, found in zip(labels, route.modes, strict=True) if found.by_hop]
    if judged := [found for found in route.modes if found.by_hop]:
        output.say("\nGSNR so far, in dB in 0.1 nm, of the worst channel at full load:")
        output.print_table(
            ("LINK", "TO", "KM", "MODEL", *labels),
            (
                (
                    *(hop.link, hop.target, "-" if km is None else f"{km:,.1f}"),
                    judged[0].models[index],
                    *(_db(found.by_hop[index].gsnr_db) for found in judged),
                )
                for index, (hop, km) in enumerate(zip(route.hops, route.lengths, strict=True))
            ),
        )
