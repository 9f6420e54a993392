"""`waveplane reserve`."""

import unicodedata
from typing import Annotated, Any

import typer

from waveplane.cli import options, output, time_options, views
from waveplane.formats.documents import reservation_document
from waveplane.model.errors import InvalidInput, suggest
from waveplane.model.reservation import Assignment, Endpoint, Metric

app = typer.Typer(add_completion=False)


def _in_panel(panel: str, help: str, metavar: str | None = None) -> Any:
    return typer.Option(metavar=metavar, help=help, rich_help_panel=panel)


def _time(help: str, metavar: str = "TIME") -> Any:
    return _in_panel(time_options.PANEL, help, metavar)


def _route(help: str, metavar: str | None = None) -> Any:
    return _in_panel("Route and wavelength", help, metavar)


def _numbers(flag: str, given: list[str] | None, nodes: list[str]) -> dict[str, int]:
    """Read `NODE=N`. Only the last `=` divides, so a name may hold any character."""
    numbers: dict[str, int] = {}
    for text in given or ():
        node, equals, number = unicodedata.normalize("NFC", text).rpartition("=")
        if not (equals and number.isdecimal() and len(number) <= 10):
            example = f"{nodes[0]}={1 if flag == '--port' else 100}"
            raise InvalidInput(f"{flag}: {text!r} is not NODE=NUMBER, such as {example!r}")
        if node not in nodes:
            raise InvalidInput(
                f"{flag}: {node!r} is neither the source nor a destination{suggest(node, nodes)}"
            )
        if node in numbers:
            raise InvalidInput(f"{flag} is given twice for {node!r}")
        numbers[node] = int(number)
    return numbers


def endpoints(names: list[str], ports: list[str] | None, vlans: list[str] | None) -> list[Endpoint]:
    nodes = [unicodedata.normalize("NFC", name) for name in names]
    port_at, vlan_at = _numbers("--port", ports, nodes), _numbers("--vlan", vlans, nodes)
    return [Endpoint(node, port_at.get(node), vlan_at.get(node)) for node in nodes]


@app.command()
def reserve(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help="A node's name.")],
    destinations: Annotated[
        list[str], typer.Argument(metavar="DESTINATION", help="Another node's name.")
    ],
    *,
    one_way: Annotated[
        bool, typer.Option("--one-way", help="Light flows only from the source.")
    ] = False,
    name: Annotated[str, typer.Option(metavar="TEXT", help="A label, for people.")] = "",
    dry_run: options.DryRun = False,
    request_id: Annotated[
        str, typer.Option(metavar="KEY", help="Run again with the same key, it books only once.")
    ] = "",
    start: Annotated[
        str | None, _time("Such as +15m, 'friday 18:00' or 2027-03-04T09:00Z. Without it, now.")
    ] = None,
    end: Annotated[str | None, _time("Without this or --duration, until cancelled.")] = None,
    duration: Annotated[str | None, _time("Such as 2h, 1h30m or '90 min'.", "LENGTH")] = None,
    zone: time_options.Zone = None,
    order: time_options.Order = None,
    port: Annotated[
        list[str] | None, _in_panel("Endpoints", "The client port at one end.", "NODE=N")
    ] = None,
    vlan: Annotated[
        list[str] | None, _in_panel("Endpoints", "The VLAN id on one end's trunk.", "NODE=N")
    ] = None,
    wavelength: Annotated[int | None, _route("Only this wavelength, from 1.", "N")] = None,
    include_node: Annotated[list[str] | None, _route("Pass this node. Repeatable.", "NODE")] = None,
    include_link: Annotated[list[str] | None, _route("Use this link. Repeatable.", "LINK")] = None,
    avoid_node: Annotated[list[str] | None, _route("Keep off it. Repeatable.", "NODE")] = None,
    avoid_link: Annotated[list[str] | None, _route("Keep off it. Repeatable.", "LINK")] = None,
    max_km: Annotated[float | None, _route("The longest route to accept.", "KM")] = None,
    metric: Annotated[Metric | None, _route("What makes a route short.")] = None,
    assignment: Annotated[
        Assignment | None, _route("How to choose: first-fit, most-used or random.", "RULE")
    ] = None,
    server: options.Server = "",
    as_json: options.AsJson = False,
) -> None:
    """Book a lightpath, now or for later.

    One that starts now is lit when this returns. A refusal says why, and what would work.
    """
    clock = time_options.Clock(zone, order)
    first, last = clock.moment("--start", start), clock.moment("--end", end)
    length = clock.duration("--duration", duration)
    ends = endpoints([source, *destinations], port, vlan)
    with options.connect(server) as client:
        reservation = client.reserve(
            *ends,
            one_way=one_way,
            start="now" if first == clock.now else first,
            end=last,
            duration=length,
            wavelength=wavelength,
            include_nodes=include_node or (),
            include_links=include_link or (),
            avoid_nodes=avoid_node or (),
            avoid_links=avoid_link or (),
            max_km=max_km,
            assignment=assignment,
            metric=metric,
            name=name,
            request_id=request_id,
            validate_only=dry_run,
        )
    if first is not None and first < clock.now:
        output.note(f"The start, {clock.show(first)}, has passed; only what is left is booked.")
    if dry_run:
        output.note("It fits. This was a dry run: nothing was booked.")
    if as_json:
        output.print_json(reservation_document(reservation))
    else:
        views.print_reservation(reservation, clock)
