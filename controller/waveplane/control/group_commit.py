"""Group commit: one caller's thread runs and commits the tasks of all who are waiting.

Each caller queues a task. The first becomes the leader, and takes everything that is queued as one
group. When it has finished, the caller of the first task that has arrived since leads the next
group. A lone caller thus pays for no thread switch, and many callers share the cost of one commit.
"""

import threading
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from waveplane.booking.calendar.ledger import Change
from waveplane.model.callers import Caller

T = TypeVar("T")


class Task(Generic[T]):
    """One caller's action, with its result or error once it has run."""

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
        """The id of the reservation whose switches the caller will wait for next, if any."""
        self.done = False
        self.error: Exception | None = None
        self.wakeup = threading.Lock()
        """Released to wake the caller, when its task is done or it has become the leader."""
        self.wakeup.acquire()


class CommitQueue:
    """The queue of tasks, which also elects the leader of each group."""

    def __init__(self) -> None:
        self._queue: list[Task[Any]] = []
        self._lock = threading.Lock()
        self._has_leader = False

    def join(self, task: Task[Any], poll_interval: float) -> bool:
        """Queue a task and wait. Return True if the caller must lead, False if the task is done.

        Once the task is done, the caller sleeps for at most `poll_interval` seconds, even if nobody
        wakes it.
        """
        with self._lock:
            self._queue.append(task)
            is_follower, self._has_leader = self._has_leader, True
        while is_follower and not task.done:
            is_follower = not task.wakeup.acquire(timeout=poll_interval)
        return not task.done

    def take(self) -> list[Task[Any]]:
        """Take this group's tasks. Only the leader calls this, and its own task comes first."""
        with self._lock:
            tasks, self._queue = self._queue, []
        return tasks

    def put_back(self, tasks: list[Task[Any]]) -> None:
        """Leave some of this group's tasks to the next group. Only the leader calls this."""
        with self._lock:
            self._queue[:0] = tasks

    def hand_over(self) -> None:
        """End the leader's group, and make the next waiting caller the leader."""
        with self._lock:
            self._has_leader = bool(self._queue)
            if self._has_leader:
                self._queue[0].wakeup.release()
