"""Searches side by side, through one cooling at a time.

They run in rounds of equally many moves, and no step looks at the clock but to stop. So a result
depends on the seed and the number of workers, and not on timing. Unlike the searches of a
`Descent`, they follow a cooling and never compare notes before its end.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import cycle

from waveplane.algorithms.grooming.annealing import ANY_NUMBER, Ground, Search, Snapshot, Temper
from waveplane.algorithms.grooming.instance import Layout
from waveplane.algorithms.run import Run

# Each is where a cooling starts and where it ends.
_THINNING = (
    (Temper(heat=0.3, penalty=0.7), Temper(heat=0.1, penalty=2)),
    (Temper(heat=1.2, penalty=2), Temper(heat=0.2, penalty=2)),
)
_FILLING = (
    (Temper(heat=0.5, penalty=3), Temper(heat=0.1, penalty=8)),
    (Temper(heat=2, penalty=4, per_link=0.3), Temper(heat=0.4, penalty=8, per_link=0.3)),
)
_POLISHING = Temper(heat=0.03, penalty=50, per_link=0.5, per_piece=0.3)
_POLISHING_STEPS = 20
_ROUND_WORK = 500_000
"""Moves times the size of the problem, which makes a round a few hundredths of a second."""


@dataclass
class _Member:
    search: Search
    tempers: tuple[Temper, Temper]
    most: int
    goal: int
    floor: int | None
    """The fewest lightpaths worth trying for; None if the aim is that fewer parcels wait."""
    found: Snapshot | None = None
    score: tuple[int, int] = (ANY_NUMBER, 0)
    done: bool = False

    def advance(self, moves: int, cooled: float) -> None:
        search, (first, last) = self.search, self.tempers
        search.temper = replace(
            first,
            heat=first.heat * (last.heat / first.heat) ** cooled,
            penalty=first.penalty * (last.penalty / first.penalty) ** cooled,
        )
        while not self.done:
            moves -= search.run(moves, self.most, self.goal)
            if search.waiting > self.goal or search.count > self.most:
                return
            self.found, self.score = search.snapshot(), (search.waiting, search.count)
            if self.floor is None:
                self.goal, self.done = search.waiting - 1, not search.waiting
            else:
                self.goal, self.done = search.waiting, search.count <= self.floor
                self.most = search.count - 1 - (search.count - self.floor) // 100


class Team:
    def __init__(self, ground: Ground, run: Run, by_count: bool = False) -> None:
        self._ground, self._run, self._by_count = ground, run, by_count
        self._turns = cycle(range(2))
        size = len(ground.size) + ground.traffic.nodes**2 // 10
        self._round = min(1_000, max(10, _ROUND_WORK // size))
        self._kept_back = min(run.time_limit / 2, 0.4 + 1e-4 * size)

    @property
    def finished(self) -> bool:
        """Whether only the time to polish and verify a plan is left."""
        return self._run.finished or self._run.seconds_left < self._kept_back

    def fill(
        self, free: Sequence[int], start: Layout, moves: int, most: int = ANY_NUMBER, goal: int = 0
    ) -> Layout | None:
        """The layout that leaves out the fewest parcels, if that is no more than `goal`."""
        members = self._members(free, start, _FILLING, most, goal, None)
        for member in members:
            member.search.construct(most, small_first=self._by_count and bool(start.pieces))
        return self._cool(members, moves)

    def thin(
        self, free: Sequence[int], start: Layout, moves: int, floor: int, goal: int = 0
    ) -> Layout:
        """Carry as many parcels as `start`, which leaves out `goal`, on fewer lightpaths."""
        members = self._members(free, start, _THINNING, ANY_NUMBER, goal, floor)
        return self._cool(members, moves) or start

    def polish(self, free: Sequence[int], start: Layout) -> Layout:
        """Shorten routes and chains, and join pieces, adding no lightpath and losing nothing."""
        search = Search(self._ground, free, start, self._run.seed)
        per_link = 5.0 if self._by_count else _POLISHING.per_link
        search.temper = replace(_POLISHING, by_count=self._by_count, per_link=per_link)
        moves, most = min(5 * self._round, 100 * len(start.pieces)), search.count
        for _ in range(_POLISHING_STEPS):
            if self._run.seconds_left:
                search.run(moves // _POLISHING_STEPS, most, -1, strict=True)
        return search.snapshot().layout()

    def _members(
        self,
        free: Sequence[int],
        start: Layout,
        tempers: Sequence[tuple[Temper, Temper]],
        most: int,
        goal: int,
        floor: int | None,
    ) -> list[_Member]:
        members = []
        for _ in range(self._run.workers):
            first, last = tempers[next(self._turns)]
            search = Search(self._ground, free, start, self._run.rng.getrandbits(64))
            cooling = replace(first, by_count=self._by_count), last
            members.append(_Member(search, cooling, most, goal, floor))
        return members

    def _cool(self, members: Sequence[_Member], moves: int) -> Layout | None:
        size = max(1, min(self._round, moves // 10))
        with ThreadPoolExecutor(len(members), "groom") as threads:
            for member in members:
                member.advance(0, 0)
            for made in range(0, moves, size):
                if self.finished or any(member.done for member in members):
                    break
                for each in [threads.submit(m.advance, size, made / moves) for m in members]:
                    each.result()
                self._run.iterations += size
        found = min(members, key=lambda member: member.score).found
        return found.layout() if found else None
