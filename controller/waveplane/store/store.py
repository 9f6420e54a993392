"""Read and write reservations."""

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
from waveplane.model.reservation import FINISHED, Reservation
from waveplane.store import access_rows as access
from waveplane.store import schema
from waveplane.store.codec import decode, decode_maintenance, encode, encode_maintenance
from waveplane.store.database import Database, open_database
from waveplane.store.errors import store_error

_rows = schema.reservations.c
_BODIES = sa.select(_rows.body)
_BY_SERIAL = _BODIES.where(_rows.serial == sa.bindparam("key"))
_DELETE = sa.delete(schema.reservations).where(_rows.serial == sa.bindparam("key"))
_BY_REQUEST_IDS = "SELECT request_id, body FROM reservations WHERE request_id IN ({})"
_UPSERT = (
    "INSERT INTO reservations (serial, request_id, finished, body) VALUES {}"
    " ON CONFLICT (serial) DO UPDATE SET finished = excluded.finished, body = excluded.body"
)
_ROWS_AT_ONCE = 128
"""An old SQLite takes 999 values in a statement."""


class Store:
    """The truth about what was promised. Any thread may use it; every failure is `Unavailable`."""

    def __init__(self, state: str | Path | Database) -> None:
        """Take charge of the state, or raise `Conflict` if another controller has."""
        self._database = database = open_database(state) if isinstance(state, str | Path) else state
        self._closed = False
        self._unused: set[str] = set()
        """Request ids that `expect` has not found, until the next commit."""
        try:
            database.claim()
            with database.migrating(), self._transaction() as connection:
                schema.upgrade(connection)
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
        if self._closed:  # the database may be in a later store's hands by now
            raise Unavailable("the controller is stopping")
        self._database.connection()

    def commit(
        self, changes: Mapping[str, Reservation | None], asides: Iterable[RowChange] = ()
    ) -> None:
        """Durably write all of these changes or none. None deletes one."""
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
            self._unused.clear()
            if deleted:
                connection.execute(_DELETE, deleted)
            self._run_for(_UPSERT, rows)
            told = []
            for aside in asides:
                if isinstance(aside.value, AuditEntry):
                    told.append(aside.value)
                else:
                    _write_aside(connection, aside)
            self._run_for(access.APPEND_AUDIT, access.audit_rows(told))

    def tokens(self) -> list[Token]:
        with self._transaction() as connection:
            return access.read_tokens(connection)

    def audit(
        self, before: int | None, count: int, caller: str = "", subject: str = ""
    ) -> tuple[list[AuditEntry], int | None]:
        with self._transaction() as connection:
            return access.read_audit(connection, before, count, caller, subject)

    def maintenance(self) -> dict[str, Maintenance]:
        with self._transaction() as connection:
            entries = map(
                decode_maintenance, connection.scalars(sa.select(schema.maintenance.c.body))
            )
            return {entry.id: entry for entry in entries}

    def unfinished(self) -> list[Reservation]:
        return self._read(_BODIES.where(_rows.finished == 0).order_by(_rows.serial))

    def last_finished(self, count: int) -> list[Reservation]:
        """The reservations that finished most recently, the latest first."""
        query = _BODIES.where(_rows.finished > 0).order_by(_rows.finished.desc())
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

    def expect(self, request_ids: Sequence[str]) -> None:
        """Look for many request ids in one query, to spare `find_request` one for each new one."""
        with self._transaction():
            found = self._run_for(_BY_REQUEST_IDS, [(key,) for key in request_ids])
            self._unused = set(request_ids) - {key for key, _ in found}

    def find_request(self, request_id: str) -> Reservation | None:
        if request_id in self._unused:
            return None
        with self._transaction():
            found = self._run_for(_BY_REQUEST_IDS, [(request_id,)])
        return decode(found[0][1]) if found else None

    def _run_for(self, statement: str, rows: Sequence[tuple[object, ...]]) -> list[Any]:
        """Put many rows into each statement, in the place of its `{}`.

        The sqlite3 module gives up the interpreter's lock at each step and each named value. Among
        many callers, winning it back costs more than the statement does.
        """
        results: list[Any] = []
        for first in range(0, len(rows), _ROWS_AT_ONCE):
            some = rows[first : first + _ROWS_AT_ONCE]
            places = ",".join([f"({','.join('?' * len(some[0]))})"] * len(some))
            results += self._database.run(statement.format(places), [*chain.from_iterable(some)])
        return results

    def _read(
        self, query: sa.Executable, values: dict[str, Any] | None = None
    ) -> list[Reservation]:
        with self._transaction() as connection:
            bodies: list[str] = list(connection.scalars(query, values))
        return [decode(body) for body in bodies]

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
                    raise store_error(database.label, error) from None
                raise


def _write_aside(connection: sa.Connection, aside: RowChange) -> None:
    table = schema.metadata.tables[aside.table]
    if aside.value is None:
        connection.execute(sa.delete(table).where(table.c.id == aside.key))
    elif isinstance(aside.value, Token):
        access.write_token(connection, aside.value)
    elif isinstance(aside.value, Maintenance):
        connection.execute(
            sa.insert(table).values(id=aside.key, body=encode_maintenance(aside.value))
        )
