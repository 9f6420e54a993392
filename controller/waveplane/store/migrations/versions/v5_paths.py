"""A reservation's document holds paths, in place of a flat list of lightpaths."""

import json
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "5"
down_revision = "4"

_CHUNK = 2_000
_ROWS = sa.table("reservations", sa.column("serial", sa.BigInteger), sa.column("body", sa.Text))


def upgrade() -> None:
    connection, last = op.get_bind(), -1
    update = sa.update(_ROWS).where(_ROWS.c.serial == sa.bindparam("key"))
    while rows := connection.execute(
        sa.select(_ROWS).where(_ROWS.c.serial > last).order_by(_ROWS.c.serial).limit(_CHUNK)
    ).all():
        connection.execute(update, [{"key": key, "body": _with_paths(body)} for key, body in rows])
        last = rows[-1].serial


def _with_paths(text: str) -> str:
    """In schema 4, a circuit's lightpaths are its chain; any other's are working, then backup."""
    body = json.loads(text)
    circuits = body.pop("circuits", [])
    lightpaths = [
        [name, wavelength, list(map("\t".join, hops))]
        for name, wavelength, hops in body.pop("lightpaths")
    ]
    paths: list[dict[str, Any]] = [{"lightpaths": [each]} for each in lightpaths]
    if body.get("rate") and lightpaths:
        paths = [{"lightpaths": lightpaths, "rate": body["rate"], "circuits": circuits}]
    for backup in paths[1:]:
        backup["role"] = "backup"
    return json.dumps(body | {"paths": paths}, separators=(",", ":"))
