"""What the controller does for its callers, whichever way they come in."""

import threading
import time
from collections.abc import Callable
from dataclasses import replace

from waveplane.algorithms.masks import members
from waveplane.booking import lifecycle, maintenance
from waveplane.booking.admission import Policy
from waveplane.booking.damping import DEFAULT_DAMPING, LinkHealth
from waveplane.booking.ledger import Ledger
from waveplane.control.batches import Batches
from waveplane.control.events import Watch
from waveplane.control.maintenance import MaintenanceDesk
from waveplane.control.provisioning import Provisioner
from waveplane.control.queries import Queries
from waveplane.control.repacking import Repacker
from waveplane.control.reservations import Reservations
from waveplane.control.workers import Workers
from waveplane.control.writer import Writer
from waveplane.model.errors import Conflict
from waveplane.model.network import Network
from waveplane.model.reservation import Filter, Reservation
from waveplane.model.status import CrossConnectStatus, LinkStatus, NetworkStatus, RejectedSwitch
from waveplane.store.store import Store
from waveplane.switching.crossconnects import DEFAULT_RATE_SCALE
from waveplane.switching.fabric import Fabric

# Start-up looks this far back for reservations whose guard time is still running.
_RECENTLY_FINISHED = 10_000


class Engine:
    """Thread-safe. Every failure is a `WaveplaneError`."""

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
    ) -> None:
        stored = store.unfinished() + store.last_finished(_RECENTLY_FINISHED if guard else 1)
        revision = max((reservation.revision for reservation in stored), default=0)
        ledger = Ledger(network, guard, policy, revision)
        lifecycle.load(ledger, stored, clock())
        maintenance.restore(ledger, store.maintenance())
        alarm = threading.Event()
        self.fabric = Fabric(network, switch_deadline, alarm.set)
        self.rejected_switches: Callable[[], tuple[RejectedSwitch, ...]] = tuple
        self.workers = Workers()
        self.read_network: Callable[[], Network] | None = None
        self.on_network_change: Callable[[], object] = bool
        self._writer = Writer(
            ledger,
            store,
            self.fabric,
            alarm,
            clock,
            LinkHealth(damping),
            rate_scale,
            audit_interval,
        )
        self._queries = Queries(self._writer, store)
        self._provisioner = Provisioner(self._writer, self.fabric, self._queries)
        self.repacker = Repacker(self._writer, self._provisioner, self.workers)
        self.reservations = Reservations(
            self._writer, self._provisioner, self._queries, self.repacker
        )
        self.maintenance = MaintenanceDesk(self._writer, self._provisioner, self._queries)
        self.batches = Batches(self._writer, self._provisioner, self.workers)

    @property
    def network(self) -> Network:
        return self._writer.ledger.calendar.network

    def start(self) -> None:
        """Work out what the switches should hold. Call it before any of them can connect."""
        self._writer.start()

    def end_watches(self) -> None:
        self._writer.events.close()

    def stop(self) -> None:
        self.workers.close()
        self._writer.stop()

    def reload(self) -> None:
        """Read the topology again, or raise and change nothing."""
        if self.read_network is None:
            raise Conflict("this controller's topology cannot be read again")
        self.change_network(self.read_network())

    def change_network(self, network: Network) -> None:
        self._writer.change_network(network)
        self.on_network_change()

    def page(
        self, wanted: Filter, *, finished: bool, size: int, token: str
    ) -> tuple[list[Reservation], str]:
        """One page of reservations, oldest first, and the next page's token if there is one."""
        return self._queries.page(self._checked(wanted), finished, size, token)

    def watch(self, wanted: Filter, token: str) -> Watch:
        return Watch(self._writer.events, self._queries.snapshot, self._checked(wanted), token)

    def status(self, at: float | None = None) -> NetworkStatus:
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
                self.rejected_switches(),
                self.fabric.repaired_entries,
            )

        return self._writer.observe(read)

    def cross_connects(self, node: str) -> list[CrossConnectStatus]:
        return self.fabric.cross_connects(self.network.node(node).name)

    def _checked(self, wanted: Filter) -> Filter:
        return replace(
            wanted,
            node=wanted.node and self.network.node(wanted.node).name,
            link=wanted.link and self.network.link(wanted.link).id,
        )
