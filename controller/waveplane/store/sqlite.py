"""State in a directory: an SQLite file, and a lock that keeps a second controller out."""

import fcntl
import os
import sqlite3
from pathlib import Path

import sqlalchemy as sa

from waveplane.model.errors import Conflict, Reason, Unavailable

DATABASE = "waveplane.sqlite"


class SqliteDatabase:
    def __init__(self, directory: Path) -> None:
        self.label = str(directory)
        try:
            directory.mkdir(parents=True, exist_ok=True)
            self._lock = os.open(directory / "lock", os.O_RDWR | os.O_CREAT, 0o600)
        except OSError as error:
            cause = "it is a file" if directory.is_file() else error.strerror
            raise Unavailable(
                f"cannot keep state in the directory {directory}: {cause}", Reason.STORE_FAILED
            ) from None
        try:
            # The kernel drops the lock with the process, so a crash leaves nothing stale.
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            holder = os.read(self._lock, 32).decode(errors="replace").strip()
            os.close(self._lock)
            raise Conflict(
                f"the state in {directory} is in use by another controller (process {holder})",
                Reason.STATE_IN_USE,
            ) from None
        # Of fixed width, so that it overwrites the last one without needing room on the disk.
        os.write(self._lock, f"{os.getpid():<10}\n".encode())
        self.engine = sa.create_engine(
            "sqlite://", creator=lambda: _connect(directory / DATABASE), poolclass=sa.NullPool
        )

    def begin_migration(self, connection: sa.Connection) -> None:
        # The sqlite3 module opens a transaction before a write to rows, but not before DDL.
        connection.exec_driver_sql("BEGIN IMMEDIATE")

    def close(self) -> None:
        self.engine.dispose()
        os.close(self._lock)


def _connect(path: Path) -> sqlite3.Connection:
    connection = sqlite3.connect(path, check_same_thread=False, timeout=2.0)
    try:
        connection.execute("PRAGMA journal_mode = WAL")
        # FULL syncs the log at every commit, so that an acknowledged change outlives a power cut.
        connection.execute("PRAGMA synchronous = FULL")
    except sqlite3.Error:
        connection.close()
        raise
    return connection
