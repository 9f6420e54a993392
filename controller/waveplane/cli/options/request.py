"""The flags that describe a request, for `reserve` and `availability`."""

import unicodedata
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from waveplane.cli.options import in_panel
from waveplane.cli.options import times as time_options
from waveplane.cli.options.times import when
from waveplane.model.errors import InvalidInput, suggest
from waveplane.model.reservation import Assignment, Endpoint, Metric, Protection

if TYPE_CHECKING:
    from waveplane.api.convert.arguments import RequestOptions


def _route(help: str, metavar: str | None = None, *flags: str) -> Any:
    return in_panel("Route and wavelength", help, metavar, *flags)


Ports = Annotated[list[str] | None, in_panel("Endpoints", "The client port at one end.", "NODE=N")]
Vlans = Annotated[
    list[str] | None, in_panel("Endpoints", "The VLAN id on one end's trunk.", "NODE=N")
]


@dataclass(frozen=True)
class RequestFlags:
    one_way: Annotated[
        bool, typer.Option("--one-way", help="Light flows only from the source.")
    ] = False
    rate: Annotated[
        str | None,
        typer.Option(
            "--rate", metavar="RATE", help="A circuit inside shared wavelengths, such as 10G."
        ),
    ] = None
    start: Annotated[
        str | None, when("Such as +15m, 'friday 18:00' or 2027-03-04T09:00Z. Without it, now.")
    ] = None
    end: Annotated[str | None, when("Without this or --duration, until cancelled.")] = None
    duration: Annotated[str | None, when("Such as 2h, 1h30m or '90 min'.", "LENGTH")] = None
    by: Annotated[str | None, when("With --duration: anywhere from --start that ends by then.")] = (
        None
    )
    port: Ports = None
    vlan: Vlans = None
    protect: Annotated[bool, _route("Light a disjoint backup path too.", None, "--protect")] = False
    node_disjoint: Annotated[
        bool, _route("As --protect, sharing no node either.", None, "--node-disjoint")
    ] = False
    wavelength: Annotated[int | None, _route("Only this wavelength, from 1.", "N")] = None
    include_node: Annotated[list[str] | None, _route("Pass this node. Repeatable.", "NODE")] = None
    include_link: Annotated[list[str] | None, _route("Use this link. Repeatable.", "LINK")] = None
    avoid_node: Annotated[list[str] | None, _route("Keep off it. Repeatable.", "NODE")] = None
    avoid_link: Annotated[list[str] | None, _route("Keep off it. Repeatable.", "LINK")] = None
    max_km: Annotated[float | None, _route("The longest route to accept.", "KM")] = None
    metric: Annotated[Metric | None, _route("What makes a route short.")] = None
    assignment: Annotated[Assignment | None, _route("How to choose a wavelength.")] = None

    def options(self, clock: time_options.Clock) -> "RequestOptions":
        start = clock.moment("--start", self.start)
        return {
            "one_way": self.one_way,
            "rate": self.rate,
            "start": None if start == clock.now else start,
            "end": clock.moment("--end", self.end),
            "duration": clock.duration("--duration", self.duration),
            "latest_end": clock.moment("--by", self.by),
            "protect": Protection.NODE if self.node_disjoint else self.protect,
            "wavelength": self.wavelength,
            "include_nodes": self.include_node or (),
            "include_links": self.include_link or (),
            "avoid_nodes": self.avoid_node or (),
            "avoid_links": self.avoid_link or (),
            "max_km": self.max_km,
            "assignment": self.assignment,
            "metric": self.metric,
        }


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
