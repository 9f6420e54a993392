"""The interface that the store needs of a database, and the choice of one from `--state`."""

import re
import threading
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, Protocol

import sqlalchemy as sa

from waveplane.model.errors import InvalidInput
from waveplane.store.sqlite import SqliteDatabase

DEFAULT_LEASE = 3.0


class Database(Protocol):
    """A database that holds the state, with one controller at a time as its leader.

    The leader calls `claim`, `migrating` and `begin_term`, in that order, and finally `release`.
    """

    label: str
    """Its name in messages, without any password."""
    lock: threading.Lock
    """Must be held while the connection is used."""
    generation: int | None
    """Rises at each change of leader. None if the database does not support standbys."""

    @property
    def shared(self) -> bool:
        """Whether the database supports standby controllers."""

    @property
    def ended(self) -> str:
        """Why this controller's term as leader has ended, or empty while it lasts.

        Once it has ended, the controller must discard its state in memory and call `claim` again.
        """

    @property
    def fault(self) -> str:
        """Why the database cannot be used now, or empty if nothing is known against it."""

    def claim(self, set_damage_aside: bool = False) -> None:
        """Become the leader, or raise `Conflict` if another controller is.

        Damaged files raise `DamagedState`, unless they are to be set aside for an empty state.
        """

    def check(self) -> None:
        """Bring `fault` up to date. It is called often, and does not wait."""

    def acknowledge(self, audited: int) -> None:
        """Note that so many audit entries have been committed, in case some go missing."""

    def connection(self) -> sa.Connection:
        """The leader's connection. Raises `Unavailable` at once while the connection is lost."""

    def migrating(self) -> AbstractContextManager[object]:
        """A context in which the next transaction may alter tables and take a long time."""

    def begin_term(self) -> None:
        """Fence off the previous leader. Call this once the tables have been migrated."""

    def run(self, statement: str, values: Sequence[object]) -> Sequence[Any]:
        """Execute SQL that has a `?` for each value, and return its rows.

        This is on the path of every request, so it must be fast.
        """

    def rollback(self, connection: sa.Connection) -> None: ...

    def commit(self, wrote: bool) -> None:
        """Commit the connection's transaction."""

    def superseded(self) -> None:
        """Called when a switch reports that a newer controller has taken over."""

    def snapshot(self) -> AbstractContextManager[sa.Connection]:
        """A consistent, read-only view of the tables. The caller need not be the leader."""

    def release(self) -> None:
        """Give up the leadership and the connection, if held. `claim` may be called again."""


def open_database(state: str | Path, lease: float = DEFAULT_LEASE) -> Database:
    """Choose the database for a directory or a PostgreSQL URL, without connecting to it."""
    if isinstance(state, str):
        if state.startswith(("postgresql://", "postgres://")):
            from waveplane.store.postgres import PostgresDatabase  # psycopg is slow to import

            return PostgresDatabase(state, lease)
        # If a mistyped URL were taken for a directory, its password would end up in a file's name
        # and in the log.
        if not state or re.search(r"://|^postgres\S*:|\b(host|dbname|password) *=", state):
            raise InvalidInput(
                "the state must be a directory, or a URL such as postgresql://USER@HOST/DATABASE"
            )
    return SqliteDatabase(Path(state))
