"""Make a call with a request id take effect once. Its receipt is stored in the same commit.

A reservation keeps the id of the call that made it, so this is for the other calls.
"""

import hashlib
from typing import Any

from waveplane.booking.admission.requests import check_text
from waveplane.booking.calendar.ledger import RowChange
from waveplane.control import retries
from waveplane.control.writer import Writer
from waveplane.store.receipt_rows import KeptCall
from waveplane.store.store import Store

TABLE = "receipts"


class Receipts:
    def __init__(self, writer: Writer, store: Store) -> None:
        self._writer, self._store = writer, store

    def once(self, kind: str, request_id: str, fingerprint: str) -> "Once":
        """Begin a call by the present caller. Each caller and kind has request ids of its own."""
        check_text("request id", request_id)
        parts = repr((self._writer.access.caller().name, kind, request_id))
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

    def _latest(self) -> object:
        for change in reversed((*self._writer.unsaved_audit, *self._writer.ledger.journal)):
            if isinstance(change, RowChange) and (change.table, change.key) == (TABLE, self._key):
                return change.value
        return self._store.receipt(self._key)


def terms(*values: object, time: float | None = None) -> str:
    """The fingerprint of a call with these values. Its `time` may have been given as "+15m"."""
    return f"{hashlib.blake2b(repr(values).encode(), digest_size=8).hexdigest()} {time or 0}"
