"""The rows that remember calls with a request id."""

import json
from typing import Any, NamedTuple

import sqlalchemy as sa

from waveplane.store import schema


class KeptCall(NamedTuple):
    time: float
    fingerprint: str
    answer: Any
    """What is needed to answer the call again. It must survive JSON."""


def write_receipt(connection: sa.Connection, key: str, call: KeptCall) -> None:
    body = json.dumps([call.fingerprint, call.answer])
    connection.execute(sa.insert(schema.receipts).values(id=key, time=call.time, body=body))


def read_receipt(connection: sa.Connection, key: str) -> KeptCall | None:
    row = connection.execute(sa.select(schema.receipts).where(schema.receipts.c.id == key)).first()
    return KeptCall(row.time, *json.loads(row.body)) if row else None
