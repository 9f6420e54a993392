"""Run long solves in worker processes, so that they never stall set-ups or OpenFlow echoes."""

import logging
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from multiprocessing import Pipe
from typing import Any

from waveplane.control import solver_process
from waveplane.model.errors import Reason, Refused, Unavailable, WaveplaneError
from waveplane.model.plan import Progress

log = logging.getLogger(__name__)

MAX_SOLVES = 4
KEEP_WARM = 300.0
"""Seconds for which an idle worker, with its compiled code loaded, waits for another solve."""
_GRACE = 0.5
"""Seconds that a solve has to notice `stop`, before its worker is killed."""
_POLL = 0.05


class _Worker:
    def __init__(self) -> None:
        self.connection, theirs = Pipe()
        with theirs:
            # `multiprocessing.Process` would either fork with our locks held, or import the user's
            # `__main__` again.
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", solver_process.__name__, str(theirs.fileno())],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
                process_group=0,  # Ctrl-C must reach only the controller
            )

    def interrupt(self) -> bool:
        """Ask the solve to stop, and return whether the worker can be reused."""
        deadline = time.monotonic() + _GRACE
        try:
            self.connection.send_bytes(solver_process.STOP)
            while (left := deadline - time.monotonic()) > 0 and self.connection.poll(left):
                if (kind := self.connection.recv()[0]) != "progress":
                    return bool(kind != "crash")
        except (EOFError, OSError):
            pass
        return False

    def end(self) -> None:
        with self.process, self.connection:
            self.process.kill()


class SolverPool:
    """Runs up to `limit` solves at once, at low priority. Thread-safe."""

    def __init__(self, limit: int = MAX_SOLVES, keep_warm: float = KEEP_WARM) -> None:
        self._limit = limit
        self._keep_warm = keep_warm
        self._lock = threading.Lock()
        self._busy: set[_Worker] = set()
        self._idle: dict[_Worker, threading.Timer] = {}
        self._closed = False

    def run(
        self,
        function: str,
        arguments: tuple[Any, ...],
        keywords: Mapping[str, Any],
        *,
        progress: Callable[[Progress], None] | None = None,
        cancelled: threading.Event | None = None,
    ) -> Any:
        """Return `function(*arguments, **keywords, progress=..., stop=...)`, or raise its error.

        `function` is `module:name`, so that only the worker imports it. Once `cancelled` is set,
        the solve is ended, and this raises a `WaveplaneError` with the reason `CANCELLED`.
        """
        with closing(self.stream(function, arguments, keywords, cancelled=cancelled)) as reports:
            while isinstance(report := next(reports), Progress):
                if progress:
                    progress(report)
            return report

    def stream(
        self,
        function: str,
        arguments: tuple[Any, ...],
        keywords: Mapping[str, Any],
        *,
        cancelled: threading.Event | None = None,
    ) -> Generator[Any, None, None]:
        """As `run`, but yield each `Progress` and then the result. Closing it ends the solve."""
        worker, kind = self._acquire(), "unsent"
        try:
            worker.connection.send((function, arguments, dict(keywords)))
            kind = "progress"
            while kind == "progress":
                if cancelled and cancelled.is_set():
                    raise WaveplaneError("the solve was cancelled", Reason.CANCELLED)
                if worker.connection.poll(_POLL):
                    kind, value = worker.connection.recv()
                    if kind == "progress":
                        yield value
        except (EOFError, OSError):
            kind = "lost"
        finally:
            reusable = worker.interrupt() if kind == "progress" else kind in ("result", "error")
            self._release(worker, reusable)
        if kind == "lost":
            raise self._worker_lost_error(worker.process.returncode)
        if kind == "crash":
            log.error("%s failed unexpectedly:\n%s", function, value)
            raise WaveplaneError("the solver failed: see the controller's log")
        if kind == "error":
            raise value
        yield value

    def close(self) -> None:
        """End every worker. Solves in progress raise `Unavailable`."""
        with self._lock:
            self._closed = True
            busy, idle = list(self._busy), list(self._idle)
        for each in busy:
            each.process.kill()
            each.process.wait()
        for each in idle:
            self._retire(each)

    def _acquire(self) -> _Worker:
        with self._lock:
            if self._closed:
                raise Unavailable("the controller is stopping")
            if len(self._busy) >= self._limit:
                raise Refused(
                    f"the limit of {self._limit} solves at once is reached; try again later",
                    Reason.LIMIT_EXCEEDED,
                )
            worker = next((each for each in self._idle if each.process.poll() is None), None)
            if worker:
                self._idle.pop(worker).cancel()
            else:
                try:
                    worker = _Worker()
                except OSError as error:
                    raise WaveplaneError(f"cannot start a solver: {error.strerror}") from None
            self._busy.add(worker)
            return worker

    def _release(self, worker: _Worker, reusable: bool) -> None:
        with self._lock:
            self._busy.remove(worker)
            spare = any(each.process.poll() is None for each in self._idle)
            if reusable and not spare and not self._closed:
                timer = self._idle[worker] = threading.Timer(
                    self._keep_warm, self._retire, [worker]
                )
                timer.daemon = True
                timer.start()
                return
        worker.end()

    def _retire(self, idle: _Worker) -> None:
        with self._lock:
            timer = self._idle.pop(idle, None)
        if timer:
            timer.cancel()
            idle.end()

    def _worker_lost_error(self, status: int) -> WaveplaneError:
        if self._closed:
            return Unavailable("the controller is stopping")
        how = f"by signal {-status}" if status < 0 else f"with status {status}"
        return WaveplaneError(f"the solver's process ended {how}; it may have run out of memory")
