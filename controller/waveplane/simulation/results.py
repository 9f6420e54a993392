"""Blocking probabilities, and how far they can be trusted."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import NormalDist, stdev

from waveplane.simulation.replication import Counts

_CONFIDENCE = 0.95


@dataclass(frozen=True, slots=True)
class Share:
    """The share of some requests that was blocked."""

    blocking: float
    ci95: tuple[float, float]
    requests: int
    blocked: int


@dataclass(frozen=True, slots=True)
class Estimate(Share):
    """What one policy blocks at one load."""

    policy: str
    load: float
    kinds: Mapping[str, Share]
    """For each of `lightpath`, `tree` and `circuit`, with `_ahead` where it was booked ahead."""
    reasons: Mapping[str, int]


def estimate(policy: str, load: float, runs: Sequence[Counts]) -> Estimate:
    every = share([(run.blocked.total(), run.offered.total()) for run in runs])
    kinds = {
        kind: share([(run.blocked[kind], run.offered[kind]) for run in runs])
        for kind in sorted({kind for run in runs for kind in run.offered})
    }
    reasons = dict(sum((run.reasons for run in runs), Counter[str]()).most_common())
    return Estimate(
        every.blocking, every.ci95, every.requests, every.blocked, policy, load, kinds, reasons
    )


def share(runs: Sequence[tuple[int, int]]) -> Share:
    """The blocked share, from the blocked and the offered in each of several independent runs.

    Refusals come in bursts, so the interval is Student's, from the scatter between runs. With few
    refusals or none that scatter is too small by chance, so the interval is widened to hold
    Wilson's, which takes every request to be independent.
    """
    blocked, offered = map(sum, zip(*runs, strict=True))
    mean = blocked / offered
    error = stdev(lost - mean * asked for lost, asked in runs) * math.sqrt(len(runs)) / offered
    margin = student_t(len(runs) - 1) * error
    z = NormalDist().inv_cdf((1 + _CONFIDENCE) / 2)
    centre = (blocked + z * z / 2) / (offered + z * z)
    radius = z * math.sqrt(blocked * (1 - mean) + z * z / 4) / (offered + z * z)
    low, high = min(mean - margin, centre - radius), max(mean + margin, centre + radius)
    return Share(mean, (max(low, 0.0), min(high, 1.0)), offered, blocked)


def student_t(freedom: int) -> float:
    """The t that is exceeded, either way, one time in twenty.

    With t = √ν tan θ, the density of θ is a power of its cosine, whose integral has a recurrence.
    """

    def area(angle: float) -> float:
        total = angle if freedom % 2 else math.sin(angle)
        for power in range(3 - freedom % 2, freedom, 2):
            total = (math.cos(angle) ** (power - 1) * math.sin(angle) + (power - 1) * total) / power
        return total

    low, high = 0.0, math.pi / 2
    wanted = _CONFIDENCE * area(high)
    while high - low > 1e-12:
        middle = (low + high) / 2
        low, high = (middle, high) if area(middle) < wanted else (low, middle)
    return math.sqrt(freedom) * math.tan(low)


def erlang_b(load: float, servers: int) -> float:
    """The exact blocking of one link with this many wavelengths.

    >>> round(erlang_b(2, 2), 3)
    0.4
    """
    blocking = 1.0
    for count in range(1, servers + 1):
        blocking = load * blocking / (count + load * blocking)
    return blocking
