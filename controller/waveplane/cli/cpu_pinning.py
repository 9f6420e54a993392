"""Keep a process's threads together, on the core that others use least.

Only one thread runs Python at a time, so a second core adds little, and every hand-over of the
interpreter's lock across cores costs a wake-up and a cold cache. Among many callers, that is half
of the controller's time.

The main thread is left free. Its cores are those that may be chosen, so `taskset` is obeyed, and
they are what a solver's process goes back to.
"""

import os
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

_LOOK_EVERY = 1.0
_WORTH_A_MOVE = 0.3
"""How much more of its time another core must have to spare."""


class OneCore:
    """Call `keep` often. It does nothing where Linux's calls and files are missing."""

    def __init__(self) -> None:
        self.core: int | None = None
        self._looked_at = -_LOOK_EVERY
        self._own = 0.0
        self._busy: dict[int, float] = {}

    def keep(self) -> None:
        if time.monotonic() >= self._looked_at + _LOOK_EVERY and hasattr(os, "sched_setaffinity"):
            with suppress(OSError):
                self._choose()
                self._gather()

    def _choose(self) -> None:
        now, own, busy = time.monotonic(), time.process_time(), _busy_seconds()
        others = {
            core: busy.get(core, 0.0) - self._busy.get(core, 0.0)
            for core in os.sched_getaffinity(os.getpid())
        }
        if self.core in others:
            others[self.core] -= own - self._own
        span = now - self._looked_at
        self.core = quietest({core: used / span for core, used in others.items()}, self.core)
        self._looked_at, self._own, self._busy = now, own, busy

    def _gather(self) -> None:
        assert self.core is not None
        for thread in set(map(int, os.listdir("/proc/self/task"))) - {os.getpid()}:
            with suppress(ProcessLookupError):
                os.sched_setaffinity(thread, {self.core})


def quietest(loads: Mapping[int, float], present: int | None) -> int:
    """The core to be on, given the share of each one's time that other processes take.

    >>> quietest({0: 0.5, 1: 0.4}, present=0), quietest({0: 0.9, 1: 0.4}, present=0)
    (0, 1)
    """
    best = min(loads, key=loads.__getitem__)
    if present is not None and present in loads and loads[present] < loads[best] + _WORTH_A_MOVE:
        return present
    return best


def _busy_seconds() -> dict[int, float]:
    """Each core's user and system time. Work at low priority, such as a solve, gives way."""
    rows = (line.split() for line in Path("/proc/stat").read_text().splitlines())
    return {
        int(row[0][3:]): (int(row[1]) + int(row[3])) / os.sysconf("SC_CLK_TCK")
        for row in rows
        if row and row[0].startswith("cpu") and row[0] != "cpu"
    }
