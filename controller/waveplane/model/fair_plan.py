"""What the planner of fair allocation returns."""

from dataclasses import dataclass
from fractions import Fraction

from waveplane.model.plan import Plan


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
        """A demand for nothing is met in full."""
        return Fraction(self.granted, self.asked) if self.asked else Fraction(1)


@dataclass(frozen=True, kw_only=True)
class FairPlan(Plan):
    """One lightpath for each connection that is granted. `optimal` speaks of all the ratios."""

    lower_bound: int = 0
    shares: tuple[Share, ...]
    """In the order of the demands."""
    upper_bound: Fraction
    """No plan has a greater smallest ratio, even if connections may be split."""
    min_ratio_optimal: bool
    """True only where it is proved that no plan has a greater smallest ratio."""
    conversion: bool = False
    """Whether links only count connections. Lightpaths then have no wavelength."""
    worst_demand: str | None = None
    """The first demand with the smallest ratio, of those that have a route and are not met."""
    limiting_links: tuple[str, ...] = ()
    """A cut between that demand's ends, across which it cannot get one more connection."""

    @property
    def ratios(self) -> tuple[Fraction, ...]:
        """The smallest first. Of two plans, the one with the greater tuple is the fairer."""
        return tuple(sorted(share.ratio for share in self.shares))

    @property
    def min_ratio(self) -> Fraction:
        return min((share.ratio for share in self.shares), default=Fraction(1))

    @property
    def gap(self) -> float:
        """How far the smallest ratio may be below the best, as a fraction of the upper bound."""
        return 0.0 if self.min_ratio_optimal else float(1 - self.min_ratio / self.upper_bound)
