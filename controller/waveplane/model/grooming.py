"""A plan in which circuits share lightpaths."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from waveplane.model.demand import RateUnit
from waveplane.model.plan import Plan


class Objective(StrEnum):
    """What to have fewest of. The other count comes second."""

    WAVELENGTHS = "wavelengths"
    LIGHTPATHS = "lightpaths"

    @property
    def other(self) -> "Objective":
        return Objective.LIGHTPATHS if self is Objective.WAVELENGTHS else Objective.WAVELENGTHS


@dataclass(frozen=True, slots=True)
class PlannedCircuit:
    """All or part of a demand's rate, in both directions."""

    demand: str
    rate: float
    lightpaths: tuple[str, ...]
    """Their ids, in order from the demand's source. Any may be crossed against its hops."""


@dataclass(frozen=True, slots=True)
class Ungroomed:
    """What the same demands take when each circuit has lightpaths of its own."""

    wavelengths: int
    lower_bound: int
    lightpaths: int


@dataclass(frozen=True, kw_only=True)
class GroomPlan(Plan):
    """Its lightpaths are duplex and belong to no one demand. `optimal` is about the objective."""

    circuits: tuple[PlannedCircuit, ...]
    capacity: float
    """What one wavelength holds."""
    rate_unit: RateUnit
    objective: Objective
    max_hops: int | None
    split: bool
    lightpath_bound: int
    """No plan for these demands has fewer lightpaths."""
    lightpath_bounds: Mapping[str, int] = field(default_factory=dict)
    fully_optimal: bool
    """True where it is also proved that no optimal plan does better on the other count."""
    ungroomed: Ungroomed

    @property
    def lightpath_gap(self) -> float:
        return len(self.lightpaths) / self.lightpath_bound - 1 if self.lightpath_bound else 0.0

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
