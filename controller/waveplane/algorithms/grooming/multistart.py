"""Several annealing searches in parallel, of which the best result is kept.

They run in rounds of equally many moves, and read the clock only to stop. So a result depends on
the seed and the number of workers, and not on timing. Unlike the searches of a `WavelengthDescent`,
they follow a cooling schedule and share nothing until it ends.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import cycle

from waveplane.algorithms.grooming.annealing import (
    UNLIMITED,
    AnnealingInput,
    AnnealingParameters,
    AnnealingSearch,
    AnnealingSnapshot,
)
from waveplane.algorithms.grooming.instance import GroomingSolution
from waveplane.algorithms.run import Run

# Cooling schedules, each as its first and last parameters. The searches take them in turn.
_REDUCING = (
    (
        AnnealingParameters(temperature=0.3, penalty=0.7),
        AnnealingParameters(temperature=0.1, penalty=2),
    ),
    (
        AnnealingParameters(temperature=1.2, penalty=2),
        AnnealingParameters(temperature=0.2, penalty=2),
    ),
)
_CARRYING = (
    (
        AnnealingParameters(temperature=0.5, penalty=3),
        AnnealingParameters(temperature=0.1, penalty=8),
    ),
    (
        AnnealingParameters(temperature=2, penalty=4, per_link=0.3),
        AnnealingParameters(temperature=0.4, penalty=8, per_link=0.3),
    ),
)
_POLISHING = AnnealingParameters(temperature=0.03, penalty=50, per_link=0.5, per_circuit=0.3)
_POLISHING_STEPS = 20
_WORK_PER_ROUND = 500_000
"""Limits (moves × problem size) in one round, so that it takes a few hundredths of a second."""


@dataclass
class _Replica:
    """One search with its cooling schedule, its present target, and its best result."""

    search: AnnealingSearch
    schedule: tuple[AnnealingParameters, AnnealingParameters]
    most: int
    goal: int
    lower_bound: int | None
    """The fewest lightpaths worth trying for, or None if the aim is that fewer sub-demands wait."""
    found: AnnealingSnapshot | None = None
    score: tuple[int, int] = (UNLIMITED, 0)
    done: bool = False

    def advance(self, moves: int, progress: float) -> None:
        """Make `moves` moves at `progress` through the schedule, which runs from 0 to 1.

        Each time that the search meets its target, the result is saved and the target tightened.
        """
        search, (first, last) = self.search, self.schedule
        search.parameters = replace(
            first,
            temperature=first.temperature * (last.temperature / first.temperature) ** progress,
            penalty=first.penalty * (last.penalty / first.penalty) ** progress,
        )
        while not self.done:
            moves -= search.run(moves, self.most, self.goal)
            if search.waiting > self.goal or search.count > self.most:
                return
            self.found, self.score = search.snapshot(), (search.waiting, search.count)
            if self.lower_bound is None:
                self.goal, self.done = search.waiting - 1, not search.waiting
            else:
                self.goal, self.done = search.waiting, search.count <= self.lower_bound
                self.most = search.count - 1 - (search.count - self.lower_bound) // 100


class MultiStartAnnealer:
    """Runs one search for each worker. `free` is always the mask of each link's wavelengths."""

    def __init__(self, shared: AnnealingInput, run: Run, by_count: bool = False) -> None:
        self._shared, self._run, self._by_count = shared, run, by_count
        self._schedule_index = cycle(range(2))
        size = len(shared.size) + shared.instance.nodes**2 // 10
        self._round = min(1_000, max(10, _WORK_PER_ROUND // size))
        self._time_reserve = min(run.time_limit / 2, 0.4 + 1e-4 * size)

    @property
    def finished(self) -> bool:
        """Whether only the time to polish and verify a plan is left."""
        return self._run.finished or self._run.seconds_left < self._time_reserve

    def carry_most(
        self,
        free: Sequence[int],
        start: GroomingSolution,
        moves: int,
        most: int = UNLIMITED,
        goal: int = 0,
    ) -> GroomingSolution | None:
        """The solution in which the fewest sub-demands wait, or None if that is over `goal`."""
        replicas = self._replicas(free, start, _CARRYING, most, goal, None)
        for replica in replicas:
            replica.search.construct(most, small_first=self._by_count and bool(start.circuits))
        return self._cool(replicas, moves)

    def reduce_lightpaths(
        self,
        free: Sequence[int],
        start: GroomingSolution,
        moves: int,
        lower_bound: int,
        goal: int = 0,
    ) -> GroomingSolution:
        """Carry as many sub-demands as `start`, in which `goal` wait, on fewer lightpaths."""
        replicas = self._replicas(free, start, _REDUCING, UNLIMITED, goal, lower_bound)
        return self._cool(replicas, moves) or start

    def polish(self, free: Sequence[int], start: GroomingSolution) -> GroomingSolution:
        """Shorten routes and chains and merge circuits, adding no lightpath and dropping none."""
        search = AnnealingSearch(self._shared, free, start, self._run.seed)
        per_link = 5.0 if self._by_count else _POLISHING.per_link
        search.parameters = replace(_POLISHING, by_count=self._by_count, per_link=per_link)
        moves, most = min(5 * self._round, 100 * len(start.circuits)), search.count
        for _ in range(_POLISHING_STEPS):
            if self._run.seconds_left:
                search.run(moves // _POLISHING_STEPS, most, -1, strict=True)
        return search.snapshot().solution()

    def _replicas(
        self,
        free: Sequence[int],
        start: GroomingSolution,
        schedule: Sequence[tuple[AnnealingParameters, AnnealingParameters]],
        most: int,
        goal: int,
        lower_bound: int | None,
    ) -> list[_Replica]:
        replicas = []
        for _ in range(self._run.workers):
            first, last = schedule[next(self._schedule_index)]
            search = AnnealingSearch(self._shared, free, start, self._run.rng.getrandbits(64))
            cooling = replace(first, by_count=self._by_count), last
            replicas.append(_Replica(search, cooling, most, goal, lower_bound))
        return replicas

    def _cool(self, replicas: Sequence[_Replica], moves: int) -> GroomingSolution | None:
        size = max(1, min(self._round, moves // 10))
        with ThreadPoolExecutor(len(replicas), "groom") as threads:
            for replica in replicas:
                replica.advance(0, 0)
            for made in range(0, moves, size):
                if self.finished or any(replica.done for replica in replicas):
                    break
                for each in [threads.submit(m.advance, size, made / moves) for m in replicas]:
                    each.result()
                self._run.iterations += size
        found = min(replicas, key=lambda replica: replica.score).found
        return found.solution() if found else None
