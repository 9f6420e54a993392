"""Functions for a worker process to run, which behave as solvers do, well or badly."""

import ctypes
import os
import sys

from waveplane.model.errors import Reason, Refused
from waveplane.model.plan import Progress


def add(a, b=0, *, progress, stop):
    print("chatter on stdout")
    progress(Progress(a, b, 0.0))
    return a + b


def describe(*, progress, stop):
    files = set()
    for name in os.listdir("/proc/self/fd"):
        if os.path.lexists(link := f"/proc/self/fd/{name}"):
            files.add(os.readlink(link))
    return {
        "pid": os.getpid(),
        "nice": os.nice(0),
        "files": files,
        "modules": set(sys.modules),
        "stopped": stop.is_set(),
    }


def refuse(*, progress, stop):
    raise Refused("no way through", Reason.NO_ROUTE, {"demand": "d1"})


def crash(*, progress, stop):
    return 1 / 0


def until_stopped(*, progress, stop):
    """Its first report is its process id."""
    progress(Progress(os.getpid(), None, 0.0))
    stop.wait()


def deaf(*, progress, stop):
    """Sleeps while holding the interpreter's lock, as a library's C code may."""
    progress(Progress(os.getpid(), None, 0.0))
    ctypes.PyDLL(None).sleep(120)
