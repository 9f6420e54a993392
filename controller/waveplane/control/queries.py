"""Read reservations: unfinished ones from the ledger, finished ones from the store."""

import math
import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from typing import Any

from waveplane.booking.calendar.ledger import Change, serial_of
from waveplane.control.permissions import LOCAL, may_see, restrict_filter
from waveplane.control.writer import Writer
from waveplane.model.callers import Caller
from waveplane.model.errors import InvalidInput, NotFound, Unavailable
from waveplane.model.reservation import FINISHED, Filter, Reservation
from waveplane.store.archive import Term
from waveplane.store.store import Store

SCAN = 2_000
"""A filtered page looks at this many reservations at most, so that no call takes long."""
_NAMED, _FEW, _ROUNDS = 5, 50, 40
"""How many candidates an error names; and a look-up reads so many, so many times at most."""
_WHOLE_ID = re.compile(r"r[0-9]{1,18}-\w{4,}", re.ASCII)
_PREFIX = re.compile(r"r(?:([1-9][0-9]{0,17})(?:-[0-9a-f]{0,3})?)?")
_INDEXED = ("request_id", "series", "name", "link", "node", "owner")
"""The fields of a filter that have an index, with those that usually match fewest first."""


def ambiguous(given: str, ids: Sequence[str]) -> InvalidInput:
    more = " and more" if len(ids) > _NAMED else ""
    return InvalidInput(f"{given[:80]!r} could be {', '.join(ids[:_NAMED])}{more}; give the id")


def one_of(given: str, names: Mapping[str, str]) -> str:
    """The id that is meant by an id, a name or the start of an id; or else what was given.

    `names` has the name of each id. Raises `InvalidInput` if several could be meant.
    """
    if not given or given in names:
        return given
    some = [key for key, name in names.items() if name == given]
    some = some or [key for key in names if key.startswith(given)]
    if len(some) > 1:
        raise ambiguous(given, some)
    return some[0] if some else given


def _term_of(wanted: Filter) -> Term | None:
    return next(((name, value) for name in _INDEXED if (value := getattr(wanted, name))), None)


def _merged(count: int, *lists: list[Reservation]) -> tuple[list[Reservation], int]:
    """Join lists by age, as far as none that has `count` entries can have more.

    Returns them with the serial that was reached, or 0 if every list has ended.
    """
    reached = min((serial_of(each[-1].id) for each in lists if len(each) == count), default=0)
    by_age = {serial_of(each.id): each for some in lists for each in some}
    return [by_age[n] for n in sorted(by_age) if n <= (reached or n)], reached


class Queries:
    def __init__(self, writer: Writer, store: Store) -> None:
        self._writer, self._store = writer, store

    def find(
        self, reservation_id: str, caller: Caller = LOCAL, series: bool = False
    ) -> Reservation:
        """The reservation with an id, a name or the start of an id. Hold the writer's lock.

        To a tenant, another's reservation does not exist. A name means an unfinished one if there
        is any. With `series`, it may be shared by the repeats of one series.

        Raises:
            NotFound: If there is none.
            InvalidInput: If there are several.
        """
        found = self._writer.ledger.live.get(reservation_id)
        if found is None and _WHOLE_ID.fullmatch(reservation_id):
            found = self._latest(self._store.get(reservation_id))
        if found and may_see(caller, found):
            return found
        visible = restrict_filter(caller, Filter())
        named = replace(visible, name=reservation_id)
        some = reservation_id and (
            self.every(named)
            or self._with_prefix(reservation_id, visible)
            or list(islice(self._all_after(named, 0), _NAMED + 1))
        )
        if not some:
            raise NotFound(f"there is no reservation {reservation_id[:80]!r}")
        if len({(series and each.series) or each.id for each in some}) > 1:
            raise ambiguous(reservation_id, [each.id for each in some])
        return some[0]

    def checked(self, caller: Caller, wanted: Filter) -> Filter:
        """A filter for what the caller may see, spelt as the network and the reservations are.

        A series may be given by any of its repeats. Do not hold the writer's lock.
        """
        network, series = self._writer.ledger.calendar.network, wanted.series
        if series:
            with suppress(NotFound, Unavailable):
                series = (
                    self._writer.observe(lambda _: self.find(series, caller, True)).series or series
                )
        return replace(
            restrict_filter(caller, wanted),
            node=wanted.node and network.node(wanted.node).name,
            link=wanted.link and network.link(wanted.link).id,
            series=series,
        )

    def every(self, wanted: Filter) -> list[Reservation]:
        """All the unfinished reservations that match, by age. Hold the writer's lock."""
        return list(filter(wanted.matches, self._live(wanted, 0, sys.maxsize)))

    def find_request(self, request_id: str) -> Reservation | None:
        """What a request id has made, if anything. The caller holds the writer's lock."""
        ledger = self._writer.ledger
        if reservation_id := ledger.by_request_id.get(request_id):
            return ledger.live[reservation_id]
        return self._latest(self._store.find_request(request_id))

    def page(
        self, wanted: Filter, finished: bool, size: int, token: str
    ) -> tuple[list[Reservation], str]:
        after = serial_of(token)
        if token and not after:
            raise InvalidInput(f"{token[:80]!r} is not a page token")
        finished = finished or bool(wanted.states & FINISHED)
        term = _term_of(wanted)
        is_exact = wanted == replace(Filter(), **dict[str, Any]([term] if term else []))
        scan = size + 1 if is_exact else max(SCAN, size + 1)
        # In this order, one that finishes meanwhile is in the first list or in both.
        live = self._writer.observe(lambda _: self._live(wanted, after, scan))
        stored = self._stored(wanted, after, scan) if finished else []
        seen, reached = _merged(scan, live, stored)
        if finished:
            seen = self._writer.observe(lambda _: list(filter(None, map(self._latest, seen))))
        matching = list(islice(filter(wanted.matches, seen), size + 1))
        if len(matching) > size:
            return matching[:size], matching[size - 1].id
        # Only the number: the last one seen may be another tenant's.
        return matching, f"r{reached}" if reached else ""

    def _live(self, wanted: Filter, after: int, count: int) -> list[Reservation]:
        """The first `count` unfinished reservations after a serial that may match."""
        ledger = self._writer.ledger
        if term := _term_of(wanted):
            return self._writer.index.search(ledger, term, after, count)
        return list(islice(ledger.after(after), count))

    def _stored(self, wanted: Filter, after: int, count: int) -> list[Reservation]:
        """The same from the store, with every finished one that may match."""
        term = _term_of(wanted)
        found = self._store.archive.search(term, after, count) if term else None
        return self._store.after(after, count) if found is None else found

    def _all_after(
        self, wanted: Filter, after: int, before: float = math.inf
    ) -> Iterator[Reservation]:
        """Those that match between two serials, finished or not. Hold the writer's lock."""
        for _ in range(_ROUNDS):
            lists = self._live(wanted, after, _FEW), self._stored(wanted, after, _FEW)
            seen, after = _merged(_FEW, *lists)
            latest = (self._latest(each) for each in seen if serial_of(each.id) < before)
            yield from (each for each in latest if each and wanted.matches(each))
            if not 0 < after < before:
                return

    def _with_prefix(self, prefix: str, visible: Filter) -> list[Reservation]:
        """Some of those whose ids begin so. Finished ones count, or a repeat could mean another."""
        if not (parts := _PREFIX.fullmatch(prefix)):
            return []
        found: list[Reservation] = []
        first, stop = (int(parts[1]), int(parts[1]) + 1) if parts[1] else (1, 1 << 62)
        while first <= self._writer.ledger.revision and len(found) <= _NAMED:
            some = self._all_after(visible, first - 1, stop)
            found += islice((each for each in some if each.id.startswith(prefix)), _NAMED + 1)
            if "-" in prefix or not parts[1]:
                break
            first, stop = 10 * first, 10 * stop
        return found

    def snapshot(self, since: int | None) -> tuple[int, int, Iterable[Reservation]]:
        """For `Watch`: the event log's place, and the reservations as they stand there."""
        writer = self._writer
        with writer.lock:
            position, revision = writer.events.position, writer.events.revision
            live = list(writer.ledger.after(0))
            unsaved = [r for r in writer.unsaved.values() if r and r.state in FINISHED]
        if since is None:
            return position, revision, live
        ended = self._finished(since, revision, {reservation.id for reservation in unsaved})
        return position, revision, chain(ended, unsaved, live)

    def _finished(self, since: int, until: int, but: set[str]) -> Iterator[Reservation]:
        while since < until and (some := self._store.finished_since(since, SCAN)):
            yield from (r for r in some if r.revision <= until and r.id not in but)
            since = some[-1].revision

    def _latest(self, stored: Reservation | None) -> Reservation | None:
        """Bring a stored reservation up to date with what the store has not been told."""
        if stored is None:
            return None
        ledger = self._writer.ledger
        if live := ledger.live.get(stored.id):
            return live
        for change in reversed(ledger.journal):
            if isinstance(change, Change) and change.id == stored.id:
                return change.new
        return self._writer.unsaved.get(stored.id, stored)
