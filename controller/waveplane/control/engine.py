"""What the controller does for its callers, whichever way they come in."""

import threading
import time
from collections.abc import Callable, Generator, Mapping
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from typing import Any

from waveplane.algorithms.masks import members
from waveplane.booking.admission.requests import check_text
from waveplane.booking.calendar.ledger import Ledger
from waveplane.booking.calendar.policy import Policy
from waveplane.booking.recovery import loading, maintenance
from waveplane.booking.recovery.damping import DEFAULT_DAMPING, LinkHealth
from waveplane.control import alarms
from waveplane.control.calls.batches import BatchManager
from waveplane.control.calls.bulk import BulkManager
from waveplane.control.calls.hard_searches import HardSearches
from waveplane.control.calls.maintenance import MaintenanceManager
from waveplane.control.calls.ports import PortManager
from waveplane.control.calls.rate_limit import DEFAULT_RATE_LIMIT, RateLimit
from waveplane.control.calls.receipts import Receipts, terms
from waveplane.control.calls.repacking import Repacker
from waveplane.control.calls.reports import Reporter
from waveplane.control.calls.reservations import ReservationManager
from waveplane.control.calls.tokens import TokenManager
from waveplane.control.events import MAX_WATCHERS, MAX_WATCHERS_EACH, Watch
from waveplane.control.permissions import ConcurrencyLimit, may_see
from waveplane.control.provisioning import Provisioner
from waveplane.control.queries import Queries, one_of
from waveplane.control.solver_pool import SolverPool
from waveplane.control.upkeep.housekeeping import Housekeeper
from waveplane.control.webhooks.manager import WebhookManager
from waveplane.control.writer import Writer
from waveplane.model.callers import AuditEntry, Role
from waveplane.model.errors import Conflict, InvalidInput, NotFound
from waveplane.model.network import Network
from waveplane.model.operations.summary import StatusSummary
from waveplane.model.reservation import Filter, Reservation
from waveplane.model.status import (
    STORE_FAILED,
    Alarm,
    CrossConnectStatus,
    LinkStatus,
    NetworkStatus,
    RejectedSwitch,
)
from waveplane.store.store import Store
from waveplane.switching.crossconnects import DEFAULT_RATE_SCALE
from waveplane.switching.fabric import Fabric

# Start-up looks this far back for reservations whose guard time is still running.
_RECENTLY_FINISHED = 10_000


class Engine:
    """Thread-safe. Every failure is a `WaveplaneError`. See `permissions` for who may call what."""

    def __init__(
        self,
        network: Network,
        store: Store,
        *,
        switch_deadline: float = 5.0,
        guard: float = 0.0,
        policy: Policy | None = None,
        audit_interval: float = 60.0,
        damping: float = DEFAULT_DAMPING,
        rate_scale: float = DEFAULT_RATE_SCALE,
        clock: Callable[[], float] = time.time,
        force: bool = False,
        rate_limit: float = DEFAULT_RATE_LIMIT,
    ) -> None:
        """`force` keeps the stored reservations that the network strands, as in `reload`."""
        stored = store.unfinished() + store.last_finished(_RECENTLY_FINISHED if guard else 1)
        revision = max((reservation.revision for reservation in stored), default=0)
        ledger = Ledger(network, guard, policy, revision)
        ledger.calendar.change_conditions(offline_nodes=frozenset(network.nodes_by_name))
        maintenance.restore(ledger, store.maintenance())
        alarms.log_affected(loading.load(ledger, stored, clock(), force=force))
        wake = threading.Event()
        self.fabric = Fabric(network, switch_deadline, wake.set)
        self.rejected_switches: Callable[[], tuple[RejectedSwitch, ...]] = lambda: ()
        self.workers = SolverPool()
        self.read_network: Callable[[], Network] | None = None
        self.on_network_change: Callable[[], object] = lambda: None
        self._writer = Writer(
            ledger,
            store,
            self.fabric,
            wake,
            clock,
            LinkHealth(damping),
            rate_scale,
            audit_interval,
        )
        self._store = store
        self.access, self.counters = self._writer.access, self._writer.counters
        self.access.rate_limit = RateLimit(rate_limit)
        self._receipts = Receipts(self._writer, store)
        self.tokens = TokenManager(self._writer, self.access, self._receipts)
        self._watching = ConcurrencyLimit("watchers", MAX_WATCHERS, MAX_WATCHERS_EACH)
        self._queries = Queries(self._writer, store)
        self._provisioner = Provisioner(self._writer, self.fabric, self._queries)
        self.repacker = Repacker(self._writer, self._provisioner, self.workers, self._receipts)
        self.searches = HardSearches(self._writer)
        self.reservations = ReservationManager(
            self._writer,
            self._provisioner,
            self._queries,
            self.repacker,
            self.searches,
            self._receipts,
        )
        self.maintenance = MaintenanceManager(
            self._writer, self._provisioner, self._queries, self._receipts
        )
        self.bulk = BulkManager(
            self._writer, self._provisioner, self._queries, self.searches, self._receipts
        )
        self.ports = PortManager(self._writer, self._provisioner, self._queries, self._receipts)
        self.reports = Reporter(self._writer, self._queries, store)
        self.webhooks = WebhookManager(self._writer, store, self._receipts, self.alarms)
        self._housekeeper = Housekeeper(self._writer, store)
        self.batches = BatchManager(self._writer, self._provisioner, self.workers)

    @property
    def network(self) -> Network:
        return self._writer.ledger.calendar.network

    @property
    def store_fault(self) -> str:
        """Why changes cannot be stored now, or empty if they can. Reading it never waits."""
        return self._store.fault

    def start(self) -> None:
        """Work out what the switches should hold. Call it before any of them can connect."""
        self._writer.start()
        self.webhooks.start()
        self._housekeeper.start()

    def wind_down(self) -> None:
        """Bring calls and watches to an end, while the store and the switches are still there."""
        self._provisioner.wind_down()
        self._writer.events.close()

    def stop(self) -> None:
        self.workers.close()
        self.searches.workers.close()
        self.webhooks.stop()
        self._housekeeper.stop()
        self._writer.stop()

    def reload(
        self, *, force: bool = False, validate_only: bool = False, request_id: str = ""
    ) -> NetworkStatus:
        """Read the topology again, and make it the network as `change_network` does."""
        self.access.operator("reload the topology")
        if (read := self.read_network) is None:
            raise Conflict("this controller's topology cannot be read again")
        return self._receipts.once(
            "reload", "" if validate_only else request_id, terms(force)
        ).around(
            lambda: self.change_network(read(), force=force, validate_only=validate_only),
            keep=lambda _: True,
            recall=lambda _: self.status(),
        )

    def change_network(
        self, network: Network, *, force: bool = False, validate_only: bool = False
    ) -> NetworkStatus:
        """Take another topology. What it makes illegal is moved, or else kept with an alarm.

        Args:
            network: The new topology.
            force: Go ahead even if that leaves a reservation without a path or an endpoint.
            validate_only: Say what would happen, and change nothing.

        Returns:
            The status, with the reservations that are `affected`. After a dry run, the rest of it
            is about the topology that is still in use.

        Raises:
            Conflict: If it would strand a reservation, without `force`. Nothing has then changed.
        """
        caller = self.access.operator("change the topology")
        affected = self._writer.change_network(
            network, caller, force=force, validate_only=validate_only
        )
        if not validate_only:
            self.on_network_change()
            alarms.log_affected(affected)
            self._provisioner.await_switches(each.id for each in affected if each.moved)
        return replace(self.status(), affected=tuple(affected))

    def alarms(self) -> list[Alarm]:
        """What needs an operator now. A tenant is told only of its own reservations."""
        caller = self.access.caller()
        found = self._writer.observe(lambda _: alarms.standing(self._writer.ledger, caller))
        if caller.role is Role.TENANT:
            return found
        lost = [Alarm(STORE_FAILED, "store", fault)] if (fault := self.store_fault) else []
        return [*lost, *found, *self.webhooks.alarms()]

    def summary(self) -> StatusSummary:
        """Whether all is well, in a few figures."""
        return self.reports.summary(self.status(), self.alarms())

    def page(
        self, wanted: Filter, *, finished: bool, size: int, token: str
    ) -> tuple[list[Reservation], str]:
        """One page of reservations, oldest first, and the next page's token if there is one."""
        return self._queries.page(self._checked(wanted), finished, size, token)

    def watch(self, wanted: Filter, token: str) -> Watch:
        """Close it when done: only so many can be open."""
        caller, events = self.access.caller(), self._writer.events
        check = partial(self.access.check, caller)
        watch = Watch(events, self._queries.snapshot, self._checked(wanted), token, check)
        self._watching.acquire(caller)
        watch.on_close = partial(self._watching.release, caller)
        return watch

    def solve(
        self,
        function: str,
        arguments: tuple[Any, ...],
        keywords: Mapping[str, Any],
        cancelled: threading.Event | None = None,
    ) -> Generator[Any, None, None]:
        """Run a planner, as `SolverPool.stream` does."""
        caller = self.access.operator("plan on the controller")
        with closing(
            self.workers.stream(function, arguments, keywords, cancelled=cancelled)
        ) as run:
            for report in run:
                self.access.check(caller)
                yield report

    def audit_log(
        self, *, size: int, token: str = "", caller: str = "", subject: str = ""
    ) -> tuple[list[AuditEntry], str]:
        """One page of the audit log, newest first, and the next page's token if there is one."""
        self.access.operator("read the audit log")
        check_text("caller", caller)
        check_text("subject", subject)
        if token and not (token.isdecimal() and len(token) < 19):
            raise InvalidInput(f"{token[:80]!r} is not a page token")
        subject = subject and self._writer.observe(lambda _: self._subject(subject))
        entries, before = self._store.audit(int(token) if token else None, size, caller, subject)
        return entries, str(before or "")

    def status(self, at: float | None = None) -> NetworkStatus:
        caller = self.access.caller()

        def read(now: float) -> NetworkStatus:
            calendar, when = self._writer.ledger.calendar, now if at is None else at
            states = self.fabric.link_states()
            links = {
                link.id: LinkStatus(
                    states[link.id],
                    tuple(members(calendar.used(2 * index, when))),
                    tuple(members(calendar.used(2 * index + 1, when))),
                )
                for index, link in enumerate(calendar.network.links)
            }
            switches = self.fabric.switch_states()
            return NetworkStatus(
                calendar.network,
                switches,
                links,
                () if caller.role is Role.TENANT else self.rejected_switches(),
                self.fabric.repaired_entries,
            )

        return self._writer.observe(read)

    def cross_connects(self, node: str) -> list[CrossConnectStatus]:
        caller = self.access.caller()
        entries = self.fabric.cross_connects(self.network.node(node).name)
        if caller.role is not Role.TENANT:
            return entries

        def own(entry: CrossConnectStatus) -> CrossConnectStatus:
            found = map(self._writer.ledger.live.get, entry.reservations)
            return replace(
                entry, reservations=tuple(r.id for r in found if r and may_see(caller, r))
            )

        return self._writer.observe(lambda _: [e for e in map(own, entries) if e.reservations])

    def _subject(self, given: str) -> str:
        """The id that a name or a prefix stands for. What has gone is known only by its id."""
        with suppress(NotFound):
            return self._queries.find(given).id
        names = {each.id: each.name for each in self.access.tokens.values()}
        return one_of(given, names | dict.fromkeys(self._writer.ledger.maintenance, ""))

    def _checked(self, wanted: Filter) -> Filter:
        return self._queries.checked(self.access.caller(), wanted)
