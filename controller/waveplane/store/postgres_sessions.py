"""Open PostgreSQL sessions that always time out, and whose errors never show the password."""

import logging
import time
from collections.abc import Generator
from typing import Any

import psycopg
import sqlalchemy as sa
from psycopg.conninfo import conninfo_to_dict

from waveplane.model.errors import InvalidInput

log = logging.getLogger(__name__)

_OLDEST_SERVER = 14  # the first with idle_session_timeout
# Options in the URL override these.
_DEFAULTS: dict[str, Any] = {
    "application_name": "waveplane",
    "connect_timeout": 5,
    "keepalives_idle": 5,
    "keepalives_interval": 1,
    "keepalives_count": 5,
    "tcp_user_timeout": 10_000,
    # A replica would grant its own copy of the lock.
    "target_session_attrs": "read-write",
}


class _TimeoutConnection(psycopg.Connection[Any]):
    """A connection that fails when the server is silent for `timeout` seconds.

    TCP keepalives are not enough, because the kernel answers them even if the server has hung.
    """

    timeout = 5.0

    def wait(self, gen: Any, *args: Any, **kwargs: Any) -> Any:
        return super().wait(self._watch(gen), *args, **kwargs)

    def _watch(self, steps: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        # psycopg resumes this generator with the socket's ready events, or with none after each
        # idle interval.
        last_activity = time.monotonic()
        try:
            wanted = next(steps)
            while True:
                if ready := (yield wanted):
                    last_activity = time.monotonic()
                elif time.monotonic() - last_activity > self.timeout:
                    # After `close()`, the connection would count as closed on purpose instead of
                    # broken.
                    self.pgconn.finish()
                    raise psycopg.OperationalError(f"no answer in {self.timeout:g} s")
                wanted = steps.send(ready)
        except StopIteration as end:
            return end.value


class SessionFactory:
    """Opens sessions with the server that a URL names."""

    def __init__(self, url: str) -> None:
        try:
            given: dict[str, Any] = conninfo_to_dict(url)
        except (psycopg.Error, UnicodeError):  # these errors quote the URL, with its password
            given = {"port": "?"}
        host, port, name = (str(given.get(key, "")) for key in ("host", "port", "dbname"))
        # Part of a password that has an unescaped @ or / is parsed as the host, port or database,
        # which messages show.
        if "@" in host + name or port.strip("0123456789,"):
            raise InvalidInput(
                "the state's URL is malformed: write postgresql://USER:PASSWORD@HOST:PORT/DATABASE"
                "?OPTION=VALUE with libpq's options, and percent-encode any @, / or % in a part"
            )
        self.label = f"postgresql://{host}{port and ':'}{port}/{name}"
        self._options: dict[str, Any] = {**_DEFAULTS, **given, "client_encoding": "utf8"}
        self._engine = sa.create_engine(
            "postgresql+psycopg://",
            creator=lambda: _TimeoutConnection.connect(**self._options),
            poolclass=sa.NullPool,
        )

    def connect(self, lease: float) -> sa.Connection:
        """A session that the server ends, with its locks, once it has been idle for `lease`."""
        connection = self._engine.connect()
        try:
            if (connection.dialect.server_version_info or ()) < (_OLDEST_SERVER,):
                raise sa.exc.SQLAlchemyError(f"PostgreSQL {_OLDEST_SERVER} or later is needed")
            self._require_own_session(connection)
            set_lease(connection, lease)
            # Commits must be durable. Only `off` is overridden, so that stricter settings for
            # replicas stay.
            connection.exec_driver_sql(
                "SELECT set_config('synchronous_commit', 'on', false)"
                " WHERE current_setting('synchronous_commit') = 'off'"
            )
            connection.commit()
        except BaseException:
            connection.invalidate()
            raise
        return connection

    def _require_own_session(self, connection: sa.Connection) -> None:
        """Refuse a pooler that lends a session for one transaction at a time.

        Two controllers could be lent the same one, and would then both hold its lock.
        """
        driver: Any = connection.connection.driver_connection
        first = _backend(connection)
        if first == driver.info.backend_pid:  # a pooler tells its clients a number of its own
            return
        connection.commit()
        with self._engine.connect() as other:
            is_shared = _backend(other) == first or _backend(connection) != first
        if is_shared:
            raise sa.exc.SQLAlchemyError(
                "a pooler shares its sessions between clients, and the lock needs one of its own; "
                "connect directly, or pool by session"
            )


def _backend(connection: sa.Connection) -> int:
    return int(connection.exec_driver_sql("SELECT pg_backend_pid()").scalar_one())


def warn_unless_durable(connection: sa.Connection, label: str) -> None:
    """A session cannot turn `fsync` on for itself, as it can `synchronous_commit`."""
    if connection.exec_driver_sql("SHOW fsync").scalar() == "off":
        log.warning("%s has fsync off, so a power cut can lose acknowledged changes", label)
    connection.commit()


def set_lease(connection: sa.Connection, lease: float) -> None:
    """Set the server's and the client's timeouts. The server's last if the transaction commits."""
    timeout = max(lease, _TimeoutConnection.timeout)
    seconds = {
        "idle_session_timeout": lease,
        "idle_in_transaction_session_timeout": lease,
        "tcp_user_timeout": lease,
        # Shorter than the client's timeout, so that an abandoned statement cannot keep holding the
        # lock.
        "statement_timeout": 0.8 * timeout,
    }
    calls = (
        f"set_config('{key}', '{round(1000 * value)}', false)" for key, value in seconds.items()
    )
    connection.exec_driver_sql(f"SELECT {', '.join(calls)}")
    # From version 17, a role or a server may have this set, and it would cut a migration short.
    connection.exec_driver_sql(
        "SELECT set_config(name, '0', false) FROM pg_settings WHERE name = 'transaction_timeout'"
    )
    driver = connection.connection.driver_connection
    assert isinstance(driver, _TimeoutConnection)
    driver.timeout = timeout
