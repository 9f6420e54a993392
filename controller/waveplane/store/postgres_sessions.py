"""Open PostgreSQL sessions that always time out, and whose errors never show the password."""

import time
from collections.abc import Generator
from typing import Any

import psycopg
import sqlalchemy as sa
from psycopg.conninfo import conninfo_to_dict

from waveplane.model.errors import InvalidInput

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
    driver = connection.connection.driver_connection
    assert isinstance(driver, _TimeoutConnection)
    driver.timeout = timeout
