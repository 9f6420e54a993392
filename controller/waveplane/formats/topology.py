"""Read a topology in any format that Waveplane knows, and write one."""

import logging
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from waveplane.formats.networks import instances, native, topohub
from waveplane.formats.networks.reading import Reading
from waveplane.formats.source import Source, bad_file, read_source, write_file
from waveplane.formats.tables import DELIMITERS
from waveplane.model.errors import InvalidInput
from waveplane.model.network import Network

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Reader:
    name: str
    recognises: Callable[[Source], bool]
    read: Callable[[Source], Reading]


# The first to recognise a file reads it. Binary formats go first: asking for `Source.text` refuses
# a file that is not text.
READERS = (
    Reader("Waveplane's YAML", native.is_yaml, native.read_network_yaml),
    Reader("a CSV table of links", native.is_link_table, native.read_link_table),
    Reader("a benchmark instance", instances.is_instance, instances.read_instance),
)
WRITERS: dict[str, Callable[[Network], str]] = {".yaml": native.to_yaml, ".yml": native.to_yaml}


def load_topology(source: str | Path, *, encoding: str | None = None) -> Network:
    """Read and check the network in a file, or `topohub:NAME`. Warnings go to the log."""
    reading = read_topology(source, encoding=encoding)
    for warning in reading.warnings:
        _log.warning("%s", warning)
    return reading.network


def read_topology(source: str | Path, *, encoding: str | None = None) -> Reading:
    """As `load_topology`, but return all that was read, warnings included."""
    if str(source).startswith(topohub.PREFIX):
        return topohub.read_topohub(str(source).removeprefix(topohub.PREFIX))
    file = read_source(source, encoding)
    for reader in READERS:
        if reader.recognises(file):
            return reader.read(file)
    return _read_unrecognised(file)


def _read_unrecognised(file: Source) -> Reading:
    """Leave it to the reader that the file most resembles to say what is wrong with it."""
    first = re.search(r"^ *[^#\s].*", file.text, re.MULTILINE)
    if first is None:
        raise bad_file(file.name, "the file is empty")
    if re.match(r" *(-|[\w\"' ]+:(\s|$))", first[0]):
        return native.read_network_yaml(file)
    if not first[0].startswith("<") and any(d in file.text for d in DELIMITERS):
        return native.read_link_table(file)
    known = " or ".join(reader.name for reader in READERS)
    raise bad_file(file.name, f"this is not a topology: expected {known}")


def save_topology(network: Network, path: str | Path) -> None:
    """Write a network, with every id and port, in the format that the file's suffix names."""
    writer = WRITERS.get(Path(path).suffix.lower())
    if writer is None:
        raise InvalidInput(f"{path}: the name must end in {' or '.join(WRITERS)}")
    write_file(Path(path), writer(network).encode())
