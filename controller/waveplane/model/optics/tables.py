"""Choose the model of each link's noise, and make a network's quality tables."""

from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING

from waveplane.model.optics.quality import (
    DEFAULT_MARGIN_DB,
    MEASURED,
    UNKNOWN,
    Impairments,
    LinkQuality,
    QualityTable,
    from_db,
    line_noise,
)
from waveplane.model.optics.spans import C_BAND_GHZ, LineSystem, link_impairments
from waveplane.model.optics.spectrum import Mode

if TYPE_CHECKING:
    from waveplane.model.network import Network

LENGTH = "length"
_USUAL_FILL = 32 / 50
"""A mode that states no symbol rate is taken to fill this much of its width."""


def quality_table(network: "Network", mode: Mode) -> QualityTable | None:
    """A mode's table, or None if the mode states no OSNR, and so has no limit of noise.

    A link's measured GSNR comes first, then GNPy's tables, and then its length.
    """
    if mode.osnr_db is None or not mode.ghz:
        return None
    known = network.equipment.tables.get(mode.name) if network.equipment else None
    table = known or _by_length(network, mode.gbaud or _USUAL_FILL * mode.ghz, mode.ghz)
    links = dict(table.links)
    for link in network.links:
        if link.gsnr_db is not None:
            noise = line_noise(link.gsnr_db, table.gbaud)
            for end in (link.a, link.b):
                links[link.id, end] = _measured(links[link.id, end], noise)
    margin = DEFAULT_MARGIN_DB if network.margin_db is None else network.margin_db
    return replace(table, links=links, required_db=mode.osnr_db + margin)


def _measured(modelled: LinkQuality, noise: float) -> LinkQuality:
    added, passed, dropped, _, after = modelled
    turns = {link: each._replace(noise=noise) for link, each in after.items()}
    return LinkQuality(
        added._replace(noise=noise), passed._replace(noise=noise), dropped, MEASURED, turns
    )


def _by_length(network: "Network", gbaud: float, ghz: float) -> QualityTable:
    line, grid = network.line or LineSystem(), network.slot_grid
    # Others may light what a narrow grid leaves of the C band.
    band = max(C_BAND_GHZ, grid.width_ghz(grid.slots) - 50)
    each_end = from_db(-line.add_drop_osnr_db) / 2

    @cache
    def of_length(km: float | None) -> LinkQuality:
        passed = UNKNOWN if km is None else link_impairments(line, km, gbaud, ghz, band)
        added = passed._replace(node_noise=each_end)
        return LinkQuality(added, passed, Impairments(node_noise=each_end), LENGTH)

    links = {(k.id, end): of_length(k.km) for k in network.links for end in (k.a, k.b)}
    return QualityTable(links, gbaud, 0.0, line.tx_osnr_db, is_uniform=True)
