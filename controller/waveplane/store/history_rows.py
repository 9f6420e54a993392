"""The rows of reservations' histories, and of the webhooks that follow them."""

import json
from collections.abc import Collection
from dataclasses import asdict
from typing import NamedTuple

import sqlalchemy as sa

from waveplane.model.operations.history import HistoryEvent
from waveplane.model.operations.webhook import Webhook
from waveplane.model.reservation import FINISHED, State
from waveplane.store import schema

_columns = schema.history.c
# Numbered by the one writer, as the audit log is. The cast gives a column of NULLs its type.
APPEND_HISTORY = (
    "INSERT INTO history (serial, reservation, closed, body)"
    " SELECT (SELECT coalesce(max(serial), 0) FROM history) + row_number() OVER (),"
    " column1, CAST(column2 AS DOUBLE PRECISION), column3 FROM (VALUES {}) AS added"
)


class Recorded(NamedTuple):
    """An event with its place among all events, and the id of its reservation."""

    serial: int
    reservation: str
    event: HistoryEvent


class Subscription(NamedTuple):
    """A webhook, and how far its deliveries have come."""

    webhook: Webhook
    delivered: int
    """The serial of the last event."""
    alarms: tuple[tuple[str, str, str], ...] = ()
    """The kind, subject and message of those that it has been told stand."""


def history_row(reservation: str, e: HistoryEvent) -> tuple[object, ...]:
    body = json.dumps([e.time, e.kind, e.detail, e.state, e.cause, e.caller, e.dark])
    return reservation, e.time if e.state in FINISHED else None, body


def count_history(connection: sa.Connection) -> int:
    return connection.scalar(sa.select(sa.func.max(_columns.serial))) or 0


def read_history(
    connection: sa.Connection, after: int, count: int, reservation: str = ""
) -> list[Recorded]:
    query = sa.select(schema.history).where(_columns.serial > after)
    if reservation:
        query = query.where(_columns.reservation == reservation)
    found = []
    for row in connection.execute(query.order_by(_columns.serial).limit(count)):
        time, kind, detail, state, *rest = json.loads(row.body)
        event = HistoryEvent(time, kind, detail, State(state), *rest)
        found.append(Recorded(row.serial, row.reservation, event))
    return found


def closed_before(connection: sa.Connection, time: float, count: int) -> set[str]:
    """Up to `count` reservations whose last event closed them, before a time."""
    later = schema.history.alias()
    is_last = ~sa.exists().where(
        later.c.reservation == _columns.reservation, later.c.serial > _columns.serial
    )
    # The very last row stays, since the next is numbered from it.
    old = (_columns.closed < time) & (_columns.serial < count_history(connection)) & is_last
    return set(connection.scalars(sa.select(_columns.reservation).where(old).limit(count)))


def delete_history(connection: sa.Connection, reservations: Collection[str]) -> None:
    connection.execute(sa.delete(schema.history).where(_columns.reservation.in_(reservations)))


def encode_subscription(each: Subscription) -> str:
    return json.dumps([asdict(each.webhook), each.delivered, each.alarms])


def decode_subscription(text: str) -> Subscription:
    fields, delivered, alarms = json.loads(text)
    webhook = Webhook(**fields | {"topics": tuple(fields["topics"])})
    return Subscription(webhook, delivered, tuple(map(tuple, alarms)))
