"""What a planner returns, and how it reports on the way."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from waveplane.model.lightpath import Lightpath


@dataclass(frozen=True, kw_only=True)
class Plan:
    problem: str
    """`rwa`, `ring` and so on."""
    method: str
    lightpaths: tuple[Lightpath, ...]
    lower_bound: int
    """No plan for these demands has fewer wavelengths."""
    optimal: bool
    """True only where that is proved."""
    bounds: Mapping[str, int] = field(default_factory=dict)
    """Each bound that was computed, by name."""
    figures: Mapping[str, float] = field(default_factory=dict)
    """Measures that only this problem has."""
    warnings: tuple[str, ...] = ()
    seconds: float = 0.0
    seed: int = 0
    iterations: int = 0
    """With the same seed and workers, this many iterations give the same plan again."""
    workers: int = 1

    @property
    def wavelengths(self) -> int:
        """The highest wavelength that is used."""
        return max((path.wavelength or 0 for path in self.lightpaths), default=0)

    @property
    def hops(self) -> int:
        return sum(len(path.hops) for path in self.lightpaths)

    @property
    def gap(self) -> float:
        """How far the plan may be above the optimum, as a fraction of the lower bound."""
        return self.wavelengths / self.lower_bound - 1 if self.lower_bound else 0.0


@dataclass(frozen=True, slots=True)
class Progress:
    best: float | None
    bound: float | None
    seconds: float
    objective: str = "wavelengths"
    """What `best` and `bound` measure."""
