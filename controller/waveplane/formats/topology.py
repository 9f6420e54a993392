"""Read a topology in any format that Waveplane knows, and write one."""

import logging
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from waveplane.formats.contents import FileContents
from waveplane.formats.decoders.grids import AMOUNT
from waveplane.formats.decoders.source import Source, bad_file, by_suffix, read_source, write_file
from waveplane.formats.decoders.tables import DELIMITERS
from waveplane.formats.decoders.workbooks import is_workbook
from waveplane.formats.decoders.xmltree import read_xml, root_tag
from waveplane.formats.networks import (
    distance_matrix,
    edge_list,
    gml,
    graphml,
    native,
    net2plan,
    node_link,
    rwa_benchmark,
    sheets,
    sndlib,
    topohub,
)
from waveplane.formats.networks.gnpy.network_json import is_gnpy, lost_in_gnpy, read_gnpy, to_gnpy
from waveplane.formats.networks.gnpy.services import is_services
from waveplane.formats.networks.line_system import warn_of_unknown_quality
from waveplane.model.network import Network

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class TopologyReader:
    """A format that can be read: its name for messages, a test of a file, and its parser."""

    name: str
    recognises: Callable[[Source], bool]
    read: Callable[[Source], FileContents]


@dataclass(frozen=True, slots=True)
class TopologyWriter:
    """A format that can be written."""

    write: Callable[[Network], str]
    losses: Callable[[Network], Iterable[str]] = lambda _: ()
    """Gives a message for each property of a network that the format cannot hold."""


THIRD_PARTY_READERS = (
    TopologyReader("GNPy JSON", is_gnpy, read_gnpy),
    TopologyReader("node-link JSON", node_link.is_node_link, node_link.read_node_link),
    TopologyReader("GraphML", graphml.is_graphml, graphml.read_graphml),
    TopologyReader("SNDlib XML", sndlib.is_sndlib_xml, sndlib.read_sndlib_xml),
    TopologyReader("Net2Plan", net2plan.is_net2plan, net2plan.read_net2plan),
    TopologyReader("GML", gml.is_gml, gml.read_gml),
    TopologyReader("SNDlib text", sndlib.is_sndlib_text, sndlib.read_sndlib_text),
)
"""Other tools' text formats. `read_demands` also tries these, for the demands that they hold."""
BENCHMARK_READER = TopologyReader(
    "a benchmark instance", rwa_benchmark.is_instance, rwa_benchmark.read_instance
)
# The first reader that recognises a file reads it. Binary formats come first, because the others
# use `Source.text`, which raises an error for a file that is not text.
READERS = (
    TopologyReader("a workbook", is_workbook, sheets.read_network_workbook),
    *THIRD_PARTY_READERS,
    TopologyReader("Waveplane's YAML", native.is_yaml, native.read_network_yaml),
    BENCHMARK_READER,
    # These two come before the table, because nodes named A and B look like its header.
    TopologyReader(
        "a matrix of distances",
        distance_matrix.is_distance_matrix,
        distance_matrix.read_distance_matrix,
    ),
    TopologyReader("an edge list", edge_list.is_edge_list, edge_list.read_edge_list),
    TopologyReader("a CSV table of links", native.is_link_table, native.read_link_table),
)
WRITERS = {
    ".yaml": TopologyWriter(native.to_yaml, native.lost_in_yaml),
    ".yml": TopologyWriter(native.to_yaml, native.lost_in_yaml),
    ".graphml": TopologyWriter(graphml.to_graphml, graphml.lost_in_graphml),
    ".json": TopologyWriter(to_gnpy, lost_in_gnpy),
}


def load_topology(
    source: str | Path,
    *,
    encoding: str | None = None,
    pair_directions: bool | None = None,
    equipment: str | Path | None = None,
) -> Network:
    """Read and check a network.

    The format is recognised from the content, not from the file's name. Warnings go to the log.

    Args:
        source: The path of a topology file, or `topohub:NAME`.
        encoding: The file's code page, if it is not Unicode. By default it is detected.
        pair_directions: Whether a link and its opposite are the two directions of one link, in a
            file that does not say. By default it depends on the format, and a warning says how.
        equipment: GNPy's equipment file. It gives the modes, and GNPy gives their signal quality.

    Returns:
        The network, with every id and port assigned.

    Raises:
        InvalidInput: The file cannot be read or does not hold a valid network. The message gives
            the place in the file.

    Example:
        >>> network = load_topology("topohub:sndlib/polska")
        >>> len(network.nodes), len(network.links)
        (12, 18)
    """
    contents = read_topology(
        source, encoding=encoding, pair_directions=pair_directions, equipment=equipment
    )
    for warning in contents.warnings:
        _log.warning("%s", warning)
    return contents.network


def read_topology(
    source: str | Path,
    *,
    encoding: str | None = None,
    pair_directions: bool | None = None,
    equipment: str | Path | None = None,
    progress: Callable[[float], None] | None = None,
) -> FileContents:
    """Read a network as `load_topology` does, but return everything that the file holds.

    Args:
        source: The path of a topology file, or `topohub:NAME`.
        encoding: The file's code page, if it is not Unicode.
        pair_directions: Whether a link and its opposite are the two directions of one link.
        equipment: GNPy's equipment file.
        progress: Told the share of the work that is done, if GNPy has to run.

    Returns:
        The `network`, any `demands` that the file holds, and the `warnings`, which are not logged.

    Raises:
        InvalidInput: The file cannot be read or does not hold a valid network.
    """
    file = replace(open_source(source, encoding), pair_directions=pair_directions)
    if not is_workbook(file) and is_services(file) and not is_gnpy(file):
        raise bad_file(file.name, "these are GNPy's services: name the network first, then this")
    reader = next((each for each in READERS if each.recognises(file)), None)
    contents = reader.read(file) if reader else _read_unrecognised(file)
    if not contents.network.links:
        if len(contents.network.nodes) > 1:
            how = f" in what is read as {reader.name}" if reader else ""
            raise bad_file(file.name, f"there are no links{how}")
        file.warn("there is one node, and no links")
    if equipment is not None:
        from waveplane.formats.networks.gnpy.equipment import with_equipment  # slow to import

        contents = with_equipment(file, contents, equipment, progress)
    warn_of_unknown_quality(file, contents.network)
    used = (reader.name, *file.used) if reader else tuple(file.used)
    return replace(contents, warnings=tuple(file.warnings), used=used)


def open_source(source: str | Path, encoding: str | None = None) -> Source:
    """Read the bytes of a file, or of `topohub:NAME`."""
    if str(source).startswith(topohub.PREFIX):
        return topohub.topohub_source(str(source).removeprefix(topohub.PREFIX))
    return read_source(source, encoding)


def _read_unrecognised(file: Source) -> FileContents:
    """Try the reader whose format the file most resembles, to get a specific error message."""
    first = re.search(r"^ *[^#\s].*", file.text, re.MULTILINE)
    if first is None:
        raise bad_file(file.name, "the file is empty")
    if root_tag(file):
        read_xml(file)
    elif re.match(r" *+(-|[\w\"' ]+:(\s|$))", first[0]):
        return native.read_network_yaml(file)
    if not first[0].startswith("<") and any(d in file.text for d in DELIMITERS):
        return native.read_link_table(file)
    if len(words := first[0].split()) > 2 and AMOUNT.fullmatch(words[-1]):
        cause = "a row with no header must be two nodes and perhaps a length, like all the others"
        advice = "add a header such as 'a b km', and put quotes around a name of several words"
        raise bad_file(file.name, f"this is not a topology: {cause}; {advice}")
    known = ", ".join(reader.name for reader in READERS)
    raise bad_file(file.name, f"this is not a topology: expected one of {known}")


def save_topology(network: Network, path: str | Path) -> list[str]:
    """Write a network to a file, replacing it atomically.

    Args:
        network: The network to write.
        path: The file. Its suffix chooses the format: `.yaml`, `.yml`, `.graphml`, or `.json` for
            GNPy.

    Returns:
        A warning for each property of the network that the format cannot hold.

    Raises:
        InvalidInput: The suffix is unknown, or the file cannot be written.
    """
    writer = by_suffix(Path(path), WRITERS)
    write_file(Path(path), writer.write(network).encode())
    return [f"{path}: {loss}" for loss in writer.losses(network)]
