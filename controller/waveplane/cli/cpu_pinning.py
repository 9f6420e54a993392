"""Pin a process's threads to one core: the one that other processes use least.

Only one thread runs Python at a time, so a second core adds little. Each hand-over of the GIL
between cores costs a wake-up and a cold cache. With many callers, that is half of the controller's
time.

The main thread is not pinned. Its affinity is the set of cores to choose from, so `taskset` is
obeyed, and a solver's process resets its own affinity to it.
"""

import os
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

_CHECK_INTERVAL = 1.0
_MOVE_THRESHOLD = 0.3
"""The threads move only to a core whose load is lower by this fraction of its time."""


class CpuPinner:
    """Call `update` often. It does nothing on systems without Linux's affinity calls and /proc."""

    def __init__(self) -> None:
        self.core: int | None = None
        self._checked_at = -_CHECK_INTERVAL
        self._own = 0.0
        self._busy: dict[int, float] = {}

    def update(self) -> None:
        if time.monotonic() >= self._checked_at + _CHECK_INTERVAL and hasattr(
            os, "sched_setaffinity"
        ):
            with suppress(OSError):
                self._choose_core()
                self._pin_threads()

    def _choose_core(self) -> None:
        now, own, busy = time.monotonic(), time.process_time(), _busy_seconds()
        others = {
            core: busy.get(core, 0.0) - self._busy.get(core, 0.0)
            for core in os.sched_getaffinity(os.getpid())
        }
        if self.core in others:
            others[self.core] -= own - self._own
        span = now - self._checked_at
        self.core = least_loaded_core(
            {core: used / span for core, used in others.items()}, self.core
        )
        self._checked_at, self._own, self._busy = now, own, busy

    def _pin_threads(self) -> None:
        assert self.core is not None
        for thread in set(map(int, os.listdir("/proc/self/task"))) - {os.getpid()}:
            with suppress(ProcessLookupError):
                os.sched_setaffinity(thread, {self.core})


def least_loaded_core(loads: Mapping[int, float], current: int | None) -> int:
    """Choose a core, given the fraction of each core's time that other processes use.

    >>> least_loaded_core({0: 0.5, 1: 0.4}, current=0)
    0
    >>> least_loaded_core({0: 0.9, 1: 0.4}, current=0)
    1
    """
    best = min(loads, key=loads.__getitem__)
    if current is not None and current in loads and loads[current] < loads[best] + _MOVE_THRESHOLD:
        return current
    return best


def _busy_seconds() -> dict[int, float]:
    """Each core's user and system time. Niced work, such as a solve, is left out: it gives way."""
    rows = (line.split() for line in Path("/proc/stat").read_text().splitlines())
    return {
        int(row[0][3:]): (int(row[1]) + int(row[3])) / os.sysconf("SC_CLK_TCK")
        for row in rows
        if row and row[0].startswith("cpu") and row[0] != "cpu"
    }
