"""The first schema: reservations."""

import sqlalchemy as sa
from alembic import op

revision = "1"
down_revision = None


def upgrade() -> None:
    serial = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
    op.create_table(
        "reservations",
        sa.Column("serial", serial, primary_key=True, autoincrement=False),
        sa.Column("request_id", sa.Text),
        sa.Column("finished", sa.BigInteger, nullable=False),
        sa.Column("body", sa.Text, nullable=False),
    )
    op.create_index("reservations_by_request_id", "reservations", ["request_id"], unique=True)
    op.create_index("reservations_by_finished", "reservations", ["finished"])
