"""The one writer: every change to the ledger passes through here, on to the store and switches.

This is group commit: the caller at the head of the queue runs all the actions in it, and makes them
durable in one transaction, so that many callers share one sync to disk.
"""

import logging
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from waveplane.booking.admission import lifecycle
from waveplane.booking.calendar.ledger import Change, Ledger, RowChange, net_changes
from waveplane.booking.recovery import loading, maintenance
from waveplane.booking.recovery.damping import LinkHealth
from waveplane.booking.recovery.scheduler import Recovery
from waveplane.control import alarms, audit, incidents
from waveplane.control.counters import Counters
from waveplane.control.events import EventLog
from waveplane.control.group_commit import CommitQueue, Task
from waveplane.control.permissions import Access
from waveplane.control.upkeep.clock import Timekeeper
from waveplane.control.upkeep.history import CONTROLLER, Chronicler
from waveplane.control.upkeep.live_index import LiveIndex
from waveplane.control.upkeep.switch_news import SwitchNews
from waveplane.model.callers import Caller
from waveplane.model.errors import Unavailable
from waveplane.model.network import Network
from waveplane.model.reservation import OPEN, Reservation, State
from waveplane.model.status import Affected
from waveplane.store.store import Store
from waveplane.switching.crossconnects import cross_connects
from waveplane.switching.fabric import Fabric
from waveplane.switching.stages import STAGE_PAUSE

log = logging.getLogger(__name__)

T = TypeVar("T")

# The longest sleep: deadlines are checked this often, and a step of the wall clock is noticed.
_TICK = 0.25
# Once one caller's tasks have taken this long in a group, its others wait for the next group.
_SHARE = 0.05


class Writer:
    def __init__(
        self,
        ledger: Ledger,
        store: Store,
        fabric: Fabric,
        wake: threading.Event,
        clock: Callable[[], float],
        health: LinkHealth,
        rate_scale: float,
        audit_interval: float,
    ) -> None:
        """Setting `wake` makes the writer look at the clock and the fabric."""
        self.ledger = ledger
        self.lock = threading.Lock()
        """Hold it to read the ledger, which then shows nothing that could still be undone."""
        self.events = EventLog(ledger.revision)
        self.unsaved: dict[str, Reservation | None] = {}
        """Changes that stand whether or not the store can be reached, and are owed to it."""
        self.unsaved_audit: list[RowChange] = []
        """The audit entries of such changes."""
        self.switch_news = SwitchNews(fabric)
        self.counters = Counters()
        self.chronicler, self.index = Chronicler(since=clock()), LiveIndex()
        self.access = Access(store.tokens(), clock)
        self.timekeeper = Timekeeper(clock, time.monotonic if clock is time.time else None, store)
        self._store, self._fabric, self._wake, self._clock = store, fabric, wake, clock
        self._rate_scale = rate_scale
        self._recovery = Recovery(ledger, health, since=clock())
        self._audit_interval, self._audited_at = audit_interval, time.monotonic()
        self._commit_queue = CommitQueue()
        self._wake_at = 0.0
        self._refusing = self._stopped = False
        self._checked_store_at = 0.0
        self._thread = threading.Thread(target=self._keep_time, name="clock", daemon=True)

    def start(self) -> None:
        with self.lock:
            self._recovery.follow(self.ledger)
            self._catch_up()
        self._thread.start()

    def refuse_changes(self) -> None:
        """From now on `submit` raises, while `observe` and the clock go on."""
        with self.lock:
            self._refusing = True

    def stop(self) -> None:
        with self.lock:
            self._refusing = self._stopped = True
        self._wake.set()
        if self._thread.is_alive():
            self._thread.join()
        with self.lock:
            self._save_facts(at_once=True)
        self.events.close()

    def now(self) -> float:
        return round(self._clock(), 6)

    def submit(
        self,
        action: Callable[[float], T],
        request_key: str = "",
        awaits: Callable[[Change], bool] | None = None,
    ) -> T:
        """Run `action(now)` on the ledger, and return once what it changed is durable.

        If it raises, or the commit fails, all that it changed is undone. What it does to
        reservations goes into the audit log, under the name of the present caller.

        Two hints save time among many callers. `request_key` is one that the action will look for.
        `awaits` picks the changes for whose switches the caller will wait next: it may then sleep
        on until they have answered, and is woken once instead of twice.
        """
        task = Task(action, self.access.booker(), request_key, awaits)
        if self._commit_queue.join(task, self._fabric.deadline):
            self._lead()
        if task.error:
            raise task.error
        return task.value

    def _lead(self) -> None:
        with self.lock:
            tasks, postponed = self._commit_queue.take(), list[Task[Any]]()
            try:
                if self._refusing:
                    raise Unavailable("the controller is stopping")
                self._run(tasks, postponed)
            except Exception as error:
                postponed.clear()
                for task in tasks:
                    task.error = error
            finally:
                if postponed:
                    self._commit_queue.put_back(postponed)
                    tasks = [task for task in tasks if task not in postponed]
                for task in tasks[1:]:
                    task.done = True
                    if task.awaited and not task.error:
                        self._fabric.when_settled(task.awaited, task.wakeup.release)
                    else:
                        task.wakeup.release()
                self._commit_queue.hand_over()

    def catch_up_soon(self) -> None:
        self._wake.set()

    def require_in_charge(self) -> None:
        self._store.require_in_charge()

    def observe(self, action: Callable[[float], T], caller: str = CONTROLLER, cause: str = "") -> T:
        """Run `action(now)` on an up-to-date ledger. Its changes stand if the store is away.

        Their histories name `caller` and `cause`.
        """
        with self.lock:
            value = action(self._catch_up())
            if self.ledger.journal:
                self._accept_facts((), caller, cause)
                self._save_facts()
            return value

    def audit_fact(self, caller: Caller, action: str, subjects: Sequence[str], detail: str) -> None:
        """Within `observe`: audit changes that stand whether or not the store can be reached."""
        self.unsaved_audit += [
            audit.entry(caller, self.now(), action, each, detail) for each in subjects
        ]

    def change_network(
        self, network: Network, caller: Caller, *, force: bool = False, validate_only: bool = False
    ) -> list[Affected]:
        """Put every reservation to the rules of another topology: see `loading.load`."""
        with self.lock:
            now, old = self._catch_up(), self.ledger
            ledger = Ledger(network, old.calendar.guard, old.policy, old.revision)
            was, nodes = old.calendar.conditions, network.nodes_by_name.keys()
            ledger.calendar.change_conditions(
                failed_links=was.failed_links.intersection(network.links_by_id),
                refusing_nodes=was.refusing_nodes,
                dead_ports=was.dead_ports,
                obstructions=was.obstructions,
                offline_nodes=was.offline_nodes.union(nodes - old.calendar.sites.keys()),
            )
            ledger.calendar.moves.until = old.calendar.moves.until
            maintenance.restore(ledger, old.maintenance)
            affected = loading.load(ledger, old.booked(), now, force=force)
            if validate_only:
                return affected
            self.ledger = ledger
            self._recovery.follow(ledger)
            alarms.log_lost_names(ledger, old.calendar.network)
            self._fabric.set_network(network)
            # Ports may have other numbers now, so what has not moved is sent again too.
            lit = [each for each in ledger.live.values() if each.state in OPEN]
            self._accept_facts(lit, caller.name, "the topology was reloaded")
            self._catch_up()
            size = f"{len(network.nodes)} nodes, {len(network.links)} links"
            self.audit_fact(caller, "reload", ["topology"], size)
            self.audit_fact(
                caller, "move", [each.id for each in affected if each.moved], "by a reload"
            )
            self._save_facts()
            return affected

    def _run(self, tasks: Sequence[Task[Any]], postponed: list[Task[Any]]) -> None:
        ledger, now = self.ledger, self._catch_up()
        if len(keys := [task.request_key for task in tasks if task.request_key]) > 1:
            with suppress(Unavailable):  # each will then hear of it for itself
                self._store.prefetch_request_ids(keys)
        uncommitted: list[Task[Any]] = []
        spent = defaultdict[str, float](float)
        for task in tasks:
            if spent[task.caller.name] > _SHARE:
                postponed.append(task)
                continue
            mark, began = len(ledger.journal), time.monotonic()
            try:
                self.access.check(task.caller)
                task.value = task.action(now)
                changed = net_changes(ledger.journal[mark:])
                ledger.journal += self.chronicler.of_call(
                    ledger, mark, changed, now, task.caller.name
                )
                ledger.journal += audit.entries(task.caller, now, changed)
                if task.awaits:
                    task.awaited = next((each.id for each in changed if task.awaits(each)), "")
            except Exception as error:
                ledger.undo(mark)
                task.error = error
            spent[task.caller.name] += time.monotonic() - began
            # After the first change, even a refusal may be due to a booking that is not durable.
            if ledger.journal:
                uncommitted.append(task)
        if not uncommitted:
            return
        try:
            changes = net_changes(ledger.journal)
            row_changes = [entry for entry in ledger.journal if isinstance(entry, RowChange)]
            self._commit(
                {change.id: change.new for change in changes if change.durable}, row_changes
            )
        except Exception as error:
            ledger.undo()
            for task in uncommitted:
                task.error = error
        else:
            ledger.journal.clear()
            self._recovery.notice(changes)
            self._publish(changes)

    def _catch_up(self) -> float:
        """Take in what the clock and the switches have done, and return the time."""
        ledger = self.ledger
        now, step = self.timekeeper.read(ledger)
        if step:
            self._recovery.clock_stepped(step)
        self.switch_news.take_in(ledger, self._recovery, now)
        lifecycle.advance(ledger, now)
        if ledger.journal:
            self._recovery.notice(net_changes(ledger.journal))
        before = ledger.calendar.conditions
        self._recovery.run(now)
        if ledger.calendar.conditions is not before:  # a link that flapped is trusted again
            incidents.log_conditions(ledger, before)
        if ledger.journal:
            self._accept_facts()
        return now

    def _accept_facts(
        self, again: Sequence[Reservation] = (), caller: str = CONTROLLER, cause: str = ""
    ) -> None:
        """Publish changes that no caller made, and so stand without waiting for the store."""
        changes = self.ledger.take_journal()
        self.counters.notice(self.ledger, changes)
        self._recovery.notice(changes)
        self.unsaved.update({change.id: change.new for change in changes if change.durable})
        self._publish(changes, again)
        self.chronicler.note(self.ledger, changes, self.now(), caller, cause)

    def _save_facts(self, at_once: bool = False) -> None:
        history_is_due = self.chronicler.unsaved if at_once else self.chronicler.is_due
        if self.unsaved or self.unsaved_audit or (history_is_due and not self._store.fault):
            try:
                self._commit({})
            except Unavailable:
                return  # the store logs it, and it is tried again at the next tick

    def _commit(
        self, changes: dict[str, Reservation | None], row_changes: Sequence[RowChange] = ()
    ) -> None:
        owed = (*self.chronicler.unsaved, *self.unsaved_audit)
        self._store.commit({**self.unsaved, **changes}, [*owed, *row_changes])
        self.chronicler.unsaved.clear()
        self.unsaved.clear()
        self.unsaved_audit.clear()

    def _publish(self, changes: list[Change], again: Sequence[Reservation] = ()) -> None:
        network = self.ledger.calendar.network
        wanted = {each.id: cross_connects(network, each, self._rate_scale) for each in again}
        make_before_break: set[str] = set()
        for change in changes:
            old, new = change
            alarms.log_change(change)
            was = old.state if old else None
            if new and new.state in OPEN:
                relit = was is State.DOWN and new.state is State.ACTIVATING
                if change.durable or was not in OPEN or relit:
                    wanted[new.id] = cross_connects(network, new, self._rate_scale)
                if old and self.ledger.is_carrying(old):
                    make_before_break.add(new.id)
            elif was in OPEN:
                wanted[change.id] = {}
                self.ledger.end_move(change.id)
                self.switch_news.turned_back.pop(change.id, None)
        if wanted:
            self._fabric.apply(wanted, make_before_break)
        self.events.extend(changes)
        self.index.notice(self.ledger, changes)
        incidents.log_changes(changes)
        if self._next_due() < self._wake_at:
            self._wake.set()

    def _audit(self) -> None:
        turn = self._audit_interval / len(self._fabric.network.nodes)
        while turn and time.monotonic() >= self._audited_at + turn:
            self._audited_at = max(self._audited_at + turn, time.monotonic() - _TICK)
            self._fabric.audit_next()

    def _check_store(self) -> None:
        if time.monotonic() >= self._checked_store_at + _TICK:
            self._store.check()
            self._checked_store_at = time.monotonic()

    def _next_due(self) -> float:
        return min(self.ledger.next_timer(), self._recovery.next_due())

    def _keep_time(self) -> None:
        while not self._stopped:
            # Never zero: locks are not fair, and callers must get a turn between rounds.
            self._wake.wait(min(_TICK, max(1e-3, self._wake_at - self._clock())))
            self._wake.clear()
            try:
                self._fabric.check_deadlines()
                self._audit()
                self._check_store()
                with self.lock:
                    self._wake_at = 0.0
                    now = self._catch_up()
                    self._save_facts()
                    pause = STAGE_PAUSE if self._fabric.is_between_stages else _TICK
                    self._wake_at = min(self._next_due(), now + pause)
            except Exception:
                log.exception("the clock's round failed")
                time.sleep(_TICK)
