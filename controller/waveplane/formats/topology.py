"""Read a topology in any format that Waveplane knows, and write one."""

import logging
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from waveplane.formats.contents import Reading
from waveplane.formats.decoders.source import Source, bad_file, by_suffix, read_source, write_file
from waveplane.formats.decoders.tables import DELIMITERS
from waveplane.formats.decoders.workbooks import is_workbook
from waveplane.formats.decoders.xmltree import read_xml, root_tag
from waveplane.formats.networks import (
    gml,
    graphml,
    native,
    net2plan,
    node_link,
    sheets,
    sndlib,
    topohub,
)
from waveplane.formats.networks import rwa_benchmark as instances
from waveplane.formats.networks.gnpy import network_json as gnpy
from waveplane.formats.networks.gnpy import services as gnpy_services
from waveplane.model.network import Network

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Reader:
    name: str
    recognises: Callable[[Source], bool]
    read: Callable[[Source], Reading]


@dataclass(frozen=True, slots=True)
class Writer:
    write: Callable[[Network], str]
    losses: Callable[[Network], Iterable[str]] = lambda _: ()
    """What the format cannot hold of a network."""


OTHER_TOOLS = (
    Reader("GNPy JSON", gnpy.is_gnpy, gnpy.read_gnpy),
    Reader("node-link JSON", node_link.is_node_link, node_link.read_node_link),
    Reader("GraphML", graphml.is_graphml, graphml.read_graphml),
    Reader("SNDlib XML", sndlib.is_sndlib_xml, sndlib.read_sndlib_xml),
    Reader("Net2Plan", net2plan.is_net2plan, net2plan.read_net2plan),
    Reader("GML", gml.is_gml, gml.read_gml),
    Reader("SNDlib text", sndlib.is_sndlib_text, sndlib.read_sndlib_text),
)
INSTANCE = Reader("a benchmark instance", instances.is_instance, instances.read_instance)
# The first to recognise a file reads it. Binary formats go first: asking for `Source.text` refuses
# a file that is not text.
READERS = (
    Reader("a workbook", is_workbook, sheets.read_network_workbook),
    *OTHER_TOOLS,
    Reader("Waveplane's YAML", native.is_yaml, native.read_network_yaml),
    Reader("a CSV table of links", native.is_link_table, native.read_link_table),
    INSTANCE,
)
WRITERS = {
    ".yaml": Writer(native.to_yaml),
    ".yml": Writer(native.to_yaml),
    ".graphml": Writer(graphml.to_graphml),
    ".json": Writer(gnpy.to_gnpy, gnpy.lost_in_gnpy),
}


def load_topology(source: str | Path, *, encoding: str | None = None) -> Network:
    """Read and check the network in a file, or `topohub:NAME`. Warnings go to the log."""
    reading = read_topology(source, encoding=encoding)
    for warning in reading.warnings:
        _log.warning("%s", warning)
    return reading.network


def read_topology(source: str | Path, *, encoding: str | None = None) -> Reading:
    """As `load_topology`, but return all that was read, warnings included."""
    file = open_source(source, encoding)
    if not is_workbook(file) and gnpy_services.is_services(file) and not gnpy.is_gnpy(file):
        raise bad_file(file.name, "these are GNPy's services: name the network first, then this")
    for reader in READERS:
        if reader.recognises(file):
            return reader.read(file)
    return _read_unrecognised(file)


def open_source(source: str | Path, encoding: str | None = None) -> Source:
    """A file, or `topohub:NAME`."""
    if str(source).startswith(topohub.PREFIX):
        return topohub.topohub_source(str(source).removeprefix(topohub.PREFIX))
    return read_source(source, encoding)


def _read_unrecognised(file: Source) -> Reading:
    """Leave it to the reader that the file most resembles to say what is wrong with it."""
    first = re.search(r"^ *[^#\s].*", file.text, re.MULTILINE)
    if first is None:
        raise bad_file(file.name, "the file is empty")
    if root_tag(file):
        read_xml(file)
    elif re.match(r" *+(-|[\w\"' ]+:(\s|$))", first[0]):
        return native.read_network_yaml(file)
    if not first[0].startswith("<") and any(d in file.text for d in DELIMITERS):
        return native.read_link_table(file)
    known = ", ".join(reader.name for reader in READERS)
    raise bad_file(file.name, f"this is not a topology: expected one of {known}")


def save_topology(network: Network, path: str | Path) -> list[str]:
    """Write a network in the format that the file's suffix names, and say what it cannot hold."""
    writer = by_suffix(Path(path), WRITERS)
    write_file(Path(path), writer.write(network).encode())
    return [f"{path}: {loss}" for loss in writer.losses(network)]
