"""State in a directory: an SQLite file, and a lock that keeps a second controller out."""

import os
import sqlite3
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from waveplane.model.errors import Reason, Unavailable
from waveplane.store import state_files
from waveplane.store.errors import DamagedState
from waveplane.store.state_files import ACKNOWLEDGED
from waveplane.store.state_files import DATABASE as DATABASE

_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


class SqliteDatabase:
    """A `Database` for a single controller, with no standbys."""

    shared = False
    ended = fault = ""

    def __init__(self, directory: Path) -> None:
        self.label = str(directory)
        self.lock = threading.Lock()
        self.generation: int | None = None
        self._directory = directory
        self._held = ExitStack()

    def claim(self, set_damage_aside: bool = False) -> None:
        directory, file = self._directory, self._directory / DATABASE
        with ExitStack() as stack:
            stack.callback(os.close, state_files.lock_directory(directory))
            state_files.warn_if_remote(directory)
            state_files.make_private(directory)
            try:
                try:
                    _require_whole(directory)
                except DamagedState:
                    if not set_damage_aside:
                        raise
                    state_files.set_aside(directory)
                if not file.exists():
                    _create(file)
                self._connection = stack.enter_context(connect(file, "rw"))
                self._connection.exec_driver_sql("PRAGMA journal_mode = WAL").close()
                # Or the log stays as large as a batch or a slow backup once made it.
                self._connection.exec_driver_sql(f"PRAGMA journal_size_limit = {16 << 20}").close()
                self._driver: Any = self._connection.connection.driver_connection
                self._tally = os.open(directory / ACKNOWLEDGED, os.O_WRONLY | os.O_CREAT, 0o600)
                stack.callback(os.close, self._tally)
            except OSError as error:
                raise state_files.unusable(directory, error) from None
            self.fault, self._held = "", stack.pop_all()

    def connection(self) -> sa.Connection:
        if self.fault:
            raise Unavailable(self.fault, Reason.STORE_FAILED)
        return self._connection

    def check(self) -> None:
        # SQLite goes on writing to a log whose name has gone, and reports each commit as durable.
        try:
            in_place = _identities(self._directory) == self._files
        except OSError:
            in_place = False
        gone = f"cannot use the state in {self.label}: its files have been removed or replaced"
        self.fault = "" if in_place else gone

    def acknowledge(self, audited: int) -> None:
        # It is not synced: after a power cut it can only be behind, which raises no false alarm.
        with suppress(OSError):
            os.pwrite(self._tally, b"%20d\n" % audited, 0)

    @contextmanager
    def migrating(self) -> Iterator[None]:
        # The sqlite3 module opens a transaction before a write to rows, but not before DDL.
        self._connection.exec_driver_sql("BEGIN IMMEDIATE")
        yield

    def begin_term(self) -> None:
        """Nothing to fence off: the lock cannot be lost while the process lives."""
        self._files = _identities(self._directory)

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
        try:
            _require_whole(self._directory)
        except OSError as error:
            raise state_files.unusable(self._directory, error) from None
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


def damage(connection: sa.Connection, file: Path, thorough: bool = False) -> str:
    """What is wrong with a database file, or nothing. Its own errors are left to the caller."""
    # SQLite fills a last page that is cut short with zeros, and its checks may not notice.
    if file.stat().st_size % connection.exec_driver_sql("PRAGMA page_size").scalar_one():
        return "it is truncated"
    check = "integrity_check" if thorough else "quick_check"
    found = connection.exec_driver_sql(f"PRAGMA {check}(1)").scalar_one()
    return "" if found == "ok" else found.splitlines()[-1]


def _require_whole(directory: Path) -> None:
    """Raise `DamagedState` unless the directory holds a whole state, or none at all.

    It only reads: a writable connection would fold a damaged log into the file as it closed.
    """
    file, known, cause = directory / DATABASE, state_files.acknowledged(directory), ""
    if not file.exists():
        cause = "it is missing" if known or Path(f"{file}-wal").exists() else ""
    elif not file.stat().st_size:
        cause = "it is empty"
    else:
        try:
            with read_file(file) as connection:
                cause = damage(connection, file)
                if not cause and (lost := known - _audited(connection)) > 0:
                    cause = (
                        f"it or its log is cut short, and lacks the last {lost:,} of its changes"
                    )
        except sa.exc.DBAPIError as error:
            if getattr(error.orig, "sqlite_errorcode", 0) & 0xFF not in _DAMAGE:
                raise
            cause = str(error.orig)
    if cause:
        remedy = "restore a backup with --replace"
        if known and cause.endswith("changes"):
            remedy += f", or delete {directory / ACKNOWLEDGED} to go on without them"
        else:
            remedy += ", or give a new directory to start afresh"
        raise DamagedState(f"the state {file} is damaged: {cause}; {remedy}")


def _audited(connection: sa.Connection) -> int:
    if not sa.inspect(connection).has_table("audit"):
        return 0
    return connection.exec_driver_sql("SELECT max(serial) FROM audit").scalar() or 0


def _create(file: Path) -> None:
    """Make a database under another name first, so that an empty file always means damage."""
    new = file.with_suffix(".new")
    os.close(os.open(new, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600))
    with connect(new, "rw") as connection:
        connection.exec_driver_sql("PRAGMA journal_mode = WAL").close()
    os.rename(new, file)
    state_files.sync_directory(file.parent)


def _identities(directory: Path) -> list[int]:
    return [os.stat(directory / name).st_ino for name in (DATABASE, f"{DATABASE}-wal")]
