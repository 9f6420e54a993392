"""The rows of tokens and of the audit log."""

import json
from collections.abc import Sequence
from dataclasses import asdict

import sqlalchemy as sa

from waveplane.model.callers import AuditEntry, Role, Token
from waveplane.store import schema

AUDIT_SCAN = 20_000
"""The most entries that one page of the audit log scans. Commits wait during the scan."""

# There is one writer, so it can number the rows itself. A sequence would need resetting whenever
# rows are restored from a backup.
APPEND_AUDIT = (
    "INSERT INTO audit (serial, time, caller, token_id, action, subject, detail)"
    " SELECT (SELECT coalesce(max(serial), 0) FROM audit) + row_number() OVER (), added.*"
    " FROM (VALUES {}) AS added"
)


def write_token(connection: sa.Connection, token: Token) -> None:
    connection.execute(sa.insert(schema.tokens).values(id=token.id, body=json.dumps(asdict(token))))


def decode_token(text: str) -> Token:
    body = json.loads(text)
    return Token(**body | {"role": Role(body["role"])})


def read_tokens(connection: sa.Connection) -> list[Token]:
    tokens = map(decode_token, connection.scalars(sa.select(schema.tokens.c.body)))
    return sorted(tokens, key=lambda token: token.created)


def count_audit(connection: sa.Connection) -> int:
    return connection.scalar(sa.select(sa.func.max(schema.audit.c.serial))) or 0


def audit_rows(entries: Sequence[AuditEntry]) -> list[tuple[object, ...]]:
    return [(e.time, e.caller, e.token_id, e.action, e.subject, e.detail) for e in entries]


def read_audit(
    connection: sa.Connection, before: int | None, count: int, caller: str, subject: str
) -> tuple[list[AuditEntry], int | None]:
    """Entries from the newest down, and the `before` of the next page if there may be one."""
    columns = schema.audit.c
    if before is None:
        before = count_audit(connection) + 1
    lowest = before - AUDIT_SCAN
    query = sa.select(schema.audit).where(columns.serial.between(lowest, before - 1))
    for column, value in ((columns.caller, caller), (columns.subject, subject)):
        if value:
            query = query.where(column == value)
    rows = connection.execute(query.order_by(columns.serial.desc()).limit(count)).all()
    reached = rows[-1].serial if len(rows) == count else lowest
    return [AuditEntry(*row[1:]) for row in rows], reached if reached > 1 else None
