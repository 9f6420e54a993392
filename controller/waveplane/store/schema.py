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


def upgrade(connection: sa.Connection) -> None:
    """Bring a database to the newest schema, inside the caller's transaction."""
    config = Config(attributes={"connection": connection})
    location = str(Path(__file__).with_name("migrations"))
    config.set_main_option("script_location", location.replace("%", "%%"))
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    current = MigrationContext.configure(connection).get_current_revision()
    if current is not None and current not in known:
        raise Unavailable(
            f"the state has schema version {current}, from a newer Waveplane; upgrade this one",
            Reason.STORE_FAILED,
        )
    command.upgrade(config, "head")
