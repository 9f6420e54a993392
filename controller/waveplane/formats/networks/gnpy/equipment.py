"""Give a network the modes and the quality tables of a GNPy equipment file."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from waveplane.formats.contents import FileContents
from waveplane.formats.decoders.jsontree import read_json
from waveplane.formats.decoders.source import Source, bad_file, errors_at, listed, read_source
from waveplane.formats.decoders.workbooks import is_workbook, read_workbook
from waveplane.formats.networks.gnpy.network_json import is_gnpy, to_gnpy
from waveplane.formats.networks.gnpy.workbook import is_gnpy_workbook
from waveplane.model.build import with_spectrum
from waveplane.model.network import Link, Network
from waveplane.model.optics.quality import (
    UNKNOWN,
    Direction,
    Equipment,
    Impairments,
    LinkQuality,
    QualityTable,
)
from waveplane.model.optics.spectrum import Grid, Mode
from waveplane.physics.cache import OnProgress, SurveyInputs, survey_of
from waveplane.physics.survey import Survey, SurveyedMode

_CONFIG = re.compile(r'"(?:advanced|default)_config_from_json"\s*:\s*"([^"/\\]+)"')
_EDGE_THZ = 0.025
"""From a transceiver's outermost centre frequency to the edge of the grid."""


def with_equipment(
    source: Source, contents: FileContents, path: str | Path, progress: OnProgress | None = None
) -> FileContents:
    """Add what GNPy finds of a network. Any other format is first written as GNPy's.

    Args:
        source: The network's file, which takes the warnings.
        contents: What was read from it.
        path: The equipment file.
        progress: Told the share of the work that is done, if GNPy has to run.

    Raises:
        InvalidInput: GNPy is needed but missing, or the files do not fit together.
    """
    network, library = contents.network, read_source(path)
    described, aliases = _as_gnpy(source, contents)
    inputs = SurveyInputs(source.name, library.name, described, *_library(library))
    survey = survey_of(inputs, progress)
    # GNPy has now applied the settings that the network's reader had to pass over.
    source.warnings[:] = [each for each in source.warnings if "optical settings" not in each]
    for warning in survey.warnings:
        source.warn(warning)
    if network.modes or network.line:
        source.warn(f"its 'modes' and 'line' give way to the equipment in {library.name}")
    # A workbook has no uids of its own: GNPy makes them from its cities.
    names = {uid: city for uid, city in survey.cities.items() if city in network.nodes_by_name}
    names |= aliases
    grid = network.grid or _grid_of(survey.modes[0])
    modes = [mode for mode in survey.modes if _tunes_across(mode, grid)]
    if others := listed(mode.name for mode in survey.modes if mode not in modes):
        span = f"the grid, {grid.first_thz:g} to {grid.last_thz:g} THz"
        if not modes:
            raise bad_file(library.name, f"no transceiver tunes across {span}")
        source.warn(f"these modes are left out, as they do not tune across {span}: {others}")
    lines = _lines_of_links(source, network, survey, names)
    tables = {mode.name: _table(source, network, survey, mode, lines) for mode in modes}
    links = tuple(_within_amplifiers(link, grid, survey, lines) for link in network.links)
    equipment = Equipment(inputs.digest, tables, names)
    with errors_at(library.name):
        network = with_spectrum(
            replace(network, links=links, line=None, equipment=equipment),
            grid,
            (Mode(m.name, m.rate, m.ghz, gbaud=m.gbaud, osnr_db=m.osnr_db) for m in modes),
            survey.margin_db if network.margin_db is None else network.margin_db,
        )
    source.used.append(f"{len(modes)} modes from {library.name}, by GNPy {survey.gnpy}")
    return replace(contents, network=network)


def _as_gnpy(source: Source, contents: FileContents) -> tuple[bytes, Mapping[str, str]]:
    """The network as GNPy reads it, and the node that each uid stands for."""
    if is_workbook(source):
        if is_gnpy_workbook(read_workbook(replace(source, warnings=[]))):
            return source.data, {}
    elif is_gnpy(source):
        return source.composed.encode(), contents.aliases
    links = contents.network.links
    if unknown := listed(k.id for k in links if k.km is None and k.gsnr_db is None):
        raise bad_file(source.name, f"GNPy needs the lengths of the links {unknown}")
    return to_gnpy(contents.network).encode(), {}


def _library(library: Source) -> tuple[bytes, dict[str, bytes]]:
    """The equipment, and those of the files that it names which lie beside it."""
    root = read_json(library)
    if not isinstance(root.data, dict) or not root.holding("Transceiver")["Transceiver"]:
        raise bad_file(library.name, "this is not GNPy's equipment: it lists no 'Transceiver'")
    beside = (Path(library.name).parent / name for name in _CONFIG.findall(library.text))
    configs = {path.name: read_source(path).text.encode() for path in beside if path.is_file()}
    return json.dumps(json.loads(library.composed)).encode(), configs


def _grid_of(mode: SurveyedMode) -> Grid:
    first = round(mode.band_thz[0] - _EDGE_THZ, 9)
    return Grid(int(Grid(first_thz=first).position(mode.band_thz[1] + _EDGE_THZ)), first_thz=first)


def _tunes_across(mode: SurveyedMode, grid: Grid) -> bool:
    reach = max(_EDGE_THZ, mode.ghz / 2000) + grid.slot_ghz / 1000
    return mode.band_thz[0] - reach <= grid.first_thz and grid.last_thz <= mode.band_thz[1] + reach


def _lines_of_links(
    source: Source, network: Network, survey: Survey, names: Mapping[str, str]
) -> dict[Direction, int]:
    """The index of each direction's line. Parallel ones are matched in order of length."""
    between = defaultdict[tuple[str | None, str | None], list[int]](list)
    for index, line in sorted(enumerate(survey.lines), key=lambda pair: -pair[1].km):
        between[names.get(line.source), names.get(line.target)].append(index)
    found, dark = {}, []
    for link in sorted(network.links, key=lambda link: link.km or 0):
        for start, end in ((link.a, link.b), (link.b, link.a)):
            if between[start, end]:
                found[link.id, start] = between[start, end].pop()
            else:
                dark.append(f"{link.id} from {start}")
    if dark:
        source.warn(f"GNPy's network has no line for {listed(dark)}, so no light goes that way")
    return found


def _table(
    source: Source,
    network: Network,
    survey: Survey,
    mode: SurveyedMode,
    lines: Mapping[Direction, int],
) -> QualityTable:
    model, results = f"GNPy {survey.gnpy}", survey.results[mode.comb]
    link_of = {index: link for (link, _), index in lines.items()}
    dark = LinkQuality(UNKNOWN, UNKNOWN, Impairments(), model)
    links = {(k.id, end): dark for k in network.links for end in (k.a, k.b)}
    least, most = mode.receives_dbm
    unreceived = []
    for direction, index in lines.items():
        if result := results[index]:
            weakest, strongest = result.received_dbm
            fits = (least is None or weakest >= least) and (most is None or strongest <= most)
            unreceived += [] if fits else [survey.lines[index].target]
            after = {link_of[i]: each for i, each in result.after.items() if i in link_of}
            dropped = result.dropped if fits else UNKNOWN
            links[direction] = LinkQuality(result.added, result.passed, dropped, model, after)
    if unreceived:
        source.warn(f"the mode {mode.name!r} cannot take the power dropped at {listed(unreceived)}")
    return QualityTable(links, mode.gbaud, mode.osnr_db, mode.tx_osnr_db, *mode.penalties)


def _within_amplifiers(
    link: Link, grid: Grid, survey: Survey, lines: Mapping[Direction, int]
) -> Link:
    """Block the parts of the grid that a link's amplifiers do not pass."""

    def gaps() -> Iterator[tuple[float, float]]:
        for index in (lines[link.id, end] for end in (link.a, link.b) if (link.id, end) in lines):
            bands, low = sorted(survey.lines[index].bands_thz), grid.first_thz
            for start, stop in [*bands, (grid.last_thz, grid.last_thz)] if bands else ():
                if grid.position(low) < grid.position(high := min(start, grid.last_thz)):
                    yield low, high
                low = max(low, stop)

    return replace(link, blocked=tuple(dict.fromkeys((*link.blocked, *gaps()))))
