"""What the controller does for its callers, whichever way they come in."""

import hashlib
import threading
import time
from collections.abc import Callable
from dataclasses import fields, replace
from typing import TypeVar

from waveplane.algorithms.masks import members
from waveplane.booking import lifecycle
from waveplane.booking.admission import Policy
from waveplane.booking.ledger import Ledger
from waveplane.booking.requests import check_text
from waveplane.control.events import Watch
from waveplane.control.provisioning import Provisioner
from waveplane.control.queries import Queries
from waveplane.control.workers import Workers
from waveplane.control.writer import Writer
from waveplane.model.errors import Conflict, Reason
from waveplane.model.network import Network
from waveplane.model.reservation import FINISHED, Filter, Request, Reservation, State
from waveplane.model.status import CrossConnectStatus, LinkStatus, NetworkStatus, RejectedSwitch
from waveplane.store.store import Store
from waveplane.switching.fabric import Fabric

T = TypeVar("T")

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
        clock: Callable[[], float] = time.time,
    ) -> None:
        stored = store.unfinished() + store.last_finished(_RECENTLY_FINISHED if guard else 1)
        revision = max((reservation.revision for reservation in stored), default=0)
        ledger = Ledger(network, guard, policy, revision)
        lifecycle.load(ledger, stored, clock())
        alarm = threading.Event()
        self.fabric = Fabric(network, switch_deadline, alarm.set)
        self.rejected_switches: Callable[[], tuple[RejectedSwitch, ...]] = tuple
        self.workers = Workers()
        self._writer = Writer(ledger, store, self.fabric, alarm, clock)
        self._queries = Queries(self._writer, store)
        self._provisioner = Provisioner(self._writer, self.fabric, self._queries)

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

    def create(
        self, request: Request, *, request_id: str = "", validate_only: bool = False
    ) -> Reservation:
        check_text("request id", request_id)
        fingerprint = _fingerprint(request) if request_id else ""

        def action(now: float) -> list[Reservation]:
            if request_id and (earlier := self._queries.find_request(request_id)):
                if earlier.fingerprint != fingerprint:
                    raise Conflict(
                        f"request id {request_id!r} was used for a different request, {earlier.id}",
                        Reason.REQUEST_ID_REUSED,
                    )
                self._provisioner.require_decided(earlier)
                return [earlier]

            def create() -> Reservation:
                return lifecycle.create(self._writer.ledger, request, now, request_id, fingerprint)

            return [_unbooked(self._rehearse(create)) if validate_only else create()]

        return self._provisioner.provision(action)[0]

    def cancel(
        self, reservation_id: str, *, etag: str = "", validate_only: bool = False
    ) -> Reservation:
        def action(now: float) -> Reservation:
            reservation = self._queries.find(reservation_id)
            if reservation.state in FINISHED:
                return reservation
            lifecycle.check_etag(reservation, etag)

            def cancel() -> Reservation:
                return lifecycle.cancel(self._writer.ledger, reservation, now)

            return self._rehearse(cancel) if validate_only else cancel()

        cancelled = self._writer.submit(action)
        if not validate_only:
            self._provisioner.await_dark([cancelled], self.fabric.deadline)
        return cancelled

    def get(self, reservation_id: str) -> Reservation:
        return self._writer.observe(lambda _: self._queries.find(reservation_id))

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
            return NetworkStatus(calendar.network, switches, links, self.rejected_switches())

        return self._writer.observe(read)

    def cross_connects(self, node: str) -> list[CrossConnectStatus]:
        return self.fabric.cross_connects(self.network.node(node).name)

    def _rehearse(self, change: Callable[[], T]) -> T:
        """Within an action: make a change for its result alone."""
        ledger = self._writer.ledger
        mark, revision = len(ledger.journal), ledger.revision
        try:
            return change()
        finally:
            ledger.undo(mark)
            ledger.revision = revision

    def _checked(self, wanted: Filter) -> Filter:
        return replace(
            wanted,
            node=wanted.node and self.network.node(wanted.node).name,
            link=wanted.link and self.network.link(wanted.link).id,
        )


def _fingerprint(request: Request) -> str:
    """A digest of what is asked for.

    Times are left out: a command that is run again turns "+15m" into another instant. So are
    fields at their defaults, so that adding one does not change the digests already stored.
    """
    parts = [
        (field.name, getattr(value, field.name))
        for value in (request, request.constraints)
        for field in fields(value)
        if field.name not in ("start", "end", "constraints")
        and getattr(value, field.name) != field.default
    ]
    return hashlib.blake2b(repr(parts).encode(), digest_size=8).hexdigest()


def _unbooked(reservation: Reservation) -> Reservation:
    """A rehearsed reservation, without the ids that it will never have."""
    lightpaths = tuple(replace(path, id="", demand="") for path in reservation.lightpaths)
    return replace(reservation, id="", state=State.SCHEDULED, lightpaths=lightpaths, revision=0)
