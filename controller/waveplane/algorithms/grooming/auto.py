"""The default method: bounds and constructions, then ever longer coolings."""

import math
from itertools import count

from waveplane.algorithms.grooming import constructions as starts
from waveplane.algorithms.grooming.annealing import Ground
from waveplane.algorithms.grooming.incumbent import LIGHTPATHS, WAVELENGTHS, Record
from waveplane.algorithms.grooming.instance import Layout
from waveplane.algorithms.grooming.multistart import Team
from waveplane.algorithms.grooming.published import tg_lrwa
from waveplane.algorithms.run import Run

_MANY_PAIRS = 2_000
"""With more, routing a lightpath for each pair takes seconds that the search needs."""


def auto(record: Record, run: Run) -> None:
    """Ends at both bounds or the run's limit, or on a small problem after long without a gain."""
    if record.impossible:
        return
    traffic, parcels = record.traffic, len(record.traffic.parcels)
    stages = _Stages(record, run)
    stages.begin()
    fewest = record.bounds[LIGHTPATHS].get("direct")
    if fewest or not record.best or len(traffic.by_pair()) <= _MANY_PAIRS:
        layout, bound = starts.direct(traffic, run)
        record.offer(layout)
        if fewest and (traffic.split or len(layout.lightpaths) == fewest):
            record.bounds[WAVELENGTHS]["direct"] = bound
    record.offer(tg_lrwa(traffic, run.part(0.6)))

    gained_at, moves = 0, 1_000 + 20 * parcels
    for turn in count():
        if stages.over or run.iterations - gained_at > 2_000 * parcels**2:
            break
        counts, began_at = record.counts, run.iterations
        stages.take_turn(turn, moves)
        run.iterations = max(run.iterations, began_at + 1)
        gained_at = run.iterations if record.counts < counts else gained_at
        moves = min(2 * moves, 2_000 + 1_000 * parcels)
    stages.polish()


class _Stages:
    def __init__(self, record: Record, run: Run) -> None:
        traffic = record.traffic
        self._record, self._run, self._traffic = record, run, traffic
        self._ground = Ground(traffic)
        self._team = Team(self._ground, run)
        self._opaque = traffic.max_hops >= self._ground.diameter and not any(traffic.transponders)
        """Whether circuits may stop at every node, which is the thriftiest with wavelengths."""

    @property
    def over(self) -> bool:
        return self._record.fully_optimal or self._record.impossible or self._team.finished

    def begin(self) -> None:
        """Without a search, this is often already at the bound on wavelengths."""
        if self._opaque:
            floor = self._record.floor[WAVELENGTHS]
            start = starts.link_by_link(self._traffic, floor, self._run)
            self._record.offer(self._team.fill(self._free(floor), start, 0) or Layout())
            if not start.pieces:
                self._begin_greedily(floor)

    def _begin_greedily(self, wavelengths: int) -> None:
        """Where the flow programme gave nothing, widen until the shortest free ways suffice."""
        while wavelengths < min(self._record.used(WAVELENGTHS), self._roomy()) and not self.over:
            wavelengths = min(wavelengths + 1 + wavelengths // 5, self._roomy())
            start = Layout(starts.one_link_lightpaths(self._traffic, wavelengths))
            self._record.offer(self._team.fill(self._free(wavelengths), start, 0) or Layout())

    def take_turn(self, turn: int, moves: int) -> None:
        record = self._record
        if record.objective is WAVELENGTHS or not record.best:
            self._narrow(turn, moves)
        if record.best and not self.over and record.used(LIGHTPATHS) > record.floor[LIGHTPATHS]:
            self._thin(record.best, turn, moves)
        if record.objective is LIGHTPATHS and record.best:
            self._narrow_with_as_few(record.best, moves // 4)

    def polish(self) -> None:
        record = self._record
        if record.best:
            if record.used(WAVELENGTHS) > record.floor[WAVELENGTHS]:
                record.offer(starts.recoloured(self._traffic, record.best, self._run))
            record.offer(self._team.polish(self._free(record.used(WAVELENGTHS)), record.best))

    def _free(self, wavelengths: int) -> list[int]:
        return self._ground.masks(wavelengths)

    def _roomy(self) -> int:
        """Enough wavelengths that they are seldom what stands in the way."""
        record, limits = self._record, self._traffic.limits
        used = record.used(WAVELENGTHS) if record.best else 0
        stated = max((limit for limit in limits if limit < math.inf), default=0)
        return int(min(max(limits), max(used, stated, 3 * record.floor[WAVELENGTHS] + 8)))

    def _narrow(self, turn: int, moves: int) -> None:
        """Try the bound itself, which split traffic nearly always reaches; else bisect."""
        record, traffic = self._record, self._traffic
        if record.best and (turn or traffic.max_hops == 1) and not record.optimal:
            record.offer(starts.recoloured(traffic, record.best, self._run, 4 * moves))
        low = target = record.floor[WAVELENGTHS]
        while low < min(record.used(WAVELENGTHS), self._roomy() + 1) and not self.over:
            start = record.best or Layout()
            if self._opaque and turn % 2 == 0:
                start = starts.link_by_link(traffic, target, self._run)
            if found := self._team.fill(self._free(target), start, moves):
                record.offer(found)
            if record.used(WAVELENGTHS) > target:
                low = target + 1
            high = record.used(WAVELENGTHS) - 1
            target = (low + high) // 2 if record.best else self._roomy()

    def _thin(self, best: Layout, turn: int, moves: int) -> None:
        record = self._record
        free = self._free(best.wavelengths if record.objective is WAVELENGTHS else self._roomy())
        if not turn and (fresh := self._team.fill(free, Layout(), 0)):
            best = min(best, fresh, key=lambda layout: len(layout.lightpaths))
        found = self._team.thin(free, best, moves, record.floor[LIGHTPATHS])
        if record.objective is LIGHTPATHS:
            found = starts.recoloured(self._traffic, found.tidied(), self._run)
        record.offer(found)

    def _narrow_with_as_few(self, best: Layout, moves: int) -> None:
        while best.wavelengths > self._record.floor[WAVELENGTHS] and not self.over:
            free = self._free(best.wavelengths - 1)
            found = self._team.fill(free, best, moves, len(best.lightpaths))
            if not found:
                return
            self._record.offer(best := found.tidied())
