"""Bring a plan down to as few wavelengths as can be found, with one search on each core."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle

from waveplane.algorithms.compiled import Array
from waveplane.algorithms.run import Run
from waveplane.algorithms.search.mesh import Mesh, Routes
from waveplane.algorithms.search.paths import PathSearch, Temper

# The first suits dense meshes. The wide ones find the long detours that sparse networks need, and
# the warm ones get out of corners.
TEMPERS = (
    Temper(),
    Temper(slack=8, sweeps=2, step=0.03),
    Temper(slack=4, step=0.003, ejection=2.0),
    Temper(slack=10_000, sweeps=3, step=0.1, ejection=1.0),
    Temper(slack=2, step=0.01, ejection=2.0, keep=0.98),
    Temper(slack=4, step=0.03, ejection=1.0),
)
_ROUND_WORK = 40_000_000
"""Cells times moves in the longest round, which then takes a few hundredths of a second."""


class Descent:
    """Searches run in rounds of equally many moves and compare notes only between rounds, so the
    result depends on the seed and the number of workers, and not on timing."""

    def __init__(self, mesh: Mesh, lengths: Array, best: Routes, run: Run) -> None:
        self.best = best
        self.best_at = 0
        """The iteration count at which the best was found."""
        self._mesh, self._run = mesh, run
        seeds = [run.rng.getrandbits(64) for _ in range(max(2, run.workers))]
        self._searches = [PathSearch(mesh, lengths, seed) for seed in seeds]
        self._tempers: Iterator[Temper] = cycle(TEMPERS)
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
                patience = None if stride == 1 else 6 * len(self._mesh.source) + 2_000
                if not self._attempt(threads, self.best.wavelengths - stride, patience, enough):
                    stride //= 2
                stride = max(1, min(stride, (self.best.wavelengths - floor) // 2))

    def _attempt(
        self, threads: ThreadPoolExecutor, target: int, patience: int | None, enough: Callable[[], bool]
    ) -> bool:
        for search in self._searches:
            search.start(self.best, target, self._leader)
        longest = min(20_000, max(1_000, 30 * _ROUND_WORK // (self._mesh.fibres * target)))
        moves, size, review = 0, 250, 4 * len(self._mesh.source) + 4_000
        while not enough() and (patience is None or moves < patience):
            size = min(2 * size, longest)
            list(threads.map(PathSearch.run, self._searches, [size] * len(self._searches)))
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

    def _change_tempers(self, leader: PathSearch) -> None:
        """The search that is ahead carries on, and the others try something else."""
        for search in self._searches:
            if search is not leader:
                search.set_temper(next(t for t in self._tempers if t != leader.temper))
