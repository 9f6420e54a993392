"""Sessions with PostgreSQL that never wait for long, and never tell a password."""

import time
from collections.abc import Generator
from typing import Any

import psycopg
import sqlalchemy as sa
from psycopg.conninfo import conninfo_to_dict

from waveplane.model.errors import InvalidInput

_OLDEST_SERVER = 14  # the first with idle_session_timeout
# The URL may say otherwise.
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


class _Impatient(psycopg.Connection[Any]):
    """Gives up on a silent server. Keepalives cannot: the kernel answers them for a hung one."""

    patience = 5.0

    def wait(self, gen: Any, *args: Any, **kwargs: Any) -> Any:
        return super().wait(self._watch(gen), *args, **kwargs)

    def _watch(self, steps: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        # psycopg sends in what the socket is ready for, and nothing after each idle interval.
        heard = time.monotonic()
        try:
            wanted = next(steps)
            while True:
                if ready := (yield wanted):
                    heard = time.monotonic()
                elif time.monotonic() - heard > self.patience:
                    # Not `close`, after which the connection would not count as broken.
                    self.pgconn.finish()
                    raise psycopg.OperationalError(f"no answer in {self.patience:g} s")
                wanted = steps.send(ready)
        except StopIteration as end:
            return end.value


class Server:
    def __init__(self, url: str) -> None:
        try:
            given: dict[str, Any] = conninfo_to_dict(url)
        except (psycopg.Error, UnicodeError):  # their text quotes the URL
            given = {"port": "?"}
        host, port, name = (str(given.get(key, "")) for key in ("host", "port", "dbname"))
        # A password with a bare @ or / in it spills into these.
        if "@" in host + name or port.strip("0123456789,"):
            raise InvalidInput(
                "the state's URL is malformed: write postgresql://USER:PASSWORD@HOST:PORT/DATABASE"
                "?OPTION=VALUE with libpq's options, and percent-encode any @, / or % in a part"
            )
        self.label = f"postgresql://{host}{port and ':'}{port}/{name}"
        self._options: dict[str, Any] = {**_DEFAULTS, **given, "client_encoding": "utf8"}
        self._engine = sa.create_engine(
            "postgresql+psycopg://",
            creator=lambda: _Impatient.connect(**self._options),
            poolclass=sa.NullPool,
        )

    def connect(self, lease: float) -> sa.Connection:
        """A session that the server ends, with its locks, once it has been idle for `lease`."""
        connection = self._engine.connect()
        try:
            if (connection.dialect.server_version_info or ()) < (_OLDEST_SERVER,):
                raise sa.exc.SQLAlchemyError(f"PostgreSQL {_OLDEST_SERVER} or later is needed")
            set_lease(connection, lease)
            # Stricter settings, for replicas, stay.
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
    """Set how long each side bears with the other. It lasts if the transaction commits."""
    patience = max(lease, _Impatient.patience)
    seconds = {
        "idle_session_timeout": lease,
        "idle_in_transaction_session_timeout": lease,
        "tcp_user_timeout": lease,
        # Sooner than this side hangs up, so that no abandoned statement goes on holding the lock.
        "statement_timeout": 0.8 * patience,
    }
    calls = (
        f"set_config('{key}', '{round(1000 * value)}', false)" for key, value in seconds.items()
    )
    connection.exec_driver_sql(f"SELECT {', '.join(calls)}")
    driver = connection.connection.driver_connection
    assert isinstance(driver, _Impatient)
    driver.patience = patience
