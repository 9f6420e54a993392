"""The limits of one solve, which every planner takes in the same form."""

import math
import os
import random
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from numbers import Integral
from typing import TypedDict

from waveplane.model.errors import InvalidInput
from waveplane.model.plan import Progress

DEFAULT_TIME_LIMIT = 10.0
WARM_START_ITERATIONS = 20_000
"""How long an exact method runs the heuristic search, for a first plan to improve on."""
_REPORT_EVERY = 0.5


class RunOptions(TypedDict, total=False):
    """The keywords that every planner takes. All are optional.

    The same `seed`, `iterations` and `workers` repeat a run exactly. A planner raises
    `InvalidInput` for a value that is out of range.

    >>> import networkx as nx
    >>> from waveplane import plan_rwa
    >>> options = RunOptions(seed=7, iterations=1_000, workers=1)
    >>> plan_rwa(nx.path_graph(3), [(0, 2)], **options).seed
    7
    """

    time_limit: float | None
    """Seconds for bounds and search together. The default is 10, or none if `iterations` is set."""
    seed: int
    """Seeds the random choices. It is from 0, the default, up to 2⁶⁴ − 1."""
    iterations: int | None
    """Stop after this many iterations. Unlike a time limit, it gives one plan on any machine."""
    workers: int | None
    """How many searches run in parallel, from 1 to 256. The default is one for each core."""
    progress: Callable[[Progress], None] | None
    """Called when the best plan or its bound changes, and about twice a second."""
    stop: threading.Event | None
    """Set it, from any thread or a signal handler, to get the best plan so far."""


def never() -> bool:
    """The default for a `stop` callback: the work runs to its end."""
    return False


def cores() -> int:
    """How many cores this process may use."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


class Run:
    """The clock, random generator and progress reports of one solve.

    A solver counts its work in `iterations`, checks `finished` between steps, and calls `report`
    with its best result. The arguments are those of `RunOptions`.

    Raises:
        InvalidInput: An argument is out of range.
    """

    def __init__(
        self,
        time_limit: float | None = None,
        seed: int = 0,
        iterations: int | None = None,
        workers: int | None = None,
        progress: Callable[[Progress], None] | None = None,
        stop: threading.Event | None = None,
    ) -> None:
        if time_limit is not None and not time_limit > 0:
            raise InvalidInput("the time limit must be more than zero")
        if not isinstance(seed, int | Integral) or not 0 <= seed < 2**64:
            raise InvalidInput("the seed must be a whole number from 0 up, and below 2^64")
        if (iterations or 0) < 0:
            raise InvalidInput("the number of iterations cannot be negative")
        if workers is not None and not 1 <= workers <= 256:
            raise InvalidInput("the number of workers must be between 1 and 256")
        if time_limit is None:
            time_limit = DEFAULT_TIME_LIMIT if iterations is None else math.inf
        self.time_limit = time_limit
        self.seed = int(seed)
        self.rng = random.Random(self.seed)
        self.iteration_limit = iterations
        self.iterations = 0
        """The iterations done so far. The solver adds to it."""
        self.workers = workers or cores()
        self.stop = stop or threading.Event()
        self._progress = progress
        self._latest: tuple[float | None, float | None, str] = (None, None, "wavelengths")
        self._reported_at = 0.0
        self.restart_clock()

    def part(
        self, share: float, iterations: int | None = None, workers: int | None = None
    ) -> "Run":
        """A separate run for one stage of a solve, with `share` of the time that is left.

        It has the same seed and `stop` event, and reports no progress.
        """
        seconds = share * self.seconds_left + 0.01
        return Run(seconds, self.seed, iterations, workers or self.workers, stop=self.stop)

    def restart_clock(self) -> None:
        """Call it once compiled code is loaded: compiling is not charged to the time limit."""
        self._started = time.monotonic()

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Stop the clock, to load compiled code in the middle of a solve."""
        began = time.monotonic()
        yield
        self._started += time.monotonic() - began

    @contextmanager
    def keeping_back(self, seconds: float) -> Iterator[None]:
        """Shorten the time limit within the context, to reserve `seconds` for later steps."""
        limit = self.time_limit
        self.time_limit -= seconds
        try:
            yield
        finally:
            self.time_limit = limit

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    @property
    def seconds_left(self) -> float:
        """The time until the limit. It is 0 once `stop` is set."""
        return 0.0 if self.stop.is_set() else max(0.0, self.time_limit - self.seconds)

    def out_of_time(self) -> bool:
        """Whether the time is up or `stop` is set, regardless of the iterations.

        It also repeats the last progress report, if that is over half a second old.
        """
        if self.seconds - self._reported_at > _REPORT_EVERY:
            self._send()
        return not self.seconds_left

    @property
    def finished(self) -> bool:
        """Whether the time is up, `stop` is set, or the iteration limit is reached."""
        counted_out = self.iteration_limit is not None and self.iterations >= self.iteration_limit
        return self.out_of_time() or counted_out

    def report(
        self, best: float | None, bound: float | None, objective: str = "wavelengths"
    ) -> None:
        """Tell the progress callback the best value and its bound, if either has changed."""
        if (best, bound, objective) != self._latest:
            self._latest = (best, bound, objective)
            self._send()

    def _send(self) -> None:
        self._reported_at = self.seconds
        if self._progress:
            best, bound, objective = self._latest
            self._progress(Progress(best, bound, self._reported_at, objective))
