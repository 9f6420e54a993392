"""State in a directory: an SQLite file, and a lock that keeps a second controller out."""

import fcntl
import os
import sqlite3
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from waveplane.model.errors import Conflict, Reason, Unavailable

DATABASE = "waveplane.sqlite"


class SqliteDatabase:
    """A `Database` for a single controller, with no standbys."""

    shared = False
    ended = ""

    def __init__(self, directory: Path) -> None:
        self.label = str(directory)
        self.lock = threading.Lock()
        self.generation: int | None = None
        self._directory = directory
        self._held = ExitStack()

    def claim(self) -> None:
        with ExitStack() as stack:
            stack.callback(os.close, _lock_directory(self._directory))
            self._connection = stack.enter_context(connect(self._directory / DATABASE, "rwc"))
            self._connection.exec_driver_sql("PRAGMA journal_mode = WAL").close()
            self._driver: Any = self._connection.connection.driver_connection
            self._held = stack.pop_all()

    def connection(self) -> sa.Connection:
        return self._connection

    @contextmanager
    def migrating(self) -> Iterator[None]:
        # The sqlite3 module opens a transaction before a write to rows, but not before DDL.
        self._connection.exec_driver_sql("BEGIN IMMEDIATE")
        yield

    def begin_term(self) -> None:
        """Nothing to fence off: the lock cannot be lost while the process lives."""

    def run(self, statement: str, values: Sequence[object]) -> Sequence[Any]:
        # SQLAlchemy takes ten times as long over a statement as SQLite does, so this goes straight
        # to the driver, in the same transaction.
        rows: list[Any] = _call_driver(lambda: self._driver.execute(statement, values).fetchall())
        return rows

    def rollback(self, connection: sa.Connection) -> None:
        connection.rollback()
        _call_driver(self._driver.rollback)

    def commit(self, wrote: bool) -> None:
        self._connection.commit()
        if self._driver.in_transaction:
            _call_driver(self._driver.commit)

    def superseded(self) -> None:
        """Never called: without a generation, the controller asks switches for no role."""

    def snapshot(self) -> AbstractContextManager[sa.Connection]:
        if not os.path.exists(self._directory / DATABASE):
            raise Unavailable(f"there is no state in {self.label}", Reason.STORE_FAILED)
        return read_file(self._directory / DATABASE)

    def release(self) -> None:
        with self.lock:
            self._held.close()


def _call_driver(call: Callable[..., Any], *arguments: object) -> Any:
    """Call the sqlite3 module directly, and raise its errors as SQLAlchemy would."""
    try:
        return call(*arguments)
    except sqlite3.Error as error:
        raise sa.exc.DBAPIError(None, None, error) from None


def connect(path: Path, mode: str) -> sa.Connection:
    """`mode` is SQLite's: `ro`, `rw`, or `rwc` to create the file."""

    def create() -> sqlite3.Connection:
        uri = f"{path.absolute().as_uri()}?mode={mode}"
        connection = sqlite3.connect(uri, uri=True, check_same_thread=False, timeout=2.0)
        try:
            # FULL syncs at every commit, so that an acknowledged change outlives a power cut.
            connection.execute("PRAGMA synchronous = FULL")
        except sqlite3.Error:
            connection.close()
            raise
        return connection

    return sa.create_engine("sqlite://", creator=create, poolclass=sa.NullPool).connect()


@contextmanager
def read_file(path: Path) -> Iterator[sa.Connection]:
    with connect(path, "ro") as connection:
        connection.exec_driver_sql("BEGIN")
        yield connection


def _lock_directory(directory: Path) -> int:
    try:
        directory.mkdir(parents=True, exist_ok=True)
        lock = os.open(directory / "lock", os.O_RDWR | os.O_CREAT, 0o600)
    except OSError as error:
        cause = "it is a file" if os.path.isfile(directory) else error.strerror
        raise Unavailable(
            f"cannot keep state in the directory {directory}: {cause}", Reason.STORE_FAILED
        ) from None
    try:
        # The kernel drops the lock with the process, so a crash leaves nothing stale.
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        holder = os.read(lock, 32).decode(errors="replace").strip()
        os.close(lock)
        raise Conflict(
            f"the state in {directory} is in use by another controller (process {holder})",
            Reason.STATE_IN_USE,
        ) from None
    # The process id is padded so that it overwrites any earlier one. Only the error message above
    # uses it, so a failed write is harmless.
    with suppress(OSError):
        os.write(lock, f"{os.getpid():<10}\n".encode())
    return lock
