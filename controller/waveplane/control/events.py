"""Recent changes, kept once for all watchers, so that a slow one costs nobody else anything."""

import secrets
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from itertools import islice

from waveplane.booking.calendar.ledger import Change
from waveplane.model.errors import InvalidInput, Unavailable
from waveplane.model.reservation import Event, EventKind, Filter, Reservation

HISTORY = 10_000
"""How many changes back a watcher can resume without being sent everything afresh."""
MAX_WATCHERS = 64
"""Each holds a thread, so they are limited in order not to starve other calls."""
MAX_WATCHERS_EACH = 16
"""For one viewer or tenant."""


class EventLog:
    """A resume token is `run.position.revision`; the revision serves when the rest is too old."""

    def __init__(self, revision: int) -> None:
        self.run = secrets.token_hex(4)
        self.position = 0
        self.revision = revision
        self.closed = False
        self.grown = threading.Condition(threading.Lock())
        self._entries: deque[tuple[Change, int]] = deque(maxlen=HISTORY)

    def extend(self, changes: list[Change]) -> None:
        with self.grown:
            for change in changes:
                if change.new:
                    self.revision = max(self.revision, change.new.revision)
                self._entries.append((change, self.revision))
            self.position += len(changes)
            self.grown.notify_all()

    def close(self) -> None:
        with self.grown:
            self.closed = True
            self.grown.notify_all()

    def wake(self) -> None:
        """Have every watcher check that it is still let in."""
        with self.grown:
            self.grown.notify_all()

    def since(self, position: int) -> list[tuple[Change, int]] | None:
        """The changes after a position, or None if some are forgotten. Hold `grown` to call it."""
        count = self.position - position
        if not 0 <= count <= len(self._entries):
            return None
        return list(islice(reversed(self._entries), count))[::-1]


class Watch:
    """An endless iterator of events. `close` ends it, from any thread."""

    def __init__(
        self,
        log: EventLog,
        snapshot: Callable[[int | None], tuple[int, int, Iterable[Reservation]]],
        wanted: Filter,
        token: str,
        check: Callable[[], object] = bool,
    ) -> None:
        """`snapshot` gives the log's position and revision, with every reservation that is
        unfinished at that point or has finished since the revision that it is passed.
        `check` raises once the watcher is no longer let in."""
        self.on_close: Callable[[], object] = bool
        self._check = check
        self._log, self._snapshot, self._wanted = log, snapshot, wanted
        self._closed = False
        self._position = -1
        self._revision: int | None = None
        if token:
            run, *numbers = token.split(".")
            if len(numbers) != 2 or not all(n.isdecimal() and len(n) < 19 for n in numbers):
                raise InvalidInput(f"{token[:80]!r} is not a resume token")
            self._position = int(numbers[0]) if run == log.run else -1
            self._revision = int(numbers[1])

    def close(self) -> None:
        with self._log.grown:
            if not self._closed:
                self.on_close()
            self._closed = True
            self._log.grown.notify_all()

    def __iter__(self) -> Iterator[Event]:
        with closing(self):
            for event in self._events():
                self._check()
                yield event

    def _events(self) -> Iterator[Event]:
        log, current = self._log, False
        while True:
            with log.grown:
                while current and log.position == self._position:
                    if self._closed or log.closed:
                        break
                    self._check()
                    log.grown.wait()
                entries = log.since(self._position) if self._position >= 0 else None
            if self._closed:
                return
            if log.closed:
                raise Unavailable("the controller is stopping")
            yield from self._afresh() if entries is None else self._replay(entries)
            if entries is None or not current:
                current = True
                yield Event(EventKind.CURRENT, None, self._token())

    def _token(self) -> str:
        return f"{self._log.run}.{self._position}.{self._revision}"

    def _replay(self, entries: list[tuple[Change, int]]) -> Iterator[Event]:
        for (old, new), self._revision in entries:
            self._position += 1
            # A reservation that stops matching is reported one last time.
            if (new and self._wanted.matches(new)) or (old and self._wanted.matches(old)):
                kind = EventKind.CHANGED if new else EventKind.DELETED
                yield Event(kind, new or old, self._token())

    def _afresh(self) -> Iterator[Event]:
        position, revision, reservations = self._snapshot(self._revision)
        # Resuming from the middle of a snapshot must start it again.
        again = f"-.0.{revision if self._revision is None else self._revision}"
        yield Event(EventKind.RESET, None, again)
        for reservation in reservations:
            if self._wanted.matches(reservation):
                yield Event(EventKind.CHANGED, reservation, again)
        self._position, self._revision = position, revision
