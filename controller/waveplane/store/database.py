"""What the store needs of a database, and which one `--state` names."""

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
    """A place for state, of which one controller at a time is in charge: from `claim`, through
    `migrating` and `begin_term`, until `release`."""

    label: str
    """Its name in messages, without any password."""
    lock: threading.Lock
    """Hold it to use the connection."""
    generation: int | None
    """Higher at each change of hands. None if no standby can wait for this database."""

    @property
    def shared(self) -> bool:
        """Whether a standby can wait for it."""

    @property
    def ended(self) -> str:
        """Why its holder must forget what it knows and claim it afresh; empty until then."""

    def claim(self) -> None:
        """Take charge, or raise `Conflict` if somebody else is in charge."""

    def connection(self) -> sa.Connection:
        """Raises `Unavailable`, without waiting, while it is lost."""

    def migrating(self) -> AbstractContextManager[object]:
        """Makes the next transaction one that may alter tables, and take long."""

    def begin_term(self) -> None:
        """Shut out whoever was in charge before. The tables are up to date."""

    def run(self, statement: str, values: Sequence[object]) -> Sequence[Any]:
        """The rows that a statement gives, with a value for each `?`. Requests pay for this."""

    def rollback(self, connection: sa.Connection) -> None: ...

    def commit(self, wrote: bool) -> None:
        """Commit the connection's transaction."""

    def superseded(self) -> None:
        """A switch says that a newer controller has taken over."""

    def snapshot(self) -> AbstractContextManager[sa.Connection]:
        """Read the tables as they are at one moment, whoever is in charge."""

    def release(self) -> None:
        """Give up what is held, if anything. It can be claimed again."""


def open_database(state: str | Path, lease: float = DEFAULT_LEASE) -> Database:
    """`state` is a directory or a PostgreSQL URL. Nothing is touched yet."""
    if isinstance(state, str):
        if state.startswith(("postgresql://", "postgres://")):
            from waveplane.store.postgres import PostgresDatabase  # SQLite does not pay for it

            return PostgresDatabase(state, lease)
        # Taken for a directory, it would put a password into a file's name and the log.
        if not state or re.search(r"://|^postgres\S*:|\b(host|dbname|password) *=", state):
            raise InvalidInput(
                "the state must be a directory, or a URL such as postgresql://USER@HOST/DATABASE"
            )
    return SqliteDatabase(Path(state))
