"""What every grooming method offers its layouts to."""

from waveplane.algorithms.grooming.annealing import ANY_NUMBER
from waveplane.algorithms.grooming.bounds import cut_bound, flow_bound, lightpath_bounds
from waveplane.algorithms.grooming.instance import Layout, Traffic
from waveplane.algorithms.mesh.bounds import IMPOSSIBLE
from waveplane.algorithms.run import Run
from waveplane.model.plan import Objective

WAVELENGTHS, LIGHTPATHS = Objective.WAVELENGTHS, Objective.LIGHTPATHS


class Record:
    """The best layout so far, and what is proved about it."""

    def __init__(self, traffic: Traffic, objective: Objective, run: Run) -> None:
        self.traffic, self.objective, self._run = traffic, objective, run
        self.best: Layout | None = None
        self.bounds: dict[Objective, dict[str, int]] = {WAVELENGTHS: {}, LIGHTPATHS: {}}
        self.second_proved = False
        """Whether no layout that is as good on the objective is better on the other count."""
        if traffic.parcels:
            self.bounds[WAVELENGTHS] = {"cut": cut_bound(traffic), "flow": flow_bound(traffic, run)}
            self.bounds[LIGHTPATHS] = lightpath_bounds(traffic)

    @property
    def floor(self) -> dict[Objective, int]:
        return {name: max(bounds.values(), default=0) for name, bounds in self.bounds.items()}

    @property
    def impossible(self) -> bool:
        return max(self.floor.values()) >= IMPOSSIBLE

    @property
    def optimal(self) -> bool:
        return self.used(self.objective) == self.floor[self.objective]

    @property
    def fully_optimal(self) -> bool:
        other = self.objective.other
        return self.optimal and (self.second_proved or self.used(other) == self.floor[other])

    @property
    def counts(self) -> tuple[int, int]:
        return self.used(self.objective), self.used(self.objective.other)

    def used(self, name: Objective) -> int:
        return _used(self.best, name) if self.best else ANY_NUMBER

    def offer(self, layout: Layout) -> None:
        """Keep a layout if it is complete, and no worse than the best on the two counts."""
        layout = layout.tidied()
        counts = _used(layout, self.objective), _used(layout, self.objective.other)
        if counts <= self.counts and self.traffic.admits(layout):
            self.best = layout
            shown = self.objective.other if self.optimal else self.objective
            self._run.report(self.used(shown), self.floor[shown], shown.value)


def _used(layout: Layout, name: Objective) -> int:
    return layout.wavelengths if name is WAVELENGTHS else len(layout.lightpaths)
