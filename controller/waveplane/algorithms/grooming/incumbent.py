"""The best grooming solution so far, to which every method offers what it finds."""

from waveplane.algorithms.grooming.annealing import UNLIMITED
from waveplane.algorithms.grooming.bounds import cut_bound, flow_bound, lightpath_bounds
from waveplane.algorithms.grooming.instance import GroomingInstance, GroomingSolution
from waveplane.algorithms.mesh.bounds import IMPOSSIBLE
from waveplane.algorithms.run import Run
from waveplane.model.plan import Objective

WAVELENGTHS, LIGHTPATHS = Objective.WAVELENGTHS, Objective.LIGHTPATHS


class Incumbent:
    """The best solution so far, and the lower bounds on its wavelengths and lightpaths."""

    def __init__(self, instance: GroomingInstance, objective: Objective, run: Run) -> None:
        self.instance, self.objective, self._run = instance, objective, run
        self.best: GroomingSolution | None = None
        self.bounds: dict[Objective, dict[str, int]] = {WAVELENGTHS: {}, LIGHTPATHS: {}}
        self.second_proved = False
        """Whether no solution that is as good on the objective is better on the other count."""
        if instance.subdemands:
            self.bounds[WAVELENGTHS] = {
                "cut": cut_bound(instance),
                "flow": flow_bound(instance, run),
            }
            self.bounds[LIGHTPATHS] = lightpath_bounds(instance)

    @property
    def lower_bound(self) -> dict[Objective, int]:
        return {name: max(bounds.values(), default=0) for name, bounds in self.bounds.items()}

    @property
    def impossible(self) -> bool:
        return max(self.lower_bound.values()) >= IMPOSSIBLE

    @property
    def optimal(self) -> bool:
        return self.used(self.objective) == self.lower_bound[self.objective]

    @property
    def fully_optimal(self) -> bool:
        other = self.objective.other
        return self.optimal and (self.second_proved or self.used(other) == self.lower_bound[other])

    @property
    def counts(self) -> tuple[int, int]:
        return self.used(self.objective), self.used(self.objective.other)

    def used(self, name: Objective) -> int:
        return _used(self.best, name) if self.best else UNLIMITED

    def offer(self, solution: GroomingSolution) -> None:
        """Keep a feasible solution that is no worse on the objective, then the other count."""
        solution = solution.normalised()
        counts = _used(solution, self.objective), _used(solution, self.objective.other)
        if counts <= self.counts and self.instance.is_feasible(solution):
            self.best = solution
            shown = self.objective.other if self.optimal else self.objective
            self._run.report(self.used(shown), self.lower_bound[shown], shown.value)


def _used(solution: GroomingSolution, name: Objective) -> int:
    return solution.wavelengths if name is WAVELENGTHS else len(solution.lightpaths)
