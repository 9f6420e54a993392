"""The flags that describe a request, for `reserve` and `availability`."""

import unicodedata
from collections import Counter
from dataclasses import dataclass, make_dataclass
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from waveplane.cli.options import in_panel, times
from waveplane.cli.options.times import when
from waveplane.model.constraints import CONSTRAINTS, BitRate, ConstraintSpec, Names
from waveplane.model.errors import InvalidInput, suggest
from waveplane.model.reservation import Endpoint, Protection

if TYPE_CHECKING:
    from waveplane.api.convert.arguments import RequestOptions


def _route(help: str, metavar: str | None = None, *flags: str) -> Any:
    return in_panel("Route and wavelength", help, metavar, *flags)


Ports = Annotated[list[str] | None, in_panel("Endpoints", "The client port at one end.", "NODE=N")]
Vlans = Annotated[
    list[str] | None,
    in_panel("Endpoints", "The VLAN id on one end's trunk, or untagged.", "NODE=N"),
]


def _flag_of(constraint: str) -> str:
    """A list is given one name at a time: `avoid_links` is `--avoid-link`."""
    listed = isinstance(CONSTRAINTS[constraint].kind, Names)
    return constraint.removesuffix("s") if listed else constraint


def _option_for(spec: ConstraintSpec) -> Any:
    if isinstance(spec.kind, Names):
        return Annotated[list[str] | None, _route(f"{spec.help} Repeatable.", spec.metavar)]
    kind = str if spec.kind is BitRate else spec.kind
    return Annotated[kind | None, _route(spec.help, spec.metavar)]


_ConstraintFlags: Any = make_dataclass(
    "_ConstraintFlags",
    [(_flag_of(name), _option_for(spec), None) for name, spec in CONSTRAINTS.items()],
    frozen=True,
)


@dataclass(frozen=True)
class RequestFlags(_ConstraintFlags):  # type: ignore[misc]
    one_way: Annotated[
        bool, typer.Option("--one-way", help="Light flows only from the source.")
    ] = False
    rate: Annotated[
        str | None,
        typer.Option(
            "--rate",
            metavar="RATE",
            help="A circuit in shared wavelengths: 10G, or 250G over several.",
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

    def options(self, clock: times.Clock) -> "RequestOptions":
        start = clock.moment("--start", self.start)
        options = {
            "one_way": self.one_way,
            "rate": self.rate,
            "start": None if start == clock.now else start,
            "end": clock.moment("--end", self.end),
            "duration": clock.duration("--duration", self.duration),
            "latest_end": clock.moment("--by", self.by),
            "protect": Protection.NODE if self.node_disjoint else self.protect,
        }
        constraints = {name: getattr(self, _flag_of(name)) for name in CONSTRAINTS}
        return cast("RequestOptions", options | constraints)


def _values(flag: str, given: list[str] | None, nodes: list[str]) -> dict[str, list[str]]:
    """Read `NODE=N`. Only the last `=` divides, so a name may hold any character."""
    values: dict[str, list[str]] = {node: [] for node in nodes}
    words = ("any",) if flag == "--port" else ("any", "untagged")
    for text in given or ():
        node, equals, value = unicodedata.normalize("NFC", text).rpartition("=")
        if not (equals and (value in words or (value.isdecimal() and len(value) <= 10))):
            example = f"{nodes[0]}={1 if flag == '--port' else 100}"
            raise InvalidInput(f"{flag}: {text!r} is not NODE=NUMBER, such as {example!r}")
        if node not in nodes:
            raise InvalidInput(
                f"{flag}: {node!r} is neither the source nor a destination{suggest(node, nodes)}"
            )
        values[node].append(value)
        if len(values[node]) > (ends := nodes.count(node)):
            times = "twice" if ends == 1 else f"more than {ends} times"
            raise InvalidInput(f"{flag} is given {times} for {node!r}")
    return values


def endpoints(names: list[str], ports: list[str] | None, vlans: list[str] | None) -> list[Endpoint]:
    """Where a node is named several times, its flags go to those ends in order."""
    nodes = [unicodedata.normalize("NFC", name) for name in names]
    flags, ends = (_values("--port", ports, nodes), _values("--vlan", vlans, nodes)), []
    for node in nodes:
        port, vlan = (each[node].pop(0) if each[node] else "any" for each in flags)
        numbers = [int(text) if text.isdecimal() else None for text in (port, vlan)]
        ends.append(Endpoint(node, numbers[0], numbers[1], untagged=vlan == "untagged"))
    return ends


def changed_endpoints(
    added: list[str], removed: list[str], ports: list[str] | None, vlans: list[str] | None
) -> tuple[list[Endpoint], list[Endpoint], list[Endpoint]]:
    """For `update`: the leaves to add and to remove, and what is asked of ends at other nodes."""
    named = Counter[str]()
    for given in (ports, vlans):
        texts = (unicodedata.normalize("NFC", text) for text in given or ())
        named |= Counter(text.rpartition("=")[0] or "NODE" for text in texts)
    leaves = [*added, *removed]
    for name in leaves:
        del named[unicodedata.normalize("NFC", name)]
    ends = endpoints([*leaves, *named.elements()], ports, vlans)
    return ends[: len(added)], ends[len(added) : len(leaves)], ends[len(leaves) :]
