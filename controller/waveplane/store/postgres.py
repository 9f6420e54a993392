"""State in PostgreSQL, which an active controller and its standbys share.

Whoever holds an advisory lock is in charge. The lock belongs to the one session that all writes go
through, so nothing can be written once it is lost. The server ends that session when it falls idle,
which a heartbeat prevents for as long as the process really runs.

A lost session may be resumed only if the `leadership` row is as it was left. Otherwise another
controller has been in charge, or a commit that was reported as failed took effect after all, and
what the holder has in memory is no longer the truth.
"""

import logging
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import sqlalchemy as sa

from waveplane.model.errors import Conflict, Reason, Unavailable
from waveplane.store import schema
from waveplane.store.errors import store_error
from waveplane.store.postgres_sessions import Server, set_lease

log = logging.getLogger(__name__)

_LONG_LEASE = 120.0
"""For migrations, backups and restores, which have no heartbeat."""
_BEATS_A_LEASE = 6
_RETRY = 0.25

# One lock for each schema, as each can hold a network's state. The number spells WAVE.
_KEY = 0x57415645
_SCHEMA = "(SELECT oid FROM pg_namespace WHERE nspname = current_schema())"
_TRY_LOCK = sa.text(
    f"SELECT pg_try_advisory_lock({_KEY}, {_SCHEMA}::int), to_regclass('leadership') IS NOT NULL"
)
# None of the server's timeouts covers a holder that froze halfway through sending a statement.
_END_STALLED_HOLDER = sa.text(
    "SELECT pg_terminate_backend(pid) FROM pg_locks JOIN pg_stat_activity USING (pid)"
    f" WHERE locktype = 'advisory' AND granted AND classid = {_KEY} AND objid = {_SCHEMA}"
    " AND datname = current_database() AND usename = current_user"
    " AND state = 'active' AND wait_event_type = 'Client'"
    " AND state_change < clock_timestamp() - make_interval(secs => :lease)"
)
# Switches remember the highest generation that they have seen. Following the clock keeps it rising
# when the state moves to a new database, or goes back to a backup.
_NEXT_GENERATION = sa.text(
    "UPDATE leadership SET commits = 0, generation ="
    " greatest(generation + 1, (1000 * extract(epoch FROM clock_timestamp()))::bigint)"
    " RETURNING generation"
)
_FENCE = sa.text(
    "UPDATE leadership SET commits = commits + 1"
    " WHERE generation = :generation AND commits = :commits"
)
_TAKEN_OVER = "another controller has taken over"


class PostgresDatabase:
    shared = True

    def __init__(self, url: str, lease: float) -> None:
        self._server, self._lease = Server(url), lease
        self.label = self._server.label
        self.lock = threading.Lock()
        self.generation: int | None = None
        self.ended = ""
        self._commits = 0
        self._session: sa.Connection | None = None
        """Holds the lock, unless it has been invalidated."""
        self._candidate: sa.Connection | None = None
        """Asks for the lock."""
        self._has_seen_state = False
        self._releasing = threading.Event()
        self._keeper: threading.Thread | None = None

    def claim(self) -> None:
        self._session = self._try_lock()
        if self._session is None:
            raise Conflict(
                f"the state in {self.label} is in use by another controller", Reason.STATE_IN_USE
            )
        self.generation, self.ended = None, ""

    def connection(self) -> sa.Connection:
        session = self._session
        # SQLAlchemy would reconnect an invalidated one, without the lock.
        if session is None or session.invalidated or self.ended:
            cause = self.ended or "the connection is lost"
            raise Unavailable(f"cannot use the state in {self.label}: {cause}", Reason.STORE_FAILED)
        return session

    @contextmanager
    def migrating(self) -> Iterator[None]:
        set_lease(self.connection(), _LONG_LEASE)
        yield
        set_lease(self.connection(), self._lease)
        self.connection().commit()

    def begin_term(self) -> None:
        session = self.connection()
        generation = session.execute(_NEXT_GENERATION).scalar_one()
        session.commit()
        self.generation, self._commits, self._has_seen_state = generation, 0, True
        self._releasing.clear()
        self._keeper = threading.Thread(target=self._keep, name="lease", daemon=True)
        self._keeper.start()

    def run(self, statement: str, values: Sequence[object]) -> Sequence[Any]:
        result = self.connection().exec_driver_sql(statement.replace("?", "%s"), tuple(values))
        return result.all() if result.returns_rows else ()

    def rollback(self, connection: sa.Connection) -> None:
        connection.rollback()

    def commit(self, wrote: bool) -> None:
        session = self.connection()
        if not wrote:
            session.commit()
            return
        known = {"generation": self.generation, "commits": self._commits}
        if session.execute(_FENCE, known).rowcount != 1:
            self.ended = _TAKEN_OVER
        try:
            self.connection().commit()
        except sa.exc.DBAPIError as error:
            if not error.connection_invalidated:
                raise
            raise Unavailable(
                f"lost {self.label} during a commit, so the change may have been made; "
                "repeat the call with the same request id to find out",
                Reason.STORE_FAILED,
            ) from None
        self._commits += 1

    def superseded(self) -> None:
        # While the lock is held, the switch is wrong: some other system is controlling it.
        if self._session is None or self._session.invalidated:
            self.ended = _TAKEN_OVER

    @contextmanager
    def snapshot(self) -> Iterator[sa.Connection]:
        with self._server.connect(_LONG_LEASE) as session:
            session.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            yield session

    def release(self) -> None:
        self._releasing.set()
        if self._keeper:
            self._keeper.join()
        with self.lock:
            if self._session and not self._session.invalidated:
                # Hanging up frees it too, but only a moment after the next claim may have come.
                with suppress(sa.exc.SQLAlchemyError):
                    self._session.rollback()
                    self._session.exec_driver_sql("SELECT pg_advisory_unlock_all()")
            _hang_up(self._session)
            _hang_up(self._candidate)
            self._session = self._candidate = self._keeper = None

    def _try_lock(self) -> sa.Connection | None:
        """A session that holds the lock, or None if another does."""
        session, self._candidate = self._candidate or self._server.connect(self._lease), None
        try:
            locked, has_state = session.execute(_TRY_LOCK).one()
            if locked is None:
                raise sa.exc.SQLAlchemyError("no schema on the search path exists")
            if self._has_seen_state and not has_state:
                # To start afresh would be to put out every light.
                raise sa.exc.SQLAlchemyError("its tables have gone; restore a backup")
            if not locked:
                session.execute(_END_STALLED_HOLDER, {"lease": self._lease})
            session.commit()
        except BaseException:
            _hang_up(session)
            raise
        self._has_seen_state = has_state
        if not locked:
            self._candidate = session
        return session if locked else None

    def _keep(self) -> None:
        complaint = ""
        while not self.ended and not self._releasing.wait(
            min(_RETRY, self._lease / _BEATS_A_LEASE)
        ):
            try:
                if not self._beat():
                    self._resume()
                complaint = ""
            except sa.exc.SQLAlchemyError as error:
                if complaint != (complaint := store_error(self.label, error).message):
                    log.error("%s", complaint)

    def _beat(self) -> bool:
        """Return whether there is a session."""
        with self.lock:
            if self._session is None or self._session.invalidated:
                _hang_up(self._session)
                self._session = None
                return False
            self._compare(self._session)
            return True

    def _resume(self) -> None:
        # Not under the lock, so that callers are refused at once in the meantime.
        session = self._try_lock()
        try:
            if session is None:
                assert self._candidate
                self._compare(self._candidate, only_generation=True)
            else:
                # The lost session has given up the lock, so its last commit is decided.
                self._compare(session)
        except BaseException:
            _hang_up(session or self._candidate)
            self._candidate = None
            raise
        self._session = session
        if session and not self.ended:
            log.warning("connected to %s again", self.label)

    def _compare(self, session: sa.Connection, only_generation: bool = False) -> None:
        try:
            generation, commits = session.execute(sa.select(schema.leadership)).one()
        finally:
            session.rollback()
        if generation != self.generation:
            self.ended = _TAKEN_OVER
        elif commits != self._commits and not only_generation:
            self.ended = "the database's last commit is not the last one that it confirmed"


def _hang_up(session: sa.Connection | None) -> None:
    """Close without a word to the server, which may not be listening."""
    if session is not None:
        session.invalidate()
        session.close()
