"""The history of each reservation."""

import sqlalchemy as sa
from alembic import op

revision = "7"
down_revision = "6"


def upgrade() -> None:
    serial = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
    op.create_table(
        "history",
        sa.Column("serial", serial, primary_key=True, autoincrement=False),
        sa.Column("reservation", sa.Text, nullable=False),
        sa.Column("closed", sa.Double),
        sa.Column("body", sa.Text, nullable=False),
    )
    op.create_index("history_by_reservation", "history", ["reservation", "serial"])
    last = sa.text("closed IS NOT NULL")
    op.create_index(
        "history_by_closed", "history", ["closed"], sqlite_where=last, postgresql_where=last
    )
