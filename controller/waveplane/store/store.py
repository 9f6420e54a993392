"""Read and write reservations."""

import logging
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from waveplane.booking.calendar.ledger import RowChange, serial_of
from waveplane.model.callers import AuditEntry, Token
from waveplane.model.errors import Conflict, Unavailable
from waveplane.model.maintenance import Maintenance
from waveplane.model.operations.history import HistoryEvent
from waveplane.model.reservation import FINISHED, Reservation
from waveplane.store import access_rows, history_rows, receipt_rows, schema
from waveplane.store.archive import Archive
from waveplane.store.codec import decode, decode_maintenance, encode, encode_maintenance
from waveplane.store.database import Database, open_database
from waveplane.store.errors import DamagedState, store_error

log = logging.getLogger(__name__)

_rows = schema.reservations.c
_BODIES = sa.select(_rows.body)
_BY_SERIAL = _BODIES.where(_rows.serial == sa.bindparam("key"))
_DELETE = sa.delete(schema.reservations).where(_rows.serial == sa.bindparam("key"))
_BY_REQUEST_IDS = "SELECT request_id, body FROM reservations WHERE request_id IN ({})"
_UPSERT = (
    "INSERT INTO reservations (serial, request_id, finished, body) VALUES {}"
    " ON CONFLICT (serial) DO UPDATE SET finished = excluded.finished, body = excluded.body"
)
_ROWS_PER_STATEMENT = 128
"""Old versions of SQLite allow only 999 values in a statement."""
_PROBE_BYTES = 64 << 10
"""More than a usual commit writes, so that a disk with room for one page is not taken to work."""


class Store:
    """The durable record of reservations, maintenance, tokens and the audit log.

    It is thread-safe. Every failure of the database is raised as `Unavailable`.
    """

    def __init__(self, state: str | Path | Database) -> None:
        """Become the state's leader and migrate it, or raise `Conflict` if it is in use."""
        self._database = database = open_database(state) if isinstance(state, str | Path) else state
        self._closed = False
        self.archive = Archive(self._transaction, self._run_batched)
        self._write_failure = self._logged_fault = ""
        self._unknown_request_ids: set[str] = set()
        """Request ids that `prefetch_request_ids` did not find. Valid until the next commit."""
        try:
            database.claim()
            with database.migrating(), self._transaction() as connection:
                schema.upgrade(connection)
                self._audited = access_rows.count_audit(connection)
                self.recorded = history_rows.count_history(connection)
                """The serial of the last event of any history."""
            database.begin_term()
        except Conflict:
            raise  # nothing is held, and a standby asks again on the same connection
        except BaseException as error:
            database.release()
            if isinstance(error, sa.exc.SQLAlchemyError):
                raise store_error(database.label, error) from None
            raise

    def close(self) -> None:
        self._closed = True
        self._database.release()

    def require_in_charge(self) -> None:
        """Raise `Unavailable` if another controller may have taken over."""
        if self._closed:  # a newer `Store` may have claimed the same database
            raise Unavailable("the controller is stopping")
        self._database.connection()

    @property
    def fault(self) -> str:
        """Why changes cannot be stored now, or empty if they can."""
        return self._database.fault or self._write_failure

    def check(self) -> None:
        """Find out whether the database has gone or come back, and log it. Call this often."""
        self._database.check()
        if self._write_failure:
            self._log_fault()
            # Nobody calls a controller whose health is bad, so it has to try for itself.
            with suppress(Unavailable):
                with self._transaction(writes=True):
                    self._database.run("DELETE FROM receipts WHERE id = ''", ())
                    filler = os.urandom(_PROBE_BYTES // 2).hex()
                    self._database.run("INSERT INTO receipts VALUES ('', 0, ?)", (filler,))
                with self._transaction(writes=True):
                    self._database.run("DELETE FROM receipts WHERE id = ''", ())
                self._write_failure = ""
        self._log_fault()

    def _log_fault(self) -> None:
        before, self._logged_fault = self._logged_fault, self.fault
        if self._logged_fault and not before:
            log.error("refusing changes, and leaving lit paths alone: %s", self._logged_fault)
        elif before and not self._logged_fault:
            log.warning("the store is working again")

    def commit(
        self, changes: Mapping[str, Reservation | None], row_changes: Iterable[RowChange] = ()
    ) -> None:
        """Durably write all of these changes or none. A value of None deletes the reservation."""
        deleted = [{"key": serial_of(key)} for key, value in changes.items() if value is None]
        rows = [
            (
                serial_of(reservation.id),
                reservation.request_key or None,
                reservation.revision if reservation.state in FINISHED else 0,
                encode(reservation),
            )
            for reservation in changes.values()
            if reservation
        ]
        with self._transaction(writes=True) as connection:
            self._unknown_request_ids.clear()
            if deleted:
                connection.execute(_DELETE, deleted)
            self._run_batched(_UPSERT, rows)
            audit_entries, events = [], []
            for change in row_changes:
                if isinstance(change.value, AuditEntry):
                    audit_entries.append(change.value)
                elif isinstance(change.value, HistoryEvent):
                    events.append(history_rows.history_row(change.key, change.value))
                else:
                    _write_row(connection, change)
            self._run_batched(access_rows.APPEND_AUDIT, access_rows.audit_rows(audit_entries))
            self._run_batched(history_rows.APPEND_HISTORY, events)
        self.recorded += len(events)
        self._write_failure = ""
        if audit_entries:
            self._audited += len(audit_entries)
            self._database.acknowledge(self._audited)

    def tokens(self) -> list[Token]:
        with self._transaction() as connection, self._decoding():
            return access_rows.read_tokens(connection)

    def audit(
        self, before: int | None, count: int, caller: str = "", subject: str = ""
    ) -> tuple[list[AuditEntry], int | None]:
        with self._transaction() as connection:
            return access_rows.read_audit(connection, before, count, caller, subject)

    def receipt(self, key: str) -> receipt_rows.KeptCall | None:
        with self._transaction() as connection:
            return receipt_rows.read_receipt(connection, key)

    def forget_receipts(self, before: float, count: int) -> int:
        """Delete up to `count` receipts from before a time, and return how many there were."""
        columns = schema.receipts.c
        old = sa.select(columns.id).where(columns.time < before).limit(count)
        with self._transaction() as connection:
            keys = list(connection.scalars(old))
        if keys:
            with self._transaction(writes=True) as connection:
                connection.execute(sa.delete(schema.receipts).where(columns.id.in_(keys)))
        return len(keys)

    def maintenance(self) -> dict[str, Maintenance]:
        with self._transaction() as connection, self._decoding():
            bodies = connection.scalars(sa.select(schema.maintenance.c.body))
            return {entry.id: entry for entry in map(decode_maintenance, bodies)}

    def unfinished(self) -> list[Reservation]:
        return self._read(_BODIES.where(_rows.finished == 0).order_by(_rows.serial))

    def last_finished(self, count: int, below: float = math.inf) -> list[Reservation]:
        """The reservations that finished most recently, or before a revision; the latest first."""
        query = _BODIES.where(_rows.finished > 0).order_by(_rows.finished.desc())
        if below < math.inf:
            query = query.where(_rows.finished < below)
        return self._read(query.limit(count))

    def finished_since(self, revision: int, count: int) -> list[Reservation]:
        query = _BODIES.where(_rows.finished > revision).order_by(_rows.finished)
        return self._read(query.limit(count))

    def after(self, serial: int, count: int) -> list[Reservation]:
        """Reservations by age, finished or not, from the first one made after `serial`."""
        return self._read(_BODIES.where(_rows.serial > serial).order_by(_rows.serial).limit(count))

    def get(self, reservation_id: str) -> Reservation | None:
        found = self._read(_BY_SERIAL, {"key": serial_of(reservation_id)})
        return found[0] if found and found[0].id == reservation_id else None

    def prefetch_request_ids(self, request_ids: Sequence[str]) -> None:
        """Look up many request ids in one query, so that `find_request` can skip the new ones."""
        with self._transaction():
            found = self._run_batched(_BY_REQUEST_IDS, [(key,) for key in request_ids])
            self._unknown_request_ids = set(request_ids) - {key for key, _ in found}

    def find_request(self, request_id: str) -> Reservation | None:
        if request_id in self._unknown_request_ids:
            return None
        with self._transaction():
            found = self._run_batched(_BY_REQUEST_IDS, [(request_id,)])
        return decode(found[0][1]) if found else None

    def _run_batched(self, statement: str, rows: Sequence[tuple[object, ...]]) -> list[Any]:
        """Run a statement for many rows at a time, which replace its `{}`.

        The sqlite3 module releases the GIL at each step and for each named parameter. With many
        caller threads, taking the GIL back costs more than the statement does.
        """
        results: list[Any] = []
        for first in range(0, len(rows), _ROWS_PER_STATEMENT):
            some = rows[first : first + _ROWS_PER_STATEMENT]
            places = ",".join([f"({','.join('?' * len(some[0]))})"] * len(some))
            results += self._database.run(statement.format(places), [*chain.from_iterable(some)])
        return results

    def _read(
        self, query: sa.Executable, values: dict[str, Any] | None = None
    ) -> list[Reservation]:
        with self._transaction() as connection:
            bodies: list[str] = list(connection.scalars(query, values))
        with self._decoding():
            return [decode(body) for body in bodies]

    @contextmanager
    def _decoding(self) -> Iterator[None]:
        try:
            yield
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            raise DamagedState(
                f"the state in {self._database.label} is damaged: a row cannot be read "
                f"({type(error).__name__}: {str(error)[:80]}); restore a backup with --replace"
            ) from None

    @contextmanager
    def _transaction(self, writes: bool = False) -> Iterator[sa.Connection]:
        database = self._database
        with database.lock:
            self.require_in_charge()
            connection = database.connection()
            try:
                yield connection
                database.commit(writes)
            except BaseException as error:
                with suppress(sa.exc.SQLAlchemyError):
                    database.rollback(connection)
                if isinstance(error, sa.exc.SQLAlchemyError):
                    failure = store_error(database.label, error)
                    if writes:
                        self._write_failure = failure.message
                    raise failure from None
                raise


def _write_row(connection: sa.Connection, change: RowChange) -> None:
    table = schema.metadata.tables[change.table]
    if change.value is None:
        connection.execute(sa.delete(table).where(table.c.id == change.key))
    elif isinstance(change.value, Token):
        access_rows.write_token(connection, change.value)
    elif isinstance(change.value, receipt_rows.KeptCall):
        receipt_rows.write_receipt(connection, change.key, change.value)
    elif isinstance(change.value, history_rows.Subscription):
        body = history_rows.encode_subscription(change.value)
        connection.execute(sa.insert(table).values(id=change.key, body=body))
    elif isinstance(change.value, Maintenance):
        connection.execute(
            sa.insert(table).values(id=change.key, body=encode_maintenance(change.value))
        )
