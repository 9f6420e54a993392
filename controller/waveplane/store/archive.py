"""What is kept of the past: histories, and an index of the finished reservations."""

import hashlib
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any

import sqlalchemy as sa

from waveplane.booking.calendar.ledger import serial_of
from waveplane.model.reservation import Reservation, call_of
from waveplane.store import history_rows, schema
from waveplane.store.codec import decode
from waveplane.store.history_rows import Recorded, Subscription

Term = tuple[str, str]
"""A field of `Filter`, and a value for it."""

MAX_UNINDEXED = 2_000
"""While the index lags by more than this, as after an upgrade, searches read every row instead."""
_ADD_TERMS = "INSERT INTO search_terms (term, serial) VALUES {} ON CONFLICT DO NOTHING"
_rows, _terms = schema.reservations.c, schema.search_terms.c


def own_terms(each: Reservation) -> set[Term]:
    """The terms that find a reservation whatever its route."""
    terms = {("name", each.name), ("owner", each.owner), ("series", each.series)}
    terms |= {("request_id", key) for key in (each.request_id, call_of(each.request_id))}
    return {term for term in terms if term[1]} | {("node", end.node) for end in each.endpoints}


def all_terms(each: Reservation) -> set[Term]:
    hops = [hop for lightpath in each.lightpaths for hop in lightpath.hops]
    return own_terms(each) | {t for hop in hops for t in (("link", hop.link), ("node", hop.target))}


def _hash(term: Term) -> int:
    """Never 0. Two terms may share one, so what is found is checked."""
    digest = hashlib.blake2b(ascii(term).encode(), digest_size=7).digest()
    return 1 + int.from_bytes(digest)


class Archive:
    """Part of a `Store`, whose transactions it uses."""

    def __init__(
        self,
        transaction: Callable[..., AbstractContextManager[sa.Connection]],
        run_batched: Callable[[str, Sequence[tuple[object, ...]]], Any],
    ) -> None:
        self._transaction, self._run_batched = transaction, run_batched

    def history(self, after: int, count: int, reservation: str = "") -> list[Recorded]:
        """The events that follow a serial: one reservation's, or everyone's."""
        with self._transaction() as connection:
            return history_rows.read_history(connection, after, count, reservation)

    def forget_histories(self, before: float, count: int) -> int:
        """Delete those of up to `count` reservations that finished before a time; say how many."""
        with self._transaction() as connection:
            old = history_rows.closed_before(connection, before, count)
        if old:
            with self._transaction(writes=True) as connection:
                history_rows.delete_history(connection, old)
        return len(old)

    def subscriptions(self) -> list[Subscription]:
        with self._transaction() as connection:
            bodies = connection.scalars(sa.select(schema.webhooks.c.body))
            found = map(history_rows.decode_subscription, bodies)
            return sorted(found, key=lambda each: each.webhook.created)

    def save_progress(self, each: Subscription) -> None:
        """It does not bring back a webhook that has been removed."""
        row = sa.update(schema.webhooks).where(schema.webhooks.c.id == each.webhook.id)
        with self._transaction(writes=True) as connection:
            connection.execute(row.values(body=history_rows.encode_subscription(each)))

    def index_more(self, count: int) -> int:
        """Index up to `count` reservations that have finished, and say how many there were.

        This is apart from the commit that finishes them, which its dozen rows would slow.
        """
        with self._transaction() as connection:
            bodies = _unindexed(connection, count)
        if some := list(map(decode, bodies)):
            rows = [(_hash(term), serial_of(each.id)) for each in some for term in all_terms(each)]
            with self._transaction(writes=True) as connection:
                connection.execute(sa.delete(schema.search_terms).where(_terms.term == 0))
                self._run_batched(_ADD_TERMS, [(0, some[-1].revision), *sorted(rows)])
        return len(some)

    def search(self, term: Term, after: int, count: int) -> list[Reservation] | None:
        """The first `count` after a serial that may have finished with a term, by age.

        Returns None if the index is too far behind.
        """
        indexed = sa.select(_rows.body).join(schema.search_terms, _terms.serial == _rows.serial)
        indexed = indexed.where(_terms.term == _hash(term), _terms.serial > after)
        with self._transaction() as connection:
            if len(recent := _unindexed(connection, MAX_UNINDEXED + 1)) > MAX_UNINDEXED:
                return None
            bodies: list[str] = list(
                connection.scalars(indexed.order_by(_terms.serial).limit(count))
            )
        found = [each for each in map(decode, recent) if term in all_terms(each)]
        by_age = {serial_of(each.id): each for each in (*map(decode, bodies), *found)}
        return [by_age[serial] for serial in sorted(by_age) if serial > after][:count]


def _unindexed(connection: sa.Connection, count: int) -> list[str]:
    reached = connection.scalar(sa.select(_terms.serial).where(_terms.term == 0)) or 0
    query = sa.select(_rows.body).where(_rows.finished > reached).order_by(_rows.finished)
    return list(connection.scalars(query.limit(count)))
