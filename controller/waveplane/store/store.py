"""Read and write reservations."""

import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from waveplane.booking.ledger import Aside, serial_of
from waveplane.model.errors import Reason, Unavailable
from waveplane.model.maintenance import Maintenance
from waveplane.model.reservation import FINISHED, Reservation
from waveplane.store import schema
from waveplane.store.codec import decode, decode_maintenance, encode, encode_maintenance
from waveplane.store.sqlite import SqliteDatabase

_rows = schema.reservations.c
_BODIES = sa.select(_rows.body)
_BY_REQUEST_ID = _BODIES.where(_rows.request_id == sa.bindparam("key"))
_BY_SERIAL = _BODIES.where(_rows.serial == sa.bindparam("key"))
_DELETE = sa.delete(schema.reservations).where(_rows.serial == sa.bindparam("key"))
_UPSERT = sa.text(
    "INSERT INTO reservations (serial, request_id, finished, body)"
    " VALUES (:serial, :request_id, :finished, :body)"
    " ON CONFLICT (serial) DO UPDATE SET finished = excluded.finished, body = excluded.body"
)


class Store:
    """The truth about what was promised. Any thread may use it; every failure is `Unavailable`."""

    def __init__(self, state: str | Path) -> None:
        self._lock = threading.Lock()
        self._database = SqliteDatabase(Path(state))
        with ExitStack() as stack:
            stack.callback(self._database.close)
            try:
                self._connection = stack.enter_context(self._database.engine.connect())
            except sa.exc.DBAPIError as error:
                raise self._failure(error) from None
            with self._transaction() as connection:
                self._database.begin_migration(connection)
                schema.upgrade(connection)
            self._resources = stack.pop_all()

    def close(self) -> None:
        with self._lock:
            self._resources.close()

    def commit(
        self, changes: Mapping[str, Reservation | None], asides: Iterable[Aside] = ()
    ) -> None:
        """Durably write all of these changes or none. None deletes one."""
        deleted = [{"key": serial_of(key)} for key, value in changes.items() if value is None]
        rows = [
            {
                "serial": serial_of(reservation.id),
                "request_id": reservation.request_id or None,
                "finished": reservation.revision if reservation.state in FINISHED else 0,
                "body": encode(reservation),
            }
            for reservation in changes.values()
            if reservation
        ]
        with self._transaction() as connection:
            if deleted:
                connection.execute(_DELETE, deleted)
            if rows:
                connection.execute(_UPSERT, rows)
            for aside in asides:
                _write_aside(connection, aside)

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

    def find_request(self, request_id: str) -> Reservation | None:
        found = self._read(_BY_REQUEST_ID, {"key": request_id})
        return found[0] if found else None

    def _read(
        self, query: sa.Executable, values: dict[str, Any] | None = None
    ) -> list[Reservation]:
        with self._transaction() as connection:
            bodies: list[str] = list(connection.scalars(query, values))
        return [decode(body) for body in bodies]

    @contextmanager
    def _transaction(self) -> Iterator[sa.Connection]:
        with self._lock:
            try:
                yield self._connection
                self._connection.commit()
            except BaseException as error:
                with suppress(sa.exc.SQLAlchemyError):
                    self._connection.rollback()
                if isinstance(error, sa.exc.SQLAlchemyError):
                    raise self._failure(error) from None
                raise

    def _failure(self, error: sa.exc.SQLAlchemyError) -> Unavailable:
        cause = error.orig if isinstance(error, sa.exc.DBAPIError) else error
        return Unavailable(
            f"cannot use the state in {self._database.label}: {cause}", Reason.STORE_FAILED
        )


def _write_aside(connection: sa.Connection, aside: Aside) -> None:
    table = schema.metadata.tables[aside.table]
    if aside.value is None:
        connection.execute(sa.delete(table).where(table.c.id == aside.key))
    elif isinstance(aside.value, Maintenance):
        connection.execute(
            sa.insert(table).values(id=aside.key, body=encode_maintenance(aside.value))
        )
