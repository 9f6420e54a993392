"""The tables as they are today, and the migrations that lead to them."""

from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from waveplane.model.errors import Reason, Unavailable

metadata = sa.MetaData()

# SQLite orders rows by a key of type INTEGER, which is 64 bits wide there.
_SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")

reservations = sa.Table(
    "reservations",
    metadata,
    sa.Column("serial", _SERIAL, primary_key=True, autoincrement=False),
    sa.Column("request_id", sa.Text),
    # The revision at which it finished, else 0. Start-up reads only the zeros, so the rest is an
    # archive that costs neither time nor memory.
    sa.Column("finished", sa.BigInteger, nullable=False),
    sa.Column("body", sa.Text, nullable=False),
    sa.Index("reservations_by_request_id", "request_id", unique=True),
    sa.Index("reservations_by_finished", "finished"),
)

maintenance = sa.Table(
    "maintenance",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("body", sa.Text, nullable=False),
)

# One row. Each controller that takes a shared database over raises the generation, and counts its
# commits, so that it can tell afterwards whether one that was cut short took effect.
leadership = sa.Table(
    "leadership",
    metadata,
    sa.Column("generation", sa.BigInteger, nullable=False),
    sa.Column("commits", sa.BigInteger, nullable=False),
)


def version(connection: sa.Connection) -> str | None:
    """None if the database holds no state of ours."""
    return MigrationContext.configure(connection).get_current_revision()


tokens = sa.Table(
    "tokens",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("body", sa.Text, nullable=False),
)

audit = sa.Table(
    "audit",
    metadata,
    sa.Column("serial", _SERIAL, primary_key=True, autoincrement=False),
    sa.Column("time", sa.Double, nullable=False),
    sa.Column("caller", sa.Text, nullable=False),
    sa.Column("token_id", sa.Text, nullable=False),
    sa.Column("action", sa.Text, nullable=False),
    sa.Column("subject", sa.Text, nullable=False),
    sa.Column("detail", sa.Text, nullable=False),
)

receipts = sa.Table(
    "receipts",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("time", sa.Double, nullable=False),
    sa.Column("body", sa.Text, nullable=False),
    sa.Index("receipts_by_time", "time"),
)

_CLOSED = sa.text("closed IS NOT NULL")
history = sa.Table(
    "history",
    metadata,
    sa.Column("serial", _SERIAL, primary_key=True, autoincrement=False),
    sa.Column("reservation", sa.Text, nullable=False),
    # The time, on the event that finishes a reservation. Its retention counts from there.
    sa.Column("closed", sa.Double),
    sa.Column("body", sa.Text, nullable=False),
    sa.Index("history_by_reservation", "reservation", "serial"),
    sa.Index("history_by_closed", "closed", sqlite_where=_CLOSED, postgresql_where=_CLOSED),
)

# The hash of each term by which a finished reservation can be found, with its serial. The one row
# whose term is 0 has the revision up to which they are all there.
search_terms = sa.Table(
    "search_terms",
    metadata,
    sa.Column("term", sa.BigInteger, primary_key=True, autoincrement=False),
    sa.Column("serial", sa.BigInteger, primary_key=True, autoincrement=False),
    sqlite_with_rowid=False,
)

webhooks = sa.Table(
    "webhooks",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("body", sa.Text, nullable=False),
)


def upgrade(connection: sa.Connection, to: str = "head") -> None:
    """Bring a database to a schema, by default the newest, inside the caller's transaction."""
    config = Config(attributes={"connection": connection})
    location = str(Path(__file__).with_name("migrations"))
    config.set_main_option("script_location", location.replace("%", "%%"))
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    if unknown := {version(connection), to} - known - {None, "head"}:
        raise Unavailable(
            f"the state has schema version {unknown.pop()}, from a newer Waveplane; "
            "upgrade this one",
            Reason.STORE_FAILED,
        )
    command.upgrade(config, to)
