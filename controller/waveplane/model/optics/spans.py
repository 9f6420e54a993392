"""The noise of a link that is known only by its length.

The link is cut into spans and given amplifiers, as a planning tool would design it. Amplifier noise
follows from gains and noise figures. Nonlinear noise follows the closed form of the Gaussian noise
model (Poggiolini, JLT 30(24), 2012), with every channel lit.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from waveplane.model.errors import InvalidInput
from waveplane.model.optics.quality import UNKNOWN, Impairments, from_db, to_db

_PLANCK = 6.62607015e-34
_LIGHT = 299_792_458.0
_CENTRE_HZ = _LIGHT / 1550e-9
_LOWEST_HZ = 191.35e12
C_BAND_GHZ = 4750.0
"""From the first channel's centre to the last one's."""

_ROADM_OUTPUT_DBM = -20.0
_LEAST_LOSS_DB = 10.0
"""An attenuator before the fibre pads a shorter span to this loss."""
_DESIGN_LOAD_DB = to_db(76)
"""Amplifiers are chosen for 76 channels."""
_LONGEST_KM = 100_000
_PMD_PS_PER_ROOT_KM = 0.04
# The mode field shrinks with frequency, so in standard fibre gamma rises faster than the frequency.
_GAMMA_EXPONENT = 2.5

# Wide enough for any real line, and narrow enough to catch a value in another unit.
_RANGES = {
    "loss_db_km": (0.05, 1),
    "dispersion": (1, 30),
    "gamma": (0, 10),
    "span_km": (10, 400),
    "max_span_km": (10, 400),
    "connector_db": (0, 20),
    "power_dbm": (-15, 15),
    "nf_db": (-5, 20),
    "tx_osnr_db": (10, 100),
    "add_drop_osnr_db": (10, 100),
}


@dataclass(frozen=True, slots=True)
class LineSystem:
    """The fibre and amplifiers that a link is taken to have. The topology's key `line` sets it."""

    loss_db_km: float = 0.2
    dispersion: float = 16.7
    """In ps/nm/km."""
    gamma: float = 1.27
    """The nonlinear coefficient, in 1/W/km."""
    span_km: float = 90.0
    """A long link is cut into the equal spans that are nearest to this."""
    max_span_km: float = 150.0
    """A link shorter than this is one span."""
    connector_db: float = 0.0
    """Further loss at the end of each span."""
    power_dbm: float = 0.0
    """Of one channel, into a span that loses 20 dB."""
    nf_db: float | None = None
    """One noise figure for all amplifiers. None takes the quietest of a typical range."""
    tx_osnr_db: float = 40.0
    add_drop_osnr_db: float = 38.0
    """Of adding and dropping together."""

    def __post_init__(self) -> None:
        for key, (least, most) in _RANGES.items():
            if (value := getattr(self, key)) is not None and not least <= value <= most:
                raise InvalidInput(f"line: {key} must be between {least:g} and {most:g}")
        if self.span_km > self.max_span_km:
            raise InvalidInput("line: span_km is more than max_span_km")

    def spans(self, km: float) -> int:
        """
        >>> [LineSystem().spans(km) for km in (149, 150, 1000)]
        [1, 2, 11]
        """
        if km < self.max_span_km:
            return 1
        fewer = max(1, int(km // self.span_km))
        fits = km / fewer < self.max_span_km
        nearer = km / fewer - self.span_km <= self.span_km - km / (fewer + 1)
        return fewer if fits and nearer else fewer + 1


class _Amplifier(NamedTuple):
    """A two-stage amplifier, whose attenuator between the stages makes it noisier at low gain."""

    least_gain: float
    flat_gain: float
    best_nf: float
    worst_nf: float
    most_dbm: float
    raman_gain: float = 0.0
    """Of Raman pumps before it, which have a noise figure of -1 dB."""

    def nf(self, gain: float) -> float:
        def second_stage(at: float) -> float:
            return from_db(max(self.flat_gain - at, 0) - at)

        own = gain - self.raman_gain
        best, worst = second_stage(self.flat_gain), second_stage(self.least_gain)
        share = (second_stage(max(own, self.least_gain)) - best) / (worst - best)
        factor = from_db(self.best_nf) + share * (from_db(self.worst_nf) - from_db(self.best_nf))
        factor *= from_db(max(self.least_gain - own, 0))
        return to_db(from_db(-1) + factor / from_db(self.raman_gain) if self.raman_gain else factor)


_LOW_GAIN, _MEDIUM_GAIN = _Amplifier(8, 16, 6.5, 11, 23), _Amplifier(15, 26, 6, 10, 23)
_PLAIN = (_LOW_GAIN, _MEDIUM_GAIN, _Amplifier(25, 35, 5.5, 7, 21))
_WITH_RAMAN = (_LOW_GAIN._replace(raman_gain=12), _MEDIUM_GAIN._replace(raman_gain=12))
_RAMAN_ABOVE_DB, _RAMAN_LOSS_DB_KM = 25, 0.25
_EXTENDED_GAIN_DB = 2.5


@lru_cache(maxsize=4096)
def _choose(gain: float, output_dbm: float, raman: bool) -> _Amplifier:
    """The quietest amplifier that can give this gain and power, or else the one of most gain."""
    offered = _PLAIN + _WITH_RAMAN * (raman and gain > _RAMAN_ABOVE_DB)
    able = [
        each
        for each in offered
        if each.least_gain - 3 < gain < each.raman_gain + each.flat_gain + _EXTENDED_GAIN_DB
        and output_dbm + _DESIGN_LOAD_DB < each.most_dbm
    ]
    if not able and gain > _RAMAN_ABOVE_DB:
        return max(offered, key=lambda each: each.raman_gain + each.flat_gain)
    return min(able or offered, key=lambda each: each.nf(gain))


@lru_cache(maxsize=256)
def _channels(line: LineSystem, gbaud: float, ghz: float, count: int) -> list[tuple[float, float]]:
    """For channels across the band: the frequency, and the nonlinear noise over P³ · L_eff²."""
    baud, alpha = gbaud * 1e9, line.loss_db_km / 1000 / to_db(math.e)
    beta2 = line.dispersion * 1e-6 * _LIGHT / (2 * math.pi * _CENTRE_HZ**2)
    scale = math.pi**2 * beta2 * baud / alpha
    apart = (n * ghz * 1e9 for n in range(count))
    psi = [math.asinh(scale * (f + baud / 2)) - math.asinh(scale * (f - baud / 2)) for f in apart]
    found = []
    for index in {round((count - 1) * share) for share in (0.5, 0.6, 0.7, 0.8, 0.9)}:
        hz = _LOWEST_HZ + index * ghz * 1e9
        gamma = line.gamma / 1000 * (hz / _CENTRE_HZ) ** _GAMMA_EXPONENT
        # A neighbour disturbs a channel twice as much as the channel does itself.
        total = psi[0] + 2 * (sum(psi[1 : index + 1]) + sum(psi[1 : count - index]))
        found.append((hz, 16 / 27 * gamma**2 * total * alpha / (4 * math.pi * beta2 * baud**2)))
    return found


def link_impairments(
    line: LineSystem, km: float, gbaud: float, ghz: float, band_ghz: float = C_BAND_GHZ
) -> Impairments:
    """What a link does to its worst channel, from one ROADM's output to the next one's input.

    Args:
        line: The fibre and amplifiers.
        km: The link's length.
        gbaud: The symbol rate of every channel.
        ghz: Their spacing.
        band_ghz: The spectrum that they fill.
    """
    if km > _LONGEST_KM:
        return UNKNOWN
    count, channels = line.spans(km), int(band_ghz // ghz) + 1
    fibre_loss = line.loss_db_km * km / count
    loss = max(fibre_loss + line.connector_db, _LEAST_LOSS_DB)
    launch = line.power_dbm + min(max(round(0.6 * (loss - 20)) / 2, -2), 3)
    padding = loss - fibre_loss - line.connector_db
    raman = line.loss_db_km < _RAMAN_LOSS_DB_KM

    # Sums of noise over signal, but for the factors that depend on the channel.
    spontaneous = nonlinear = 0.0
    power = designed = _ROADM_OUTPUT_DBM
    for stage in range(count + 1):
        output = launch if stage < count else line.power_dbm
        amplifier = _choose(output - designed, output, raman and stage > 0)
        gain = min(output - designed, amplifier.most_dbm - power - to_db(channels))
        nf = amplifier.nf(gain) if line.nf_db is None else line.nf_db
        spontaneous += from_db(nf - power + 30)
        if stage < count:
            nonlinear += from_db(power + gain - padding - 30) ** 2
        power, designed = power + gain - loss, output - loss
    effective_m = (1 - from_db(-fibre_loss)) / (line.loss_db_km / 1000 / to_db(math.e))
    noise = max(
        _PLANCK * hz * gbaud * 1e9 * spontaneous + eta * effective_m**2 * nonlinear
        for hz, eta in _channels(line, gbaud, ghz, channels)
    )
    # The noise of many small steps compounds, so their plain sum is already the logarithm.
    return Impairments(noise, 0.0, line.dispersion * km, _PMD_PS_PER_ROOT_KM**2 * km)
