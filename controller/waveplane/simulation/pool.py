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
    """The counts of each job, in their order. `progress` hears what share of the work is done."""
    handled, total = [0] * len(jobs), sum(job.work for job in jobs)
    results: dict[int, Counts] = {}

    def hear(index: int, news: int | Counts) -> None:
        if isinstance(news, Counts):
            results[index], news = news, jobs[index].work
        handled[index] = news
        progress(sum(handled) / total)

    if workers == 1:
        for index, job in enumerate(jobs):
            hear(index, job.run(partial(hear, index)))
    else:
        _share_out(jobs, min(workers, len(jobs)), hear)
    return [results[index] for index in range(len(jobs))]


def _share_out(
    jobs: Sequence[Replication], workers: int, hear: Callable[[int, int | Counts], None]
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
                news = worker.recv()
            except (EOFError, OSError):
                raise WaveplaneError("a worker process of the simulation has died") from None
            hear(busy[worker], news)
            if isinstance(news, Counts):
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
            process_group=0,  # Ctrl-C is for the caller, which then ends it
        )
    stack.enter_context(process)
    stack.callback(process.kill)
    return ours


def serve(descriptor: int) -> None:
    """A worker's life. If the caller is killed, its next report fails, and it ends."""
    with suppress(EOFError, OSError), Connection(descriptor) as caller:
        while True:
            caller.send(caller.recv().run(caller.send))
