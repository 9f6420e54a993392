"""Read the topology that a command names, and say what was read."""

from typing import TYPE_CHECKING

from waveplane.cli.render import output
from waveplane.cli.render.networks import what_was_read

if TYPE_CHECKING:
    from waveplane.formats.contents import FileContents


def read_and_report(
    file: str, encoding: str | None, pair_directions: bool | None
) -> "FileContents":
    """Read a topology, and print its warnings and its summary on stderr."""
    from waveplane.formats.topology import read_topology

    contents = read_topology(file, encoding=encoding, pair_directions=pair_directions)
    output.warn(contents.warnings)
    output.note(what_was_read([file], contents.network, contents.demands, contents.used))
    return contents
