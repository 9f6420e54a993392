"""The keys of a topology that describe its spectrum: `grid`, `modes` and `blocked`."""

import re
from dataclasses import replace
from typing import Any

from waveplane.formats.contents import FileContents
from waveplane.formats.decoders.records import Cell, Keys, Record, fold
from waveplane.formats.decoders.source import Source, bad_file
from waveplane.formats.decoders.yamltree import YamlNode
from waveplane.model.build import TopologyError, with_spectrum
from waveplane.model.optics.spectrum import DEFAULT_MODES, Grid, Mode

GRID_KEYS = Keys(
    {"slots": (), "guard": ("guard slots",), "slot_ghz": (), "first_thz": ()}, required=["slots"]
)
MODE_KEYS = Keys(
    {
        "name": (),
        "rate": (),
        "ghz": ("width ghz",),
        "slot_rate": (),
        "reach_km": (),
        "gbaud": (),
        "osnr_db": (),
    },
    required=["name"],
)


def rate_in(cell: Cell) -> int | None:
    """Read a rate. Waveplane's JSON writes bit/s with no unit; a small bare number is a mistake."""
    in_bits = re.fullmatch(r"[1-9][0-9]{6,}", cell.scalar())
    return (replace(cell, text=f"{cell.text} bit/s") if in_bits else cell).rate()


def blocked_ranges(cell: Cell) -> tuple[tuple[float, float], ...]:
    """Read ranges in THz: `[[193.0, 193.2]]`, or `193.0-193.2|194.0-194.1` in a table.

    >>> blocked_ranges(Cell("193.0-193.2|194 - 194.1", ""))
    ((193.0, 193.2), (194.0, 194.1))
    """
    ranges = []
    for part in cell.split():
        edges = part.items or [replace(part, text=t.strip()) for t in re.split("[-–]", part.text)]
        # A frequency has three digits before its mark, so 193.125 is never thousands.
        numbers = [replace(e, decimal="," if "," in e.text else ".").number("thz") for e in edges]
        if len(numbers) != 2 or numbers[0] is None or numbers[1] is None:
            raise bad_file(part.place, "expected ranges in THz, such as [[193.0, 193.2]]")
        ranges.append((numbers[0], numbers[1]))
    return tuple(ranges)


def with_grid_and_modes(
    source: Source,
    contents: FileContents,
    grid: YamlNode | None,
    modes: YamlNode | None,
    margin: Cell,
) -> FileContents:
    """Add the spectrum that a YAML topology states. An error gives its place in the file."""
    read_grid = _grid(grid.as_record(GRID_KEYS, "'grid'")) if grid and _is_set(grid) else None
    placed = _modes(modes) if modes and _is_set(modes) else []
    try:
        network = with_spectrum(
            contents.network, read_grid, (mode for _, mode in placed), margin.number("db")
        )
    except TopologyError as error:
        place = placed[error.index][0] if error.section == "modes" else grid and grid.place
        raise bad_file(place or source.name, error.message) from None
    if read_grid and (fewer := [k for k in network.links if k.capacity < read_grid.slots]):
        source.warn(
            f"with a grid, 'wavelengths' counts slots: {fewer[0].id} has only "
            f"{fewer[0].capacity} of the {read_grid.slots}"
        )
    return replace(contents, network=network)


def _is_set(tree: YamlNode) -> bool:
    return bool(tree.text or tree.items) or tree.pairs is not None


def _grid(record: Record) -> Grid:
    stated = {
        "slots": record["slots"].integer(least=1),
        "guard": record["guard"].integer(),
        "slot_ghz": record["slot_ghz"].number("ghz"),
        "first_thz": record["first_thz"].number("thz"),
    }
    values: dict[str, Any] = {key: value for key, value in stated.items() if value is not None}
    return Grid(**values)


def _modes(tree: YamlNode) -> list[tuple[str, Mode]]:
    if fold(tree.text) == "default":
        return [(tree.place, mode) for mode in DEFAULT_MODES]
    if tree.text:
        raise bad_file(tree.place, "'modes' must be the word 'default', or a list of modes")
    records = (each.as_record(MODE_KEYS, "a mode") for each in tree.as_list("'modes'"))
    return [(record.place, _mode(record)) for record in records]


def _mode(record: Record) -> Mode:
    return Mode(
        name=record.required("name"),
        rate=rate_in(record["rate"]),
        ghz=record["ghz"].number("ghz"),
        slot_rate=rate_in(record["slot_rate"]),
        reach_km=record["reach_km"].number("km"),
        gbaud=record["gbaud"].number(),
        osnr_db=record["osnr_db"].number("db"),
    )
