"""Callers take turns to do each other's work.

Each queues a task. The first of them leads: it takes everything that is queued, and when it has
finished, the caller of the first task that has come since leads the next round. A lone caller thus
pays for no thread switch, and many callers share what a round costs.
"""

import threading
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from waveplane.booking.calendar.ledger import Change
from waveplane.model.callers import Caller

T = TypeVar("T")


class Task(Generic[T]):
    value: T

    def __init__(
        self,
        action: Callable[[float], T],
        caller: Caller,
        request_key: str,
        awaits: Callable[[Change], bool] | None,
    ) -> None:
        self.action = action
        self.caller = caller
        self.request_key = request_key
        self.awaits = awaits
        self.awaited = ""
        """A reservation for whose switches the caller will wait next."""
        self.done = False
        self.error: Exception | None = None
        self.turn = threading.Lock()
        """Released to wake the caller: its task is done, or it is to lead."""
        self.turn.acquire()


class CommitQueue:
    def __init__(self) -> None:
        self._queue: list[Task[Any]] = []
        self._lock = threading.Lock()
        self._led = False

    def join(self, task: Task[Any], patience: float) -> bool:
        """Wait until a task is done, or return True for its caller to lead.

        Once it is done, the caller sleeps for no more than `patience` even if nobody wakes it.
        """
        with self._lock:
            self._queue.append(task)
            follows, self._led = self._led, True
        while follows and not task.done:
            follows = not task.turn.acquire(timeout=patience)
        return not task.done

    def take(self) -> list[Task[Any]]:
        """For the leader: this round's tasks, its own first."""
        with self._lock:
            tasks, self._queue = self._queue, []
        return tasks

    def pass_on(self) -> None:
        """For the leader: end its round."""
        with self._lock:
            self._led = bool(self._queue)
            if self._led:
                self._queue[0].turn.release()
