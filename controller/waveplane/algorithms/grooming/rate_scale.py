"""Rates and capacities as whole numbers of one *quantum* of bandwidth, so that sums are exact."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from waveplane.model.demand import Demand, RateUnit
from waveplane.model.errors import InvalidInput
from waveplane.model.rates import MAX_RATE, OC_1, format_rate, split_rate

DEFAULT_CAPACITY = 48
"""The capacity for rates without units: the number of OC-1s in an OC-48."""
MAX_QUANTA = 10**12
"""The most quanta in one wavelength. Sums of quanta then stay within 64 bits."""
_COARSEST = {RateUnit.UNITS: 1, RateUnit.BITS: 10**9}


@dataclass(frozen=True)
class RateScale:
    """Converts between the demands' rates and quanta."""

    unit: RateUnit
    capacity: Fraction
    quantum: Fraction
    """The granularity of bandwidth. Circuits are split only at multiples of it."""
    notes: tuple[str, ...] = ()

    @property
    def quanta_per_wavelength(self) -> int:
        return self.capacity // self.quantum

    def quanta(self, rate: float) -> int:
        return max(1, round(_exact(rate) / self.quantum))

    def share(self, rate: float, quanta: int) -> float:
        """The part of `rate` that `quanta` stand for. Parts add up to it despite rounding."""
        return float(_exact(rate) * quanta / self.quanta(rate))


def choose_scale(
    demands: Sequence[Demand], capacity: float | str | None, wavelength_rate: int
) -> RateScale:
    """Check the rates, and work out a wavelength's capacity and the quantum in their unit."""
    for demand in demands:
        _check_rate(demand, demands[0])
    unit = RateUnit(demands[0].rate_unit) if demands else RateUnit.UNITS
    rates = [_exact(rate) for rate in {demand.rate or 0 for demand in demands}]
    sonet = unit is RateUnit.BITS and all(rate % OC_1 == 0 for rate in rates)
    notes: tuple[str, ...] = ()
    if capacity is None:
        held = Fraction(wavelength_rate if unit is RateUnit.BITS else DEFAULT_CAPACITY)
    else:
        held, bits = _read_capacity(capacity)
        if unit is RateUnit.UNITS:
            counted = f"the rates have no unit, and are taken to count {format_rate(bits or 0)}"
            notes = (counted,) if bits and demands else ()
        elif bits or sonet:
            held *= bits or OC_1
        else:
            raise InvalidInput(
                f"the rates have units, so the capacity needs one too, as in {float(held):g}G"
            )
    quantum = (
        Fraction(OC_1) if sonet and held >= OC_1 else _divisor([*rates, held, _COARSEST[unit]])
    )
    if held / quantum > MAX_QUANTA:
        quantum = held / MAX_QUANTA
    return RateScale(unit, held, quantum, notes)


def _check_rate(demand: Demand, first: Demand) -> None:
    name = f"demand {demand.id!r}"
    if demand.rate is None:
        raise InvalidInput(f"{name} has no rate; `plan rwa` gives demands whole wavelengths")
    if isinstance(demand.rate, str) or not 0 < demand.rate <= MAX_RATE:
        raise InvalidInput(f"{name}: the rate must be a number above zero, up to {MAX_RATE:.0e}")
    if demand.rate_unit != first.rate_unit:
        raise InvalidInput(
            f"{name} has its rate in {demand.rate_unit}, but demand {first.id!r} in "
            f"{first.rate_unit}: write all rates one way"
        )


def _read_capacity(capacity: float | str) -> tuple[Fraction, int | None]:
    """The capacity's number, and the bit/s that its unit stands for, if it has a unit."""
    try:
        plain = float(capacity)
    except ValueError:
        try:
            return split_rate(str(capacity))
        except InvalidInput as error:
            raise InvalidInput(f"the capacity {error.message}") from None
    if not 0 < plain <= MAX_RATE:
        raise InvalidInput(f"the capacity must be above zero, up to {MAX_RATE:.0e}")
    return _exact(plain), None


@functools.lru_cache(maxsize=4096)
def _exact(number: float) -> Fraction:
    """The fraction that a float stands for: 0.1 is a tenth, and 1 / 3 a third."""
    simple = Fraction(float(number)).limit_denominator(1000)
    return simple if math.isclose(simple, number, rel_tol=1e-15) else Fraction(repr(float(number)))


def _divisor(numbers: Sequence[Fraction | int]) -> Fraction:
    numerator = math.gcd(*(number.numerator for number in numbers))
    return Fraction(numerator, math.lcm(*(number.denominator for number in numbers)))
