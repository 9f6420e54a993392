"""The default method for grooming: constructions, then annealing runs of growing length."""

import math
from itertools import count

from waveplane.algorithms.grooming import constructions
from waveplane.algorithms.grooming.annealing import AnnealingInput
from waveplane.algorithms.grooming.incumbent import LIGHTPATHS, WAVELENGTHS, Incumbent
from waveplane.algorithms.grooming.instance import GroomingSolution
from waveplane.algorithms.grooming.multistart import MultiStartAnnealer
from waveplane.algorithms.grooming.published import tg_lrwa
from waveplane.algorithms.run import Run

_MANY_PAIRS = 2_000
"""With more node pairs, the `direct` construction takes seconds that the search needs."""


def auto(incumbent: Incumbent, run: Run) -> None:
    """Improve the incumbent until it meets both bounds or the run ends.

    On a small problem it also stops after many iterations without an improvement.
    """
    if incumbent.impossible:
        return
    instance, subdemands = incumbent.instance, len(incumbent.instance.subdemands)
    stages = _Stages(incumbent, run)
    stages.begin()
    fewest = incumbent.bounds[LIGHTPATHS].get("direct")
    if fewest or not incumbent.best or len(instance.by_pair()) <= _MANY_PAIRS:
        solution, bound = constructions.direct(instance, run)
        incumbent.offer(solution)
        if fewest and (instance.split or len(solution.lightpaths) == fewest):
            incumbent.bounds[WAVELENGTHS]["direct"] = bound
    incumbent.offer(tg_lrwa(instance, run.part(0.6)))

    gained_at, moves = 0, 1_000 + 20 * subdemands
    for turn in count():
        if stages.finished or run.iterations - gained_at > 2_000 * subdemands**2:
            break
        counts, began_at = incumbent.counts, run.iterations
        stages.improve(turn, moves)
        run.iterations = max(run.iterations, began_at + 1)
        gained_at = run.iterations if incumbent.counts < counts else gained_at
        moves = min(2 * moves, 2_000 + 1_000 * subdemands)
    stages.polish()


class _Stages:
    """The steps of `auto`. Each offers what it finds to the incumbent."""

    def __init__(self, incumbent: Incumbent, run: Run) -> None:
        instance = incumbent.instance
        self._incumbent, self._run, self._instance = incumbent, run, instance
        self._shared = AnnealingInput(instance)
        self._annealer = MultiStartAnnealer(self._shared, run)
        self._opaque = instance.max_hops >= self._shared.diameter and not any(instance.transponders)
        """Whether circuits may be switched at every node, which needs the fewest wavelengths."""

    @property
    def finished(self) -> bool:
        return (
            self._incumbent.fully_optimal or self._incumbent.impossible or self._annealer.finished
        )

    def begin(self) -> None:
        """Try one-link lightpaths, which often meet the bound on wavelengths without a search."""
        if self._opaque:
            lower_bound = self._incumbent.lower_bound[WAVELENGTHS]
            start = constructions.link_by_link(self._instance, lower_bound, self._run)
            self._incumbent.offer(
                self._annealer.carry_most(self._free(lower_bound), start, 0) or GroomingSolution()
            )
            if not start.circuits:
                self._begin_greedily(lower_bound)

    def _begin_greedily(self, wavelengths: int) -> None:
        """If the flow LP gave no routes, add wavelengths until greedy routing carries all."""
        while (
            wavelengths < min(self._incumbent.used(WAVELENGTHS), self._ample_wavelengths())
            and not self.finished
        ):
            wavelengths = min(wavelengths + 1 + wavelengths // 5, self._ample_wavelengths())
            start = GroomingSolution(constructions.one_link_lightpaths(self._instance, wavelengths))
            self._incumbent.offer(
                self._annealer.carry_most(self._free(wavelengths), start, 0) or GroomingSolution()
            )

    def improve(self, turn: int, moves: int) -> None:
        incumbent = self._incumbent
        if incumbent.objective is WAVELENGTHS or not incumbent.best:
            self._reduce_wavelengths(turn, moves)
        if (
            incumbent.best
            and not self.finished
            and incumbent.used(LIGHTPATHS) > incumbent.lower_bound[LIGHTPATHS]
        ):
            self._reduce_lightpaths(incumbent.best, turn, moves)
        if incumbent.objective is LIGHTPATHS and incumbent.best:
            self._reduce_wavelengths_only(incumbent.best, moves // 4)

    def polish(self) -> None:
        incumbent = self._incumbent
        if incumbent.best:
            if incumbent.used(WAVELENGTHS) > incumbent.lower_bound[WAVELENGTHS]:
                incumbent.offer(constructions.recoloured(self._instance, incumbent.best, self._run))
            incumbent.offer(
                self._annealer.polish(self._free(incumbent.used(WAVELENGTHS)), incumbent.best)
            )

    def _free(self, wavelengths: int) -> list[int]:
        return self._shared.masks(wavelengths)

    def _ample_wavelengths(self) -> int:
        """A number of wavelengths so large that it seldom constrains the search."""
        incumbent, limits = self._incumbent, self._instance.limits
        used = incumbent.used(WAVELENGTHS) if incumbent.best else 0
        stated = max((limit for limit in limits if limit < math.inf), default=0)
        return int(min(max(limits), max(used, stated, 3 * incumbent.lower_bound[WAVELENGTHS] + 8)))

    def _reduce_wavelengths(self, turn: int, moves: int) -> None:
        """Try the lower bound first, which split traffic nearly always reaches, then bisect."""
        incumbent, instance = self._incumbent, self._instance
        if incumbent.best and (turn or instance.max_hops == 1) and not incumbent.optimal:
            incumbent.offer(
                constructions.recoloured(instance, incumbent.best, self._run, 4 * moves)
            )
        low = target = incumbent.lower_bound[WAVELENGTHS]
        while (
            low < min(incumbent.used(WAVELENGTHS), self._ample_wavelengths() + 1)
            and not self.finished
        ):
            start = incumbent.best or GroomingSolution()
            if self._opaque and turn % 2 == 0:
                start = constructions.link_by_link(instance, target, self._run)
            if found := self._annealer.carry_most(self._free(target), start, moves):
                incumbent.offer(found)
            if incumbent.used(WAVELENGTHS) > target:
                low = target + 1
            high = incumbent.used(WAVELENGTHS) - 1
            target = (low + high) // 2 if incumbent.best else self._ample_wavelengths()

    def _reduce_lightpaths(self, best: GroomingSolution, turn: int, moves: int) -> None:
        incumbent = self._incumbent
        free = self._free(
            best.wavelengths if incumbent.objective is WAVELENGTHS else self._ample_wavelengths()
        )
        if not turn and (fresh := self._annealer.carry_most(free, GroomingSolution(), 0)):
            best = min(best, fresh, key=lambda solution: len(solution.lightpaths))
        found = self._annealer.reduce_lightpaths(
            free, best, moves, incumbent.lower_bound[LIGHTPATHS]
        )
        if incumbent.objective is LIGHTPATHS:
            found = constructions.recoloured(self._instance, found.normalised(), self._run)
        incumbent.offer(found)

    def _reduce_wavelengths_only(self, best: GroomingSolution, moves: int) -> None:
        """Reduce the wavelengths one at a time, without adding a lightpath."""
        while best.wavelengths > self._incumbent.lower_bound[WAVELENGTHS] and not self.finished:
            free = self._free(best.wavelengths - 1)
            found = self._annealer.carry_most(free, best, moves, len(best.lightpaths))
            if not found:
                return
            self._incumbent.offer(best := found.normalised())
