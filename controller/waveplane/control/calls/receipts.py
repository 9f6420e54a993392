"""Make a call with a request id take effect once. Its receipt is stored in the same commit.

A reservation keeps the id of the call that made it, so this is for the other calls.
"""

import hashlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, TypeVar

from waveplane.booking.admission.requests import check_text
from waveplane.booking.calendar.ledger import RowChange
from waveplane.control import retries
from waveplane.control.writer import Writer
from waveplane.model.callers import Caller
from waveplane.model.errors import Unavailable
from waveplane.store.receipt_rows import KeptCall
from waveplane.store.store import Store

T = TypeVar("T")

TABLE = "receipts"


class Receipts:
    def __init__(self, writer: Writer, store: Store) -> None:
        self._writer, self._store = writer, store

    def once(
        self, kind: str, request_id: str, fingerprint: str, caller: Caller | None = None
    ) -> "Once":
        """Begin a call, by default the present caller's. Each caller and kind has its own ids."""
        check_text("request id", request_id)
        parts = repr(((caller or self._writer.access.caller()).name, kind, request_id))
        key = hashlib.sha256(parts.encode()).hexdigest() if request_id else ""
        return Once(self._writer, self._store, key, f"was an earlier {kind}", fingerprint)


class Once:
    """One call. Use it within the writer's action. Without a request id, it does nothing."""

    def __init__(
        self, writer: Writer, store: Store, key: str, outcome: str, fingerprint: str
    ) -> None:
        self._writer, self._store = writer, store
        self._key, self._outcome, self._fingerprint = key, outcome, fingerprint

    def earlier(self, now: float) -> Any:
        """The answer that was recorded for this request id, or None.

        Raises:
            Conflict: If the id was used for a different request.
        """
        if not self._key or not isinstance(kept := self._latest(), KeptCall):
            return None
        retries.require_same(kept.fingerprint, self._fingerprint, now - kept.time, self._outcome)
        return kept.answer

    def record(self, now: float, answer: Any) -> None:
        """Keep an answer, which must not be None, if the action's changes are committed."""
        if self._key:
            kept = KeptCall(now, self._fingerprint, answer)
            self._writer.ledger.journal.append(RowChange(TABLE, self._key, kept, lambda: None))

    def around(
        self, call: Callable[[], T], keep: Callable[[T], Any], recall: Callable[[Any], T]
    ) -> T:
        """Outside the writer: for a call of several commits, which does no harm if it is repeated.

        `keep` turns its result into the answer to record, and `recall` turns that back.
        """
        if not self._key:
            return call()
        with suppress(Unavailable):
            if (earlier := self._writer.observe(self.earlier)) is not None:
                return recall(earlier)
        result = call()

        def record(now: float) -> None:
            if self._latest() is None:
                self.record(now, keep(result))

        with suppress(Unavailable):  # the call has been made, and must not be reported as failed
            self._writer.submit(record)
        return result

    def _latest(self) -> object:
        for change in reversed((*self._writer.unsaved_audit, *self._writer.ledger.journal)):
            if isinstance(change, RowChange) and (change.table, change.key) == (TABLE, self._key):
                return change.value
        return self._store.receipt(self._key)


def withdrawn(journal: Iterable[object]) -> list[RowChange]:
    """What would remove the receipts in a part of the journal, should its call be taken back."""
    rows = (each for each in journal if isinstance(each, RowChange) and each.table == TABLE)
    return [each._replace(value=None) for each in rows]


def terms(*values: object, time: float | None = None) -> str:
    """The fingerprint of a call with these values. Its `time` may have been given as "+15m"."""
    return f"{hashlib.blake2b(repr(values).encode(), digest_size=8).hexdigest()} {time or 0}"
