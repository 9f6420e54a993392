"""The plans that planners return, and the progress that they report."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from fractions import Fraction

from waveplane.model.demand import RateUnit
from waveplane.model.lightpath import Lightpath


@dataclass(frozen=True, slots=True)
class Progress:
    """A running solve's best value and bound so far, and the seconds that it has taken."""

    best: float | None
    """None until there is a plan."""
    bound: float | None
    seconds: float
    objective: str = "wavelengths"
    """What `best` and `bound` measure."""


@dataclass(frozen=True, kw_only=True)
class Plan:
    """Routes and wavelengths that have passed the verifier."""

    problem: str
    """`rwa`, `ring` and so on."""
    method: str
    lightpaths: tuple[Lightpath, ...]
    lower_bound: int
    """No plan for these demands has fewer wavelengths, or a lower highest slot."""
    optimal: bool
    """True only where it is proved that no plan is better on the planner's objective."""
    bounds: Mapping[str, int] = field(default_factory=dict)
    """Each bound that was computed, by name."""
    figures: Mapping[str, float] = field(default_factory=dict)
    """Measures that are specific to this problem, by name."""
    warnings: tuple[str, ...] = ()
    """Which parts of the input the planner ignored, and what it left unfinished."""
    seconds: float = 0.0
    """The time that the solve took, excluding compilation."""
    seed: int = 0
    iterations: int = 0
    """With the same seed and workers, this many iterations give the same plan again."""
    workers: int = 1

    @property
    def wavelengths(self) -> int:
        """The highest wavelength that is used. On a flex-grid, it is the highest slot."""
        return self.slots

    @property
    def slots(self) -> int:
        """The highest slot that is used."""
        placed = (path for path in self.lightpaths if path.wavelength)
        return max(((path.wavelength or 0) + path.slots - 1 for path in placed), default=0)

    @property
    def hops(self) -> int:
        """The total number of links that the lightpaths cross."""
        return sum(len(path.hops) for path in self.lightpaths)

    @property
    def gap(self) -> float:
        """How far the plan may be above the optimum, as a fraction of the lower bound."""
        return _gap(self.wavelengths, self.lower_bound)


class Objective(StrEnum):
    """Which count grooming minimises. The other count breaks ties."""

    WAVELENGTHS = "wavelengths"
    LIGHTPATHS = "lightpaths"

    @property
    def other(self) -> "Objective":
        return Objective.LIGHTPATHS if self is Objective.WAVELENGTHS else Objective.WAVELENGTHS


@dataclass(frozen=True, slots=True)
class PlannedCircuit:
    """A duplex circuit that carries all or part of a demand's rate."""

    demand: str
    rate: float
    lightpaths: tuple[str, ...]
    """The ids of the lightpaths that carry it, in order from the demand's source.

    The circuit may cross a lightpath in either direction.
    """


@dataclass(frozen=True, slots=True)
class Ungroomed:
    """What the same demands would need if each circuit had lightpaths of its own."""

    wavelengths: int
    lower_bound: int
    lightpaths: int


@dataclass(frozen=True, kw_only=True)
class GroomPlan(Plan):
    """A plan that packs circuits into shared, duplex lightpaths.

    A lightpath belongs to no single demand. `optimal` refers to the count that `objective` names.
    """

    circuits: tuple[PlannedCircuit, ...]
    capacity: float
    """What one wavelength carries, in `rate_unit`."""
    rate_unit: RateUnit
    objective: Objective
    max_hops: int | None
    """The most lightpaths that one circuit was allowed to cross, or None for no limit."""
    split: bool
    """Whether a demand's rate was allowed to be divided among several circuits."""
    lightpath_bound: int
    """No plan for these demands has fewer lightpaths."""
    lightpath_bounds: Mapping[str, int] = field(default_factory=dict)
    fully_optimal: bool
    """True where it is also proved that no optimal plan does better on the other count."""
    ungroomed: Ungroomed

    @property
    def lightpath_gap(self) -> float:
        """How far the number of lightpaths may be above the optimum, as a fraction of its bound."""
        return _gap(len(self.lightpaths), self.lightpath_bound)

    @property
    def riders(self) -> dict[str, dict[str, float]]:
        """By the id of each lightpath, how much of each demand it carries."""
        riders: dict[str, dict[str, float]] = {path.id: {} for path in self.lightpaths}
        for circuit in self.circuits:
            for on in (riders[name] for name in circuit.lightpaths):
                on[circuit.demand] = on.get(circuit.demand, 0) + circuit.rate
        return riders

    @property
    def loads(self) -> dict[str, float]:
        """What each lightpath carries, by its id."""
        return {name: math.fsum(rates.values()) for name, rates in self.riders.items()}


@dataclass(frozen=True, slots=True)
class Share:
    """How many lightpaths one demand asked for, and how many it got."""

    demand: str
    source: str
    destination: str
    asked: int
    granted: int

    @property
    def ratio(self) -> Fraction:
        """Granted divided by asked, or 1 if the demand asked for nothing."""
        return Fraction(self.granted, self.asked) if self.asked else Fraction(1)


@dataclass(frozen=True, kw_only=True)
class FairPlan(Plan):
    """A max-min fair allocation, with one lightpath for each connection that is granted.

    `optimal` means that the whole sorted tuple of `ratios` is proved best, not only the smallest.
    """

    lower_bound: int = 0
    shares: tuple[Share, ...]
    """In the order of the demands."""
    upper_bound: Fraction
    """No plan has a greater smallest ratio, even if connections may be split."""
    min_ratio_optimal: bool
    """True only where it is proved that no plan has a greater smallest ratio."""
    conversion: bool = False
    """Whether wavelength conversion was assumed.

    Only the links' capacities then count, and lightpaths have no wavelength.
    """
    worst_demand: str | None = None
    """The first demand with the smallest ratio, of those that have a route and are not met."""
    limiting_links: tuple[str, ...] = ()
    """A cut between that demand's ends, across which it cannot get one more connection."""

    @property
    def ratios(self) -> tuple[Fraction, ...]:
        """The demands' ratios, smallest first. The plan with the greater tuple is the fairer."""
        return tuple(sorted(share.ratio for share in self.shares))

    @property
    def min_ratio(self) -> Fraction:
        return min((share.ratio for share in self.shares), default=Fraction(1))

    @property
    def gap(self) -> float:
        """How far the smallest ratio may be below the best, as a fraction of the upper bound."""
        return 0.0 if self.min_ratio_optimal else float(1 - self.min_ratio / self.upper_bound)


def _gap(used: int, bound: int) -> float:
    return used / bound - 1 if bound else 0.0
