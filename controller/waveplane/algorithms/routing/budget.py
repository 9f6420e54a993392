"""A limit on the time that searches take, for a caller whom others are waiting for.

A search whose work can explode calls `check_budget` at each step.
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_deadline: ContextVar[float] = ContextVar("search deadline", default=math.inf)


class OverBudget(Exception):
    """A search was stopped, so nothing is known of its answer."""


@contextmanager
def time_budget(seconds: float) -> Iterator[None]:
    """Allow the searches inside so many seconds of this thread's processor time, in all."""
    before = _deadline.set(time.thread_time() + seconds)
    try:
        yield
    finally:
        _deadline.reset(before)


def check_budget() -> None:
    """Raise `OverBudget` if the time of the enclosing `time_budget` has been used."""
    deadline = _deadline.get()
    if deadline < math.inf and time.thread_time() > deadline:
        raise OverBudget
