"""The process that runs solves for `SolverPool`, one at a time.

It receives pickled `(function, arguments, keywords)`, or `STOP`. For each job it sends any number
of `("progress", Progress)`, then one of `("result", value)`, `("error", WaveplaneError)` and
`("crash", traceback)`.
"""

import contextlib
import fcntl
import os
import pickle
import queue
import signal
import sys
import threading
import traceback
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from pkgutil import resolve_name

from waveplane.model.errors import WaveplaneError

STOP = b"stop"
NICENESS = 10

_Job = tuple[bytes, threading.Event]


def _lower_priority() -> None:
    """Give the controller the CPU first, and have the kernel kill a solver first for memory."""
    os.nice(NICENESS)
    with contextlib.suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")


def _unpin() -> None:
    """Use the cores of the controller's main thread.

    This process inherits the affinity of the thread that started it, which may be pinned to one
    core.
    """
    if hasattr(os, "sched_setaffinity"):
        with contextlib.suppress(OSError):
            os.sched_setaffinity(0, os.sched_getaffinity(os.getppid()))


def _exit_with_parent() -> None:
    """Have Linux end this process when the controller exits, even if a solver holds the GIL.

    Nothing is ever written to stdin, so it raises SIGIO only when the controller's end closes.
    """
    signal.signal(signal.SIGIO, signal.SIG_DFL)
    fcntl.fcntl(0, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(0, fcntl.F_SETFL, os.O_ASYNC)


def _listen(connection: Connection, jobs: "queue.SimpleQueue[_Job]") -> None:
    stop = threading.Event()
    with contextlib.suppress(EOFError, OSError):
        while True:
            message = connection.recv_bytes()
            if message == STOP:
                stop.set()
            else:
                stop = threading.Event()
                jobs.put((message, stop))
    os._exit(0)


def _serve(connection: Connection) -> None:
    jobs: queue.SimpleQueue[_Job] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(connection, jobs), daemon=True).start()
    sending = threading.Lock()  # a solver may report from several threads

    def send(kind: str, value: object) -> None:
        with sending:
            connection.send((kind, value))

    def solve(job: bytes, stop: threading.Event) -> None:
        try:
            name, arguments, keywords = pickle.loads(job)
            progress = partial(send, "progress")
            send("result", resolve_name(name)(*arguments, **keywords, progress=progress, stop=stop))
        except WaveplaneError as error:
            send("error", error)
        except Exception:
            send("crash", traceback.format_exc())

    with contextlib.suppress(OSError):
        while True:
            solve(*jobs.get())


if __name__ == "__main__":
    _lower_priority()
    _unpin()
    _exit_with_parent()
    _serve(Connection(int(sys.argv[1])))
