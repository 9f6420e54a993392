"""Bring a plan down to as few wavelengths as can be found, with one search on each core."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle
from operator import methodcaller
from typing import Any, Generic, Protocol, Self, TypeVar

from waveplane.algorithms.run import Run
from waveplane.algorithms.search.mesh_arrays import Routes


class Search(Protocol):
    """A plan under repair on a fixed number of wavelengths."""

    routes: Routes
    waiting: int
    temper: Any

    def set_temper(self, temper: Any) -> None: ...
    def start(self, routes: Routes, wavelengths: int, teacher: Self | None = None) -> None: ...
    def run(self, count: int) -> None: ...


S = TypeVar("S", bound=Search)


class Descent(Generic[S]):
    """Searches run in rounds of equally many moves and compare notes only between rounds, so the
    result depends on the seed and the number of workers, and not on timing."""

    def __init__(
        self,
        search_with_seed: Callable[[int], S],
        tempers: Sequence[object],
        longest_round: Callable[[int], int],
        best: Routes,
        run: Run,
    ) -> None:
        """`longest_round` gives the most moves in a round, for a number of wavelengths."""
        self.best = best
        self.best_at = 0
        """The iteration count at which the best was found."""
        self._units, self._longest_round, self._run = len(best.wavelength), longest_round, run
        seeds = [run.rng.getrandbits(64) for _ in range(max(2, run.workers))]
        self._searches = [search_with_seed(seed) for seed in seeds]
        self._tempers: Iterator[object] = cycle(tempers)
        for search in self._searches:
            search.set_temper(next(self._tempers))
        self._leader = self._searches[0]

    def descend(self, floor: int, ceiling: int, enough: Callable[[], bool]) -> None:
        """Aim at `floor` wavelengths, until `enough()`. An incomplete plan may use `ceiling`."""
        with ThreadPoolExecutor(self._run.workers, "search") as threads:
            if self.best.unplaced:
                self._attempt(threads, ceiling, None, enough)
            stride = max(1, (self.best.wavelengths - floor) // 2)
            while not enough() and self.best.wavelengths > floor:
                # Long strides are only for getting near: one that is not quick is given up.
                patience = None if stride == 1 else 6 * self._units + 2_000
                if not self._attempt(threads, self.best.wavelengths - stride, patience, enough):
                    stride //= 2
                stride = max(1, min(stride, (self.best.wavelengths - floor) // 2))

    def _attempt(
        self,
        threads: ThreadPoolExecutor,
        target: int,
        patience: int | None,
        enough: Callable[[], bool],
    ) -> bool:
        for search in self._searches:
            search.start(self.best, target, self._leader)
        longest = self._longest_round(target)
        moves, size, review = 0, 250, 4 * self._units + 4_000
        while not enough() and (patience is None or moves < patience):
            size = min(2 * size, longest)
            list(threads.map(methodcaller("run", size), self._searches))
            moves += size
            self._run.iterations += size
            leader = min(self._searches, key=lambda search: search.waiting)
            if not leader.waiting or leader.routes.unplaced < self.best.unplaced:
                self.best, self.best_at = leader.routes.copy(), self._run.iterations
            if not leader.waiting:
                self._leader = leader
                return True
            if moves >= review:
                review = moves + min(moves // 2, 500_000)
                self._change_tempers(leader)
        return False

    def _change_tempers(self, leader: S) -> None:
        """The search that is ahead carries on, and the others try something else."""
        for search in self._searches:
            if search is not leader:
                search.set_temper(next(t for t in self._tempers if t != leader.temper))
