"""Admission within a time budget. A search that outlasts it moves from the writer to a worker."""

import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TypeVar

from waveplane.algorithms.routing.budget import OverBudget, time_budget
from waveplane.booking.admission.corridors import Corridor, confined_to
from waveplane.booking.calendar.ledger import Ledger
from waveplane.booking.calendar.snapshot import LedgerSnapshot
from waveplane.control.calls.batches import SOLVES, kept_changing
from waveplane.control.solver_pool import SolverPool
from waveplane.control.writer import Writer
from waveplane.model.errors import Reason, Refused
from waveplane.model.reservation import Reservation
from waveplane.model.window import ALWAYS

T = TypeVar("T")
Step = Callable[[Ledger, float], list[Reservation]]
"""What a call does to a ledger at a given time. It must survive pickling."""

WRITER_BUDGET = 0.05
"""Seconds for which one call may search while others wait for the writer."""
MAX_SEARCH_SECONDS = 30.0
"""Seconds for which it may then search in a worker, and for which it may wait for one."""
MAX_SEARCHES = 2
"""How many workers search at once. Each caller has one of them at most."""
_EACH_IN_CORRIDOR = 0.002
"""Seconds more for each repeat of a series, once the worker has found their routes."""


class HardSearches:
    """The workers that take over searches. Thread-safe."""

    def __init__(self, writer: Writer) -> None:
        self.budget = WRITER_BUDGET
        self.workers = SolverPool(MAX_SEARCHES)
        self._writer = writer
        self._places = threading.Semaphore(MAX_SEARCHES)
        self._searching = defaultdict[str, threading.Semaphore](threading.Semaphore)
        self._reading = defaultdict[str, threading.Semaphore](threading.Semaphore)

    def read(self, question: Callable[[Ledger, float], T], cancelled: threading.Event | None) -> T:
        """Answer a question that changes nothing."""

        def ask(now: float) -> T:
            with time_budget(self.budget):
                return question(self._writer.ledger, now)

        try:
            # Reads do not queue, so one caller's many would crowd the others out of the lock.
            with self._reading[self._writer.access.caller().name]:
                return self._writer.observe(ask)
        except OverBudget:
            return self.in_worker(question, cancelled)

    def in_worker(self, step: Callable[[Ledger, float], T], cancelled: threading.Event | None) -> T:
        """Run a step on a snapshot of the ledger, and return its result or raise its error."""
        writer = self._writer
        with self._place(writer.access.caller().name):
            snapshot = writer.observe(lambda now: LedgerSnapshot.of(writer.ledger, now))
            result: T = self.workers.run(
                "waveplane.booking.admission.corridors:search_snapshot",
                (snapshot.around([ALWAYS]), step, MAX_SEARCH_SECONDS),
                {},
                cancelled=cancelled,
            )
            return result

    @contextmanager
    def _place(self, caller: str) -> Iterator[None]:
        until = time.monotonic() + MAX_SEARCH_SECONDS
        with ExitStack() as held:
            for turn in (self._searching[caller], self._places):
                if not turn.acquire(timeout=max(0.0, until - time.monotonic())):
                    raise Refused(
                        "this request needs a long search, and others are still under way",
                        Reason.LIMIT_EXCEEDED,
                        {"retry_after": f"{MAX_SEARCH_SECONDS:g}"},
                    )
                held.callback(turn.release)
            yield


class BudgetedAdmission:
    """One call's admission: `run` goes inside the writer's action, and `complete` around it."""

    def __init__(self, searches: HardSearches, cancelled: threading.Event | None) -> None:
        self._searches, self._cancelled = searches, cancelled
        self._step: Step | None = None
        self.found: list[Reservation] = []
        """What the worker made of the step, if it came to that."""

    def run(
        self, step: Step, ledger: Ledger, now: float, confined: Step | None = None
    ) -> list[Reservation]:
        """Run a step within the budget. Once a worker has answered, `confined` stands in for it."""
        self._step, budget = step, self._searches.budget
        if not self.found:
            with time_budget(budget):
                return step(ledger, now)
        corridors = list(map(Corridor.of, self.found))
        try:
            with confined_to(corridors), time_budget(budget + _EACH_IN_CORRIDOR * len(corridors)):
                return (confined or step)(ledger, now)
        except Refused:  # the route has filled up since, and there may be another
            raise OverBudget from None

    def complete(self, submit: Callable[[], T]) -> T:
        """Call `submit`, and again each time that a worker has had to find the route."""
        searches = 0
        while True:
            try:
                return submit()
            except OverBudget:
                if (searches := searches + 1) > SOLVES:
                    raise kept_changing() from None
            assert self._step
            self.found = self._searches.in_worker(self._step, self._cancelled)
