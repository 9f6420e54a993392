"""The one writer: every change to the ledger passes through here, on to the store and switches.

Callers queue an action and take the lock. Whoever gets it runs everything that is queued and makes
it durable in one commit. A lone caller thus pays for no thread switch, and many callers share one
sync to disk.
"""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from waveplane.booking import lifecycle
from waveplane.booking.ledger import Change, Ledger
from waveplane.control.events import EventLog
from waveplane.model.errors import Reason, Unavailable
from waveplane.model.reservation import OPEN, Reservation, State
from waveplane.model.status import LinkState, SwitchState
from waveplane.store.store import Store
from waveplane.switching.crossconnects import Entries, cross_connects
from waveplane.switching.fabric import Fabric

log = logging.getLogger(__name__)

T = TypeVar("T")

# The longest sleep: deadlines are checked this often, and a step of the wall clock is noticed.
_TICK = 0.25


class _Task(Generic[T]):
    __slots__ = ("action", "done", "error", "value")

    value: T

    def __init__(self, action: Callable[[float], T]) -> None:
        self.action = action
        self.done = False
        self.error: Exception | None = None


class Writer:
    def __init__(
        self,
        ledger: Ledger,
        store: Store,
        fabric: Fabric,
        alarm: threading.Event,
        clock: Callable[[], float],
    ) -> None:
        """Setting `alarm` makes the writer look at the clock and the fabric."""
        self.ledger = ledger
        self.lock = threading.Lock()
        """Hold it to read the ledger, which then shows nothing that could still be undone."""
        self.events = EventLog(ledger.revision)
        self.unsaved: dict[str, Reservation | None] = {}
        """Changes that stand whether or not the store can be reached, and are owed to it."""
        self._store, self._fabric, self._alarm, self._clock = store, fabric, alarm, clock
        self._queue: deque[_Task[Any]] = deque()
        self._health_version = -1
        self._wake_at = 0.0
        self._stopped = False
        self._store_failing = False
        self._thread = threading.Thread(target=self._keep_time, name="clock", daemon=True)

    def start(self) -> None:
        with self.lock:
            self._catch_up()
        self._thread.start()

    def stop(self) -> None:
        with self.lock:
            self._stopped = True
        self._alarm.set()
        if self._thread.is_alive():
            self._thread.join()
        self.events.close()

    def now(self) -> float:
        # Whole microseconds survive the trip through protobuf and datetime unchanged.
        return round(self._clock(), 6)

    def submit(self, action: Callable[[float], T]) -> T:
        """Run `action(now)` on the ledger, and return once what it changed is durable.

        If it raises, or the commit fails, all that it changed is undone.
        """
        task = _Task(action)
        self._queue.append(task)
        with self.lock:
            if self._stopped and not task.done:
                raise Unavailable("the controller is stopping")
            if not task.done:
                self._run_queue()
        if task.error:
            raise task.error
        return task.value

    def observe(self, action: Callable[[float], T]) -> T:
        """Run `action(now)` on an up-to-date ledger. Its changes stand if the store is away."""
        with self.lock:
            value = action(self._catch_up())
            if self.ledger.journal:
                self._accept_facts()
                self._save_facts()
            return value

    def _run_queue(self) -> None:
        ledger, now = self.ledger, self._catch_up()
        tasks = [self._queue.popleft() for _ in range(len(self._queue))]
        uncommitted: list[_Task[Any]] = []
        for task in tasks:
            mark = len(ledger.journal)
            try:
                task.value = task.action(now)
            except Exception as error:
                ledger.undo(mark)
                task.error = error
            # From the first change on, even a refusal rests on something that may yet be undone.
            if ledger.journal:
                uncommitted.append(task)
            task.done = True
        if not uncommitted:
            return
        try:
            self._commit({c.id: c.new for c in ledger.journal if c.durable})
        except Exception as error:
            ledger.undo()
            for task in uncommitted:
                task.error = error
        else:
            self._publish(ledger.take_journal())

    def _catch_up(self) -> float:
        """Take in what the clock and the switches have done, and return the time."""
        ledger, fabric, now = self.ledger, self._fabric, self.now()
        if self._health_version != fabric.health_version:
            self._health_version = fabric.health_version
            links, switches = fabric.link_states(), fabric.switch_states()
            ledger.calendar.failed_links = frozenset(
                link for link, state in links.items() if state is LinkState.DOWN
            )
            ledger.calendar.absent_nodes = frozenset(
                node for node, state in switches.items() if state is not SwitchState.READY
            )
        for owner, failure in fabric.take_outcomes():
            if failure is None:
                lifecycle.report(ledger, owner, State.ACTIVE)
            else:
                # A silent switch may well be passing light: nobody knows yet.
                refused = failure.reason is Reason.SWITCH_REFUSED
                state = State.DOWN if refused else State.ACTIVATING
                lifecycle.report(ledger, owner, state, failure.message)
        lifecycle.advance(ledger, now)
        if ledger.journal:
            self._accept_facts()
        return now

    def _accept_facts(self) -> None:
        changes = self.ledger.take_journal()
        self.unsaved.update({change.id: change.new for change in changes if change.durable})
        self._publish(changes)

    def _save_facts(self) -> None:
        if self.unsaved:
            try:
                self._commit({})
            except Unavailable:
                return  # logged by `_commit`, and tried again at the next tick

    def _commit(self, changes: dict[str, Reservation | None]) -> None:
        try:
            self._store.commit({**self.unsaved, **changes})
        except Unavailable as error:
            if not self._store_failing:
                log.error("refusing changes, and leaving lit paths alone: %s", error)
            self._store_failing = True
            raise
        self.unsaved.clear()
        if self._store_failing:
            log.warning("the store is working again")
            self._store_failing = False

    def _publish(self, changes: list[Change]) -> None:
        network = self.ledger.calendar.network
        wanted: dict[str, Entries] = {}
        for change in changes:
            old, new = change
            was_open = old is not None and old.state in OPEN
            if new and new.state in OPEN:
                if change.durable or not was_open:
                    wanted[new.id] = cross_connects(network, new)
            elif was_open:
                wanted[change.id] = {}
        if wanted:
            self._fabric.apply(wanted)
        self.events.extend(changes)
        if self.ledger.next_timer() < self._wake_at:
            self._alarm.set()

    def _keep_time(self) -> None:
        while not self._stopped:
            self._alarm.wait(min(_TICK, max(0.0, self._wake_at - self._clock())))
            self._alarm.clear()
            try:
                self._fabric.check_deadlines()
                with self.lock:
                    self._wake_at = 0.0
                    now = self._catch_up()
                    self._save_facts()
                    self._wake_at = min(self.ledger.next_timer(), now + _TICK)
            except Exception:
                log.exception("the clock's round failed")
                time.sleep(_TICK)
