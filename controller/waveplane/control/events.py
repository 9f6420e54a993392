"""A log of recent changes, and the watches that read it.

All watchers share the one log, so a slow watcher needs no queue and delays nobody else.
"""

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
"""How many changes are kept. A watcher that is further behind is sent a full snapshot."""
MAX_WATCHERS = 64
"""Each watcher holds a thread, so their number is limited to leave threads for other calls."""
MAX_WATCHERS_EACH = 16
"""The most watches that one viewer or tenant may have."""
_CHECK_EVERY = 1.0
"""Seconds after which an idle watch looks whether its token has expired."""


class EventLog:
    """The most recent changes to reservations.

    A resume token is `run.position.revision`. If it is from another run of the controller, or its
    position is no longer in the log, its revision says which finished reservations to send.
    """

    def __init__(self, revision: int) -> None:
        self.run = secrets.token_hex(4)
        self.position = 0
        self.revision = revision
        self.closed = False
        self.changed = threading.Condition(threading.Lock())
        self._entries: deque[tuple[Change, int]] = deque(maxlen=HISTORY)

    def extend(self, changes: list[Change]) -> None:
        with self.changed:
            for change in changes:
                if change.new:
                    self.revision = max(self.revision, change.new.revision)
                self._entries.append((change, self.revision))
            self.position += len(changes)
            self.changed.notify_all()

    def close(self) -> None:
        with self.changed:
            self.closed = True
            self.changed.notify_all()

    def wake(self) -> None:
        """Make every watcher check that its token is still valid."""
        with self.changed:
            self.changed.notify_all()

    def since(self, position: int) -> list[tuple[Change, int]] | None:
        """The changes after a position, or None if some are no longer kept.

        The caller must hold `changed`.
        """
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
        check: Callable[[], object] | None = None,
    ) -> None:
        """Start or resume a watch.

        Args:
            log: The log to follow.
            snapshot: Given a revision or None, returns the log's current position and revision, and
                every reservation that is unfinished or has finished since the given revision.
            wanted: Which reservations to report.
            token: A resume token, or empty to start with a snapshot.
            check: Raises an error once the watcher's access has been revoked.
        """
        self.on_close: Callable[[], object] | None = None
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
        with self._log.changed:
            if self.on_close and not self._closed:
                self.on_close()
            self._closed = True
            self._log.changed.notify_all()

    def __iter__(self) -> Iterator[Event]:
        with closing(self):
            for event in self._events():
                self._check_access()
                yield event

    def _events(self) -> Iterator[Event]:
        log, current = self._log, False
        while True:
            with log.changed:
                while current and log.position == self._position:
                    if self._closed or log.closed:
                        break
                    self._check_access()
                    log.changed.wait(_CHECK_EVERY)
                entries = log.since(self._position) if self._position >= 0 else None
            if self._closed:
                return
            if log.closed:
                raise Unavailable("the controller is stopping")
            yield from self._resynchronise() if entries is None else self._replay(entries)
            if entries is None or not current:
                current = True
                yield Event(EventKind.CURRENT, None, self._token())

    def _check_access(self) -> None:
        if self._check:
            self._check()

    def _token(self) -> str:
        return f"{self._log.run}.{self._position}.{self._revision}"

    def _replay(self, entries: list[tuple[Change, int]]) -> Iterator[Event]:
        for (old, new), self._revision in entries:
            self._position += 1
            # A reservation that stops matching is reported one last time.
            if (new and self._wanted.matches(new)) or (old and self._wanted.matches(old)):
                kind = EventKind.CHANGED if new else EventKind.DELETED
                yield Event(kind, new or old, self._token())

    def _resynchronise(self) -> Iterator[Event]:
        position, revision, reservations = self._snapshot(self._revision)
        # Resuming from the middle of a snapshot must start it again.
        restart_token = f"-.0.{revision if self._revision is None else self._revision}"
        yield Event(EventKind.RESET, None, restart_token)
        for reservation in reservations:
            if self._wanted.matches(reservation):
                yield Event(EventKind.CHANGED, reservation, restart_token)
        self._position, self._revision = position, revision
