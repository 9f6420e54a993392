"""The key `line` of a topology, and the warnings about what signal quality cannot know."""

from dataclasses import fields, replace
from typing import Any

from waveplane.formats.contents import FileContents
from waveplane.formats.decoders.records import Keys
from waveplane.formats.decoders.source import Source, errors_at, listed
from waveplane.formats.decoders.yamltree import YamlNode
from waveplane.model.network import Network
from waveplane.model.optics.spans import LineSystem

LINE_KEYS = Keys({field.name: () for field in fields(LineSystem)})
_MIXING_DB = 0.7
"""What dense 32 GBd neighbours can take from a 66 GBd channel, beyond those of its own kind."""


def with_line_system(contents: FileContents, tree: YamlNode | None) -> FileContents:
    """Add the fibre and amplifiers that a YAML topology states."""
    if tree is None or not (tree.text or tree.items or tree.pairs):
        return contents
    record = tree.as_record(LINE_KEYS, "'line'")
    numbers = {key: cell.number() for key, cell in record.cells.items()}
    stated: dict[str, Any] = {key: value for key, value in numbers.items() if value is not None}
    with errors_at(tree.place):
        return replace(contents, network=replace(contents.network, line=LineSystem(**stated)))


def warn_of_unknown_quality(source: Source, network: Network) -> None:
    """Say what is assumed of the modes that have an OSNR, and which links they cannot cross."""
    judged = [mode for mode in network.modes if mode.osnr_db is not None]
    if vague := listed(mode.name for mode in judged if mode.gbaud is None):
        source.warn(f"these modes have no gbaud, and are taken to fill 64% of their ghz: {vague}")
    rated = sorted((mode.gbaud, mode.name) for mode in judged if mode.gbaud)
    thin_margin = network.margin_db is not None and network.margin_db < _MIXING_DB
    if thin_margin and rated and rated[-1][0] > 1.5 * rated[0][0]:
        source.warn(
            f"the mode {rated[-1][1]!r} may be {_MIXING_DB} dB worse among channels of "
            f"{rated[0][1]!r} than its figures say, which is more than the margin covers"
        )
    if not network.modes and (idle := listed(n.name for n in network.nodes if n.regenerators)):
        source.warn(f"the topology has no modes, so the regenerators at {idle} are never used")
    unknown = listed(k.id for k in network.links if k.km is None and k.gsnr_db is None)
    if judged and unknown:
        cause = "have neither km nor gsnr_db, so no mode with an osnr_db can cross them"
        source.warn(f"the links {unknown} {cause}")
