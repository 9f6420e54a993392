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
"""The iterations of the search whose plan an exact method starts from."""
_REPORT_EVERY = 0.5


class RunOptions(TypedDict, total=False):
    """The keywords that every planner takes."""

    time_limit: float | None
    """Seconds for bounds and search together. The default is 10, or none if `iterations` is set."""
    seed: int
    """For the random choices. The default is 0."""
    iterations: int | None
    """Stop after this many. Unlike a time limit, it gives the same plan on any machine."""
    workers: int | None
    """Searches to run side by side. The default is one for each core."""
    progress: Callable[[Progress], None] | None
    """Called when the best plan or its bound changes, and about twice a second."""
    stop: threading.Event | None
    """Set it, from any thread or a signal handler, to get the best plan so far."""


def never() -> bool:
    """The default for a `stop` callback: the work runs to its end."""
    return False


def cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


class Run:
    """A solve's clock, randomness and progress reports. A solver asks `finished` between steps."""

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
        """The solver counts them here."""
        self.workers = workers or cores()
        self.stop = stop or threading.Event()
        self._progress = progress
        self._latest: tuple[float | None, float | None, str] = (None, None, "wavelengths")
        self._reported_at = 0.0
        self.restart_clock()

    def part(
        self, share: float, iterations: int | None = None, workers: int | None = None
    ) -> "Run":
        """A run of its own for one stage, with a share of the time left. It reports nothing."""
        seconds = share * self.seconds_left + 0.01
        return Run(seconds, self.seed, iterations, workers or self.workers, stop=self.stop)

    def restart_clock(self) -> None:
        """Call it once compiled code is loaded: compiling is not charged to the time limit."""
        self._started = time.monotonic()

    @contextmanager
    def paused(self) -> Iterator[None]:
        """For loading compiled code in the middle of a solve."""
        began = time.monotonic()
        yield
        self._started += time.monotonic() - began

    @contextmanager
    def keeping_back(self, seconds: float) -> Iterator[None]:
        """For steps that go on until the time is up, and must leave some for those after them."""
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
        return 0.0 if self.stop.is_set() else max(0.0, self.time_limit - self.seconds)

    def out_of_time(self) -> bool:
        """For steps that count no iterations. Asking also repeats the last report now and then."""
        if self.seconds - self._reported_at > _REPORT_EVERY:
            self._send()
        return not self.seconds_left

    @property
    def finished(self) -> bool:
        """Whether either limit is reached."""
        counted_out = self.iteration_limit is not None and self.iterations >= self.iteration_limit
        return self.out_of_time() or counted_out

    def report(
        self, best: float | None, bound: float | None, objective: str = "wavelengths"
    ) -> None:
        if (best, bound, objective) != self._latest:
            self._latest = (best, bound, objective)
            self._send()

    def _send(self) -> None:
        self._reported_at = self.seconds
        if self._progress:
            best, bound, objective = self._latest
            self._progress(Progress(best, bound, self._reported_at, objective))
