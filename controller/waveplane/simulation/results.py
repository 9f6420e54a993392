"""Blocking probabilities and their confidence intervals."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import NormalDist, stdev

from waveplane.simulation.replication import Counts

_CONFIDENCE = 0.95


@dataclass(frozen=True, slots=True)
class BlockingEstimate:
    """The fraction of a set of requests that was blocked.

    Attributes:
        blocking: `blocked / requests`.
        ci95: The lower and upper limits of its 95% confidence interval.
        requests: How many requests were counted.
        blocked: How many of those were refused.
    """

    blocking: float
    ci95: tuple[float, float]
    requests: int
    blocked: int


@dataclass(frozen=True, slots=True)
class Estimate(BlockingEstimate):
    """The blocking of one policy at one load.

    Attributes:
        policy: The policy's name.
        load: The offered load, in Erlang.
        kinds: The blocking of each kind of request: `lightpath`, `tree` and `circuit`, with the
            suffix `_ahead` for those that were booked in advance.
        reasons: How many requests were blocked for each `Reason`, the commonest first.
        moves_per_request: How many services were moved to let others in, divided by `requests`.
    """

    policy: str
    load: float
    kinds: Mapping[str, BlockingEstimate]
    reasons: Mapping[str, int]
    moves_per_request: float = 0.0


def estimate(policy: str, load: float, runs: Sequence[Counts]) -> Estimate:
    every = estimate_blocking([(run.blocked.total(), run.offered.total()) for run in runs])
    kinds = {
        kind: estimate_blocking([(run.blocked[kind], run.offered[kind]) for run in runs])
        for kind in sorted({kind for run in runs for kind in run.offered})
    }
    reasons = dict(sum((run.reasons for run in runs), Counter[str]()).most_common())
    moves = sum(run.moves.total() for run in runs) / every.requests
    overall = every.blocking, every.ci95, every.requests, every.blocked
    return Estimate(*overall, policy, load, kinds, reasons, moves)


def estimate_blocking(runs: Sequence[tuple[int, int]]) -> BlockingEstimate:
    """Estimate blocking from the `(blocked, offered)` counts of independent runs.

    Refusals come in bursts, so the interval is Student's t interval, from the variance between
    runs. With few refusals or none, that variance can be too small by chance. The interval is
    therefore widened to contain Wilson's score interval, which treats every request as independent.
    """
    blocked, offered = map(sum, zip(*runs, strict=True))
    mean = blocked / offered
    error = stdev(lost - mean * asked for lost, asked in runs) * math.sqrt(len(runs)) / offered
    margin = student_t(len(runs) - 1) * error
    z = NormalDist().inv_cdf((1 + _CONFIDENCE) / 2)
    centre = (blocked + z * z / 2) / (offered + z * z)
    radius = z * math.sqrt(blocked * (1 - mean) + z * z / 4) / (offered + z * z)
    low, high = min(mean - margin, centre - radius), max(mean + margin, centre + radius)
    return BlockingEstimate(mean, (max(low, 0.0), min(high, 1.0)), offered, blocked)


def student_t(freedom: int) -> float:
    """The two-sided 95% critical value of Student's t, for `freedom` degrees of freedom.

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
    """The Erlang B formula: the exact blocking probability of a single link.

    Args:
        load: The offered load, in Erlang.
        servers: The number of wavelengths.

    Returns:
        The probability that a request finds every wavelength in use.

    Example:
        >>> round(erlang_b(2, 2), 3)
        0.4
    """
    blocking = 1.0
    for count in range(1, servers + 1):
        blocking = load * blocking / (count + load * blocking)
    return blocking
