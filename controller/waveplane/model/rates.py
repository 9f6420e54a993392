"""Bit rates as people write them: `10G`, `2.5 Gbps`, `100GE`, `OC-3`, `STM-16`, `ODU2`."""

import re
import unicodedata
from decimal import Decimal
from fractions import Fraction

from waveplane.model.errors import InvalidInput

OC_1 = 51_840_000
"""SONET's basic rate in bit/s. OC-n is n times this, and STM-n is 3n times."""
MAX_RATE = 10**15
"""Up to here a float holds every whole number of bit/s."""

_PREFIXES = {"t": 10**12, "g": 10**9, "m": 10**6, "k": 10**3, "": 1}
_SIGNALS = {"oc": OC_1, "sts": OC_1, "stm": 3 * OC_1}
_STANDARD_LEVELS = (1, 3, 12, 24, 48, 192, 768)
# OTN containers count as their nominal rates, so that ten ODU2 fill 100G, as they fill an ODU4.
_NICKNAMES = {
    **dict.fromkeys(("ge", "gbe", "gige"), "1g"),
    "fe": "100m",
    "odu0": "1.25g",
    "odu1": "2.5g",
    "odu2": "10g",
    "odu2e": "10g",
    "odu3": "40g",
    "odu4": "100g",
}
_NUMBER = r"(?P<number>[+-]?(\d{1,20}([.,]\d{1,20})?|\.\d{1,20})(e[+-]?\d{1,2})?)"
_BITS = r"b(its?)?(ps|/s(ec)?)?"
_METRIC = re.compile(rf"{_NUMBER} ?(?P<unit>[kmgt]({_BITS})?|{_BITS}|g(e|be|ige?))", re.ASCII)
_SIGNAL = re.compile(r"(?P<unit>oc|sts|stm)[- ]?(?P<number>\d{1,6})c?", re.ASCII)
_BYTES = re.compile(r"B(ps|/[sS]|\s*$)")


def parse_rate(text: str) -> float:
    """Read a rate that states its unit, as a whole number of bit/s.

    >>> parse_rate("2.5 Gbps"), parse_rate("OC-3")
    (2500000000.0, 155520000.0)
    """
    number, unit = split_rate(text)
    return float(round(number * unit))


def split_rate(text: str) -> tuple[Fraction, int]:
    """Read a rate as its number and the bit/s in its unit: `OC-48` is 48 of `OC_1`."""
    shown = repr(text if len(text) <= 40 else text[:40] + "…")
    folded = " ".join(unicodedata.normalize("NFKC", text).casefold().split())
    folded = re.sub("[\u2010-\u2015\u2212]", "-", folded)
    folded = _NICKNAMES.get(re.sub("(?<=odu)[- ]", "", folded), folded)
    if re.fullmatch(_NUMBER, folded, re.ASCII):
        raise InvalidInput(f"{shown} has no unit: write a rate such as 10G, 500M or OC-3")
    if found := _SIGNAL.fullmatch(folded):
        unit = _SIGNALS[found["unit"]]
    elif found := _METRIC.fullmatch(folded):
        unit = _PREFIXES.get(found["unit"][0], 1)
    else:
        raise InvalidInput(f"{shown} is not a rate such as 10G, 2.5 Gbps or OC-3")
    if _BYTES.search(text):
        raise InvalidInput(f"{shown} counts bytes: write the rate in bits, as in 10 Gbps")
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", found["number"]):
        raise InvalidInput(f"{shown} is ambiguous: drop the comma, or write a decimal point")
    number = Fraction(found["number"].replace(",", "."))
    if number <= 0:
        raise InvalidInput(f"{shown} is not a rate: it must be more than zero")
    if not 1 <= number * unit <= MAX_RATE:
        raise InvalidInput(f"{shown} is not between 1 bit/s and {format_rate(MAX_RATE)}")
    return number, unit


def format_rate(bits_per_second: float) -> str:
    """Write a rate briefly, in a form that `parse_rate` reads back without loss.

    >>> format_rate(2.5e9), format_rate(155_520_000)
    ('2.5G', 'OC-3')
    """
    bits = round(bits_per_second)
    if bits % OC_1 == 0 and bits // OC_1 in _STANDARD_LEVELS:
        return f"OC-{bits // OC_1}"
    prefix = next((name for name, size in _PREFIXES.items() if abs(bits) >= size), "")
    number = (Decimal(bits) / _PREFIXES[prefix]).normalize()
    return f"{number:f}" + {"": " bit/s", "k": "k"}.get(prefix, prefix.upper())
