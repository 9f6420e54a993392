"""Read the topology that a command names, and say what was read."""

from typing import TYPE_CHECKING

from waveplane.cli.render import output
from waveplane.cli.render.networks import what_was_read
from waveplane.cli.render.progress import progress_bar

if TYPE_CHECKING:
    from waveplane.formats.contents import FileContents


def read_with_progress(
    file: str, encoding: str | None, pair_directions: bool | None, equipment: str | None
) -> "FileContents":
    """Read a topology, with a progress bar if GNPy has to run."""
    from waveplane.formats.topology import read_topology

    with progress_bar("Running GNPy") as progress:
        return read_topology(
            file,
            encoding=encoding,
            pair_directions=pair_directions,
            equipment=equipment,
            progress=progress,
        )


def read_and_report(
    file: str, encoding: str | None, pair_directions: bool | None, equipment: str | None = None
) -> "FileContents":
    """Read a topology, and print its warnings and its summary on stderr."""
    contents = read_with_progress(file, encoding, pair_directions, equipment)
    output.warn(contents.warnings)
    output.note(what_was_read([file], contents.network, contents.demands, contents.used))
    return contents
