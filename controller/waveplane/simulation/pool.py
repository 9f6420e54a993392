"""Run replications on several cores.

The workers are plain subprocesses. Those of `multiprocessing` would fork the caller's threads, or
run again a script that does not guard its `__main__`.
"""

import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from multiprocessing.connection import Connection, Pipe, wait
from typing import cast

from waveplane.model.errors import WaveplaneError
from waveplane.simulation.replication import Counts, Replication

_WORKER = "import sys; sys.path[:] = sys.argv[2:]; from {} import serve; serve(int(sys.argv[1]))"


def run_all(
    jobs: Sequence[Replication], workers: int, progress: Callable[[float], None]
) -> list[Counts]:
    """Run the jobs, and return their counts in order. `progress` gets the fraction done."""
    handled, total = [0] * len(jobs), sum(job.work for job in jobs)
    results: dict[int, Counts] = {}

    def on_report(index: int, report: int | Counts) -> None:
        if isinstance(report, Counts):
            results[index], report = report, jobs[index].work
        handled[index] = report
        progress(sum(handled) / total)

    if workers == 1:
        for index, job in enumerate(jobs):
            on_report(index, job.run(partial(on_report, index)))
    else:
        _run_in_workers(jobs, min(workers, len(jobs)), on_report)
    return [results[index] for index in range(len(jobs))]


def _run_in_workers(
    jobs: Sequence[Replication], workers: int, on_report: Callable[[int, int | Counts], None]
) -> None:
    waiting = list(enumerate(jobs))[::-1]
    busy: dict[Connection, int] = {}
    with ExitStack() as stack:
        idle = [_start_worker(stack) for _ in range(workers)]
        while waiting or busy:
            try:
                while waiting and idle:
                    worker = idle.pop()
                    busy[worker], job = waiting.pop()
                    worker.send(job)
                worker = cast(Connection, wait(list(busy))[0])
                report = worker.recv()
            except (EOFError, OSError):
                raise WaveplaneError("a worker process of the simulation has died") from None
            on_report(busy[worker], report)
            if isinstance(report, Counts):
                del busy[worker]
                idle.append(worker)


def _start_worker(stack: ExitStack) -> Connection:
    ours, theirs = Pipe()
    stack.enter_context(ours)
    with theirs:
        process = subprocess.Popen(
            [sys.executable, "-c", _WORKER.format(__name__), str(theirs.fileno()), *sys.path],
            stdin=subprocess.DEVNULL,
            pass_fds=[theirs.fileno()],
            process_group=0,  # Ctrl-C reaches only the caller, which then kills the worker
        )
    stack.enter_context(process)
    stack.callback(process.kill)
    return ours


def serve(descriptor: int) -> None:
    """A worker's main loop. If the parent is killed, the next report fails and the worker exits."""
    with suppress(EOFError, OSError), Connection(descriptor) as caller:
        while True:
            caller.send(caller.recv().run(caller.send))
