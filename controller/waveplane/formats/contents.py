"""The result that every reader of networks or demands returns, and the checks that they share."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from waveplane.formats.decoders.records import Cell
from waveplane.formats.decoders.source import Source, bad_file, listed
from waveplane.model.build import TopologyError, build_network
from waveplane.model.demand import Demand
from waveplane.model.errors import InvalidInput
from waveplane.model.network import Link, Network, Node


@dataclass(frozen=True, slots=True)
class FileContents:
    """The network and the demands that were read from a file, with any warnings."""

    network: Network
    warnings: tuple[str, ...] = ()
    """What the reader dropped, changed or inferred. Each message names the file."""
    demands: tuple[Demand, ...] | None = None
    """None if the format cannot hold demands."""
    traffic: bool = False
    """Whether the demands are amounts of traffic, with rates and no counts of their own."""
    demands_apart: bool = False
    """Whether the file has a separate sheet of demands, which only `read_demands` reads."""
    aliases: Mapping[str, str] = field(default_factory=dict)
    """Maps other names in the file, such as those of GNPy's transceivers, to node names."""
    used: tuple[str, ...] = ()
    """The sheets, rows, columns and attributes that were read, in words."""
    traffic_unit: str = ""
    """The unit that a matrix states for all its amounts, such as `Gbps`."""


def assemble(
    source: Source,
    links: Sequence[tuple[str, Link]],
    nodes: Sequence[tuple[str, Node]] = (),
    name: str = "",
) -> FileContents:
    """Build the network from links and nodes, each paired with its place in the file."""
    for _, link in links:
        if link.a == link.b:
            source.warn(f"dropped a link from {link.a!r} to itself")
    links = [(place, link) for place, link in links if link.a != link.b]
    if not links and not nodes:
        raise bad_file(source.name, "there are no links")
    try:
        network = build_network((link for _, link in links), (node for _, node in nodes), name)
    except TopologyError as error:
        if error.section == "links":
            place = links[error.index][0]
        elif nodes:
            place = nodes[error.index][0]
        else:
            ends = ((place, end) for place, link in links for end in (link.a, link.b))
            first_seen: dict[str, str] = {}
            for where, end in ends:
                first_seen.setdefault(unicodedata.normalize("NFC", end), where)
            place = list(first_seen.values())[error.index]
        raise bad_file(place, error.message) from None
    if far := listed(f"{k.a}-{k.b}" for k in network.links if _is_implausible(k.km or 0)):
        advice = "if the lengths are in metres say so, and leave out a link that is absent"
        source.warn(f"these links have lengths that no fibre has: {far}; {advice}")
    if not nodes:
        _warn_of_similar_names(source, network)
    return FileContents(network, tuple(source.warnings))


def _is_implausible(km: float) -> bool:
    """Whether a length passes the equator's, or is the 9999 that people write for "no link"."""
    return km > 40_075 or km == 9999


def node_named(cell: Cell, network: Network) -> str:
    """The network's spelling of the node that a cell names. An error gives the cell's place."""
    try:
        return network.node(cell.text).name
    except InvalidInput as error:
        raise InvalidInput(f"{cell.place}: {error.message}", error.reason) from None


def _warn_of_similar_names(source: Source, network: Network) -> None:
    """Warn of node names that differ only in case or spacing, or as `2` and `2.0` do.

    In a file with no list of nodes, such a typing error creates a new node.
    """
    seen: dict[str, str] = {}
    for node in network.nodes:
        first = seen.setdefault(
            " ".join(node.name.casefold().split()).removesuffix(".0"), node.name
        )
        if first != node.name:
            source.warn(f"{first!r} and {node.name!r} are read as two different nodes")
