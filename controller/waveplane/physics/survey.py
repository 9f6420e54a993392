"""What GNPy found of a network, in GNPy's own names. It is plain data, which the cache holds."""

from dataclasses import dataclass

from waveplane.model.optics.quality import Impairments, PenaltyCurve


@dataclass(frozen=True, slots=True)
class SurveyedLine:
    """The elements from one ROADM to the next, in one direction. A transceiver may end one too."""

    source: str
    target: str
    """Both are uids."""
    km: float
    bands_thz: tuple[tuple[float, float], ...]
    """What all its amplifiers pass. Empty if it has none."""


@dataclass(frozen=True, slots=True)
class LineResult:
    """One line with one comb of channels. See `LinkQuality` for the first three fields."""

    added: Impairments
    passed: Impairments
    dropped: Impairments
    after: dict[int, Impairments]
    """Stands in for `passed` after the line of this index."""
    received_dbm: tuple[float, float]
    """The weakest and the strongest channel that is dropped at its end."""


@dataclass(frozen=True, slots=True)
class SurveyedMode:
    name: str
    """`TRANSCEIVER/MODE`."""
    rate: int
    gbaud: float
    ghz: float
    osnr_db: float
    tx_osnr_db: float
    band_thz: tuple[float, float]
    """The lowest and highest centre frequency."""
    penalties: tuple[PenaltyCurve, PenaltyCurve, PenaltyCurve]
    """Of CD, PMD and PDL."""
    receives_dbm: tuple[float | None, float | None]
    comb: int
    """Its index in `Survey.results`. Modes that send alike share one."""


@dataclass(frozen=True, slots=True)
class Survey:
    gnpy: str
    """The version that made it."""
    margin_db: float
    cities: dict[str, str]
    """By the uid of each ROADM and transceiver."""
    lines: tuple[SurveyedLine, ...]
    modes: tuple[SurveyedMode, ...]
    results: tuple[tuple[LineResult | None, ...], ...]
    """For each comb and line. None where the line passes none of the comb."""
    warnings: tuple[str, ...]
