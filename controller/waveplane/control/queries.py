"""Read reservations: unfinished ones from the ledger, finished ones from the store."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice

from waveplane.booking.calendar.ledger import Change, serial_of
from waveplane.control.permissions import LOCAL, may_see
from waveplane.control.writer import Writer
from waveplane.model.callers import Caller
from waveplane.model.errors import InvalidInput, NotFound
from waveplane.model.reservation import FINISHED, Filter, Reservation
from waveplane.store.store import Store

SCAN = 2_000
"""A filtered page looks at this many reservations at most, so that no call takes long."""


class Queries:
    def __init__(self, writer: Writer, store: Store) -> None:
        self._writer, self._store = writer, store

    def find(self, reservation_id: str, caller: Caller = LOCAL) -> Reservation:
        """Hold the writer's lock. To a tenant, another's reservation does not exist."""
        found = self._writer.ledger.live.get(reservation_id)
        if found is None:
            found = self._latest(self._store.get(reservation_id))
        if found is None or not may_see(caller, found):
            raise NotFound(f"there is no reservation {reservation_id[:80]!r}")
        return found

    def find_request(self, request_id: str) -> Reservation | None:
        """What a request id has made, if anything. The caller holds the writer's lock."""
        ledger = self._writer.ledger
        if reservation_id := ledger.by_request_id.get(request_id):
            return ledger.live[reservation_id]
        return self._latest(self._store.find_request(request_id))

    def page(
        self, wanted: Filter, finished: bool, size: int, token: str
    ) -> tuple[list[Reservation], str]:
        after = serial_of(token)
        if token and not after:
            raise InvalidInput(f"{token[:80]!r} is not a page token")
        scan = size + 1 if wanted == Filter() and finished else max(SCAN, size + 1)
        current: list[Reservation | None]
        if finished or wanted.states & FINISHED:
            seen = self._store.after(after, scan)
            current = self._writer.observe(lambda _: [self._latest(stored) for stored in seen])
        else:
            seen = self._writer.observe(
                lambda _: list(islice(self._writer.ledger.after(after), scan))
            )
            current = list(seen)
        matching = list(islice((r for r in current if r and wanted.matches(r)), size + 1))
        if len(matching) > size:
            return matching[:size], matching[size - 1].id
        # Only the number: the last one seen may be another tenant's.
        return matching, f"r{serial_of(seen[-1].id)}" if len(seen) == scan else ""

    def snapshot(self, since: int | None) -> tuple[int, int, Iterable[Reservation]]:
        """For `Watch`: the event log's place, and the reservations as they stand there."""
        writer = self._writer
        with writer.lock:
            position, revision = writer.events.position, writer.events.revision
            live = list(writer.ledger.after(0))
            unsaved = [r for r in writer.unsaved.values() if r and r.state in FINISHED]
        if since is None:
            return position, revision, live
        ended = self._finished(since, revision, {reservation.id for reservation in unsaved})
        return position, revision, chain(ended, unsaved, live)

    def _finished(self, since: int, until: int, but: set[str]) -> Iterator[Reservation]:
        while since < until and (some := self._store.finished_since(since, SCAN)):
            yield from (r for r in some if r.revision <= until and r.id not in but)
            since = some[-1].revision

    def _latest(self, stored: Reservation | None) -> Reservation | None:
        """Bring a stored reservation up to date with what the store has not been told."""
        if stored is None:
            return None
        ledger = self._writer.ledger
        if live := ledger.live.get(stored.id):
            return live
        for change in reversed(ledger.journal):
            if isinstance(change, Change) and change.id == stored.id:
                return change.new
        return self._writer.unsaved.get(stored.id, stored)
