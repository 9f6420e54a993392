"""Reduce a plan's wavelengths step by step, with a portfolio of searches that run in parallel."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle
from operator import methodcaller
from typing import Any, Generic, Protocol, Self, TypeVar

from waveplane.algorithms.run import Run
from waveplane.algorithms.search.mesh_arrays import Routes


class RepairSearch(Protocol):
    """A local search that tries to place every unit on a fixed number of wavelengths."""

    routes: Routes
    waiting: int
    """How many units are still to be placed."""
    parameters: Any

    def set_parameters(self, parameters: Any) -> None: ...
    def start(self, routes: Routes, wavelengths: int, prices_from: Self | None = None) -> None: ...
    def run(self, count: int) -> None: ...


S = TypeVar("S", bound=RepairSearch)


class WavelengthDescent(Generic[S]):
    """Asks its searches for a plan with fewer wavelengths than the best, again and again.

    The searches run in rounds of equally many moves, and share results only between rounds. So the
    result depends on the seed and the number of workers, and not on timing.
    """

    def __init__(
        self,
        search_with_seed: Callable[[int], S],
        portfolio: Sequence[object],
        longest_round: Callable[[int], int],
        best: Routes,
        run: Run,
    ) -> None:
        """Start from the plan `best`.

        `portfolio` holds the parameter sets that the searches take in turn. `longest_round` gives
        the most moves in a round, for a number of wavelengths.
        """
        self.best = best
        self.best_at = 0
        """The iteration count at which the best was found."""
        self._units, self._longest_round, self._run = len(best.wavelength), longest_round, run
        seeds = [run.rng.getrandbits(64) for _ in range(max(2, run.workers))]
        self._searches = [search_with_seed(seed) for seed in seeds]
        self._portfolio: Iterator[object] = cycle(portfolio)
        for search in self._searches:
            search.set_parameters(next(self._portfolio))
        self._leader = self._searches[0]

    def descend(self, floor: int, ceiling: int, should_stop: Callable[[], bool]) -> None:
        """Reduce the wavelengths towards `floor`, until `should_stop()` is true.

        If the best plan leaves units out, first try to place them all on `ceiling` wavelengths.
        """
        with ThreadPoolExecutor(self._run.workers, "search") as threads:
            if self.best.unplaced:
                self._attempt(threads, ceiling, None, should_stop)
            stride = max(1, (self.best.wavelengths - floor) // 2)
            while not should_stop() and self.best.wavelengths > floor:
                # A stride of several wavelengths is only a short cut, so it gets few moves.
                move_limit = None if stride == 1 else 6 * self._units + 2_000
                if not self._attempt(
                    threads, self.best.wavelengths - stride, move_limit, should_stop
                ):
                    stride //= 2
                stride = max(1, min(stride, (self.best.wavelengths - floor) // 2))

    def _attempt(
        self,
        threads: ThreadPoolExecutor,
        target: int,
        move_limit: int | None,
        should_stop: Callable[[], bool],
    ) -> bool:
        """Try to place every unit on `target` wavelengths. Returns whether that succeeded."""
        for search in self._searches:
            search.start(self.best, target, self._leader)
        longest = self._longest_round(target)
        moves, size, next_review = 0, 250, 4 * self._units + 4_000
        while not should_stop() and (move_limit is None or moves < move_limit):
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
            if moves >= next_review:
                next_review = moves + min(moves // 2, 500_000)
                self._change_parameters(leader)
        return False

    def _change_parameters(self, leader: S) -> None:
        """Give new parameters to every search but the one with the fewest unplaced units."""
        for search in self._searches:
            if search is not leader:
                search.set_parameters(next(t for t in self._portfolio if t != leader.parameters))
