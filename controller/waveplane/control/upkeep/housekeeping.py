"""Work on the store that no caller waits for: indexing, and forgetting what is old."""

import logging
import threading
import time

from waveplane.control.writer import Writer
from waveplane.model.errors import Unavailable
from waveplane.store.store import Store

log = logging.getLogger(__name__)

KEEP_HISTORY = 400 * 86_400
"""Seconds for which a reservation's history is kept once it has finished."""
KEEP_RECEIPTS = 7 * 86_400
_FORGET_EVERY = 3600.0
"""Also the wait after a start, when a clock is most often wrong."""
_BATCH = 200
"""Commits wait while a batch is written."""


class Housekeeper:
    def __init__(self, writer: Writer, store: Store) -> None:
        self._writer, self._store = writer, store
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="housekeeping", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join()

    def forget_some(self) -> bool:
        """Delete a batch of what is past its retention, and say whether there may be more."""
        store, now = self._store, self._writer.observe(lambda now: now)
        if self._writer.timekeeper.in_doubt:
            return False
        histories = store.archive.forget_histories(now - KEEP_HISTORY, _BATCH)
        return bool(histories + store.forget_receipts(now - KEEP_RECEIPTS, _BATCH))

    def _run(self) -> None:
        forget_at, busy = time.monotonic() + _FORGET_EVERY, False
        while not self._stopping.wait(0.02 if busy else 1.0):
            busy = False
            try:
                busy = not self._store.fault and self._store.archive.index_more(_BATCH) == _BATCH
                if not busy and time.monotonic() > forget_at and not (busy := self.forget_some()):
                    forget_at = time.monotonic() + _FORGET_EVERY
            except Unavailable:
                continue  # the store has logged it
            except Exception:
                log.exception("housekeeping failed, and waits an hour")
                self._stopping.wait(_FORGET_EVERY)
