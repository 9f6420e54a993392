"""State in PostgreSQL, which an active controller and its standbys share.

The controller that holds an advisory lock is the leader. The lock belongs to the one session that
all writes go through, so nothing can be written once the lock is lost. The server ends that session
when it has been idle for the lease. A heartbeat prevents that for as long as the process is really
running.

A lost session may be resumed only if the `leadership` row is unchanged. A change means that another
controller has been the leader, or that a commit which was reported as failed took effect after all.
Either way, the state in this controller's memory is stale.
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
from waveplane.store.postgres_sessions import SessionFactory, set_lease, warn_unless_durable

log = logging.getLogger(__name__)

_LONG_LEASE = 120.0
"""The lease for migrations, backups and restores, which send no heartbeat."""
_HEARTBEATS_PER_LEASE = 6
_RETRY = 0.25

# The lock's key is this number, "WAVE" in ASCII, with the schema's id, because each schema can hold
# a separate network's state.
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
# Switches remember the highest generation that they have seen. Deriving it from the clock keeps it
# rising when the state moves to a new database or is restored from a backup.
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
    """A `Database` whose leader is elected by an advisory lock."""

    shared = True

    def __init__(self, url: str, lease: float) -> None:
        self._sessions, self._lease = SessionFactory(url), lease
        self.label = self._sessions.label
        self.lock = threading.Lock()
        self.generation: int | None = None
        self.ended = ""
        self._commits = 0
        self._session: sa.Connection | None = None
        """The session that holds the lock, unless it has been invalidated."""
        self._candidate: sa.Connection | None = None
        """The session that is kept open to retry the lock while another controller holds it."""
        self._has_seen_state = False
        self._releasing = threading.Event()
        self._heartbeat_thread: threading.Thread | None = None

    def claim(self, set_damage_aside: bool = False) -> None:
        self._session = self._try_lock()
        if self._session is None:
            raise Conflict(
                f"the state in {self.label} is in use by another controller", Reason.STATE_IN_USE
            )
        self.generation, self.ended = None, ""

    @property
    def fault(self) -> str:
        session = self._session
        # SQLAlchemy would reconnect an invalidated one, without the lock.
        if session is None or session.invalidated or self.ended:
            return f"cannot use the state in {self.label}: {self.ended or 'the connection is lost'}"
        return ""

    def connection(self) -> sa.Connection:
        session, fault = self._session, self.fault
        if fault or session is None:
            raise Unavailable(fault or f"{self.label} has only just returned", Reason.STORE_FAILED)
        return session

    def check(self) -> None:
        """The heartbeat does this."""

    def acknowledge(self, audited: int) -> None:
        """The server reports damage to its own files, and the fence finds lost commits."""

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
        warn_unless_durable(session, self.label)
        self._releasing.clear()
        self._heartbeat_thread = threading.Thread(
            target=self._run_heartbeat, name="lease", daemon=True
        )
        self._heartbeat_thread.start()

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
        # While this controller holds the lock, no standby can have taken over. The switch must be
        # controlled by some other system.
        if self._session is None or self._session.invalidated:
            self.ended = _TAKEN_OVER

    @contextmanager
    def snapshot(self) -> Iterator[sa.Connection]:
        with self._sessions.connect(_LONG_LEASE) as session:
            session.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            yield session

    def release(self) -> None:
        self._releasing.set()
        if self._heartbeat_thread:
            self._heartbeat_thread.join()
        with self.lock:
            if self._session and not self._session.invalidated:
                # Closing the session also frees the lock, but with a delay that could make the next
                # claim fail.
                with suppress(sa.exc.SQLAlchemyError):
                    self._session.rollback()
                    self._session.exec_driver_sql("SELECT pg_advisory_unlock_all()")
            _abort(self._session)
            _abort(self._candidate)
            self._session = self._candidate = self._heartbeat_thread = None

    def _try_lock(self) -> sa.Connection | None:
        """A session that holds the lock, or None if another does."""
        session, self._candidate = self._candidate or self._sessions.connect(self._lease), None
        try:
            locked, has_state = session.execute(_TRY_LOCK).one()
            if locked is None:
                raise sa.exc.SQLAlchemyError("no schema on the search path exists")
            if self._has_seen_state and not has_state:
                # Starting with empty tables would tear down every lightpath.
                raise sa.exc.SQLAlchemyError("its tables have gone; restore a backup")
            if not locked:
                session.execute(_END_STALLED_HOLDER, {"lease": self._lease})
            session.commit()
        except BaseException:
            _abort(session)
            raise
        self._has_seen_state = has_state
        if not locked:
            self._candidate = session
        return session if locked else None

    def _run_heartbeat(self) -> None:
        last_error = ""
        while not self.ended and not self._releasing.wait(
            min(_RETRY, self._lease / _HEARTBEATS_PER_LEASE)
        ):
            try:
                if not self._heartbeat():
                    self._resume()
                last_error = ""
            except sa.exc.SQLAlchemyError as error:
                if last_error != (last_error := store_error(self.label, error).message):
                    log.error("%s", last_error)

    def _heartbeat(self) -> bool:
        """Renew the lease and check the leadership. Return False if the session is lost."""
        with self.lock:
            if self._session is None or self._session.invalidated:
                _abort(self._session)
                self._session = None
                return False
            self._check_leadership(self._session)
            return True

    def _resume(self) -> None:
        # `self.lock` is not held while reconnecting, so that callers fail at once instead of
        # waiting.
        session = self._try_lock()
        try:
            if session is None:
                assert self._candidate
                self._check_leadership(self._candidate, only_generation=True)
            else:
                # The lost session has released the lock, so its last commit has either succeeded or
                # failed for good.
                self._check_leadership(session)
        except BaseException:
            _abort(session or self._candidate)
            self._candidate = None
            raise
        self._session = session
        if session and not self.ended:
            log.warning("connected to %s again", self.label)

    def _check_leadership(self, session: sa.Connection, only_generation: bool = False) -> None:
        try:
            generation, commits = session.execute(sa.select(schema.leadership)).one()
        finally:
            session.rollback()
        if generation != self.generation:
            self.ended = _TAKEN_OVER
        elif commits != self._commits and not only_generation:
            self.ended = "the database's last commit is not the last one that it confirmed"


def _abort(session: sa.Connection | None) -> None:
    """Drop a connection without a rollback, because the server may not be answering."""
    if session is not None:
        session.invalidate()
        session.close()
