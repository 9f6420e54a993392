"""Show a solve's progress on stderr: one updating line on a terminal, and log lines elsewhere."""

import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from waveplane.cli.render import output
from waveplane.model.plan import Progress

MIN_INTERVAL = 1.0
"""Seconds of solving before anything is shown, and the shortest time between two log lines."""
_HEARTBEAT = 10.0
_COMPILING = "Compiling the solver. This happens once, and does not count against the time limit."


class ProgressDisplay:
    """Shows a solve's progress. Any thread may call `report` and `announce`; only `draw` prints."""

    def __init__(self, method: str) -> None:
        self._method = output.plain(method)
        self._on_terminal = sys.stderr.isatty()
        self._latest: tuple[Progress, float] | None = None
        self._announced: dict[str, None] = {}
        self._printed = 0
        self._shown = ""
        self._shown_at = -math.inf

    def report(self, progress: Progress) -> None:
        self._latest = (progress, time.monotonic())

    def announce(self, message: str) -> None:
        """Queue a message for the next `draw`. A message is shown only once."""
        self._announced[message] = None

    def draw(self) -> None:
        for message in list(self._announced)[self._printed :]:
            self.close()
            output.note(message)
            self._printed += 1
        if self._latest is None:
            return
        progress, received = self._latest
        seconds = progress.seconds + time.monotonic() - received
        if seconds < MIN_INTERVAL:
            return
        best, bound = ("-" if n is None else f"{n:g}" for n in (progress.best, progress.bound))
        state = f"{self._method}: {progress.objective} {best}, bound {bound}"
        if self._on_terminal:
            print(f"\r{state}, {seconds:.1f} s\x1b[K", end="", file=sys.stderr, flush=True)
        elif seconds - self._shown_at >= (_HEARTBEAT if state == self._shown else MIN_INTERVAL):
            output.note(f"{state}, {seconds:.1f} s")
        else:
            return
        self._shown, self._shown_at = state, seconds

    def close(self) -> None:
        if self._on_terminal and self._shown:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)


@contextmanager
def announce_compilation(display: ProgressDisplay) -> Iterator[None]:
    """Tell the user if Numba starts compiling, which it does only for kernels not in its cache."""
    from numba.core import event

    class CompileListener(event.Listener):
        def on_start(self, _: object) -> None:
            display.announce(_COMPILING)

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", CompileListener()):
        yield
