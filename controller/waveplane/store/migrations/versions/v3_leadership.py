"""Which controller may write."""

import sqlalchemy as sa
from alembic import op

revision = "3"
down_revision = "2"


def upgrade() -> None:
    table = op.create_table(
        "leadership",
        sa.Column("generation", sa.BigInteger, nullable=False),
        sa.Column("commits", sa.BigInteger, nullable=False),
    )
    op.bulk_insert(table, [{"generation": 0, "commits": 0}])
