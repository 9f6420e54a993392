"""The unfinished reservations by name, owner, series, request id, node and link."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable
from heapq import nsmallest

from waveplane.booking.calendar.ledger import Change, Ledger, serial_of
from waveplane.model.reservation import FINISHED, Reservation
from waveplane.store.archive import Term, own_terms


class LiveIndex:
    """Use it under the writer's lock. It is built at the first search, not at start-up."""

    def __init__(self) -> None:
        self._ledger: Ledger | None = None
        self._entries: defaultdict[Term, list[tuple[int, str]]] = defaultdict(list)

    def search(self, ledger: Ledger, term: Term, after: int, count: int) -> list[Reservation]:
        """The first `count` after a serial that may have a term, by age."""
        if ledger is not self._ledger:
            self._ledger, self._entries = ledger, defaultdict(list)
            # Within an action the journal may yet be undone, so what it replaced is entered too.
            replaced = (
                each.old for each in ledger.journal if isinstance(each, Change) and each.old
            )
            for each in (*ledger.after(0), *replaced):
                self._add(each)
        entries = self._entries.get(term, [])
        first = bisect_left(entries, (after + 1, ""))
        some = set(entries[first : first + count])
        kind, value = term
        if kind in ("link", "node"):  # the ledger follows the routes, which change most
            at_node = (link.id for link in ledger.calendar.network.links_at.get(value, ()))
            crossing = ledger.crossing([value] if kind == "link" else at_node)
            some.update(e for each in crossing if (e := (serial_of(each.id), each.id))[0] > after)
        return [ledger.live[name] for _, name in nsmallest(count, some) if name in ledger.live]

    def notice(self, ledger: Ledger, changes: Iterable[Change]) -> None:
        """Take in changes once they are final."""
        if ledger is not self._ledger:
            return
        for old, new in changes:
            stays = new and new.state not in FINISHED
            if old and new and stays and (old.name, old.endpoints) == (new.name, new.endpoints):
                continue
            if old:
                self._remove(old)
            if new and stays:
                self._add(new)

    def _add(self, new: Reservation) -> None:
        entry = serial_of(new.id), new.id
        for term in own_terms(new):
            entries = self._entries[term]
            place = bisect_left(entries, entry)
            if entries[place : place + 1] != [entry]:
                entries.insert(place, entry)

    def _remove(self, old: Reservation) -> None:
        entry = serial_of(old.id), old.id
        for term in own_terms(old):
            entries = self._entries[term]
            place = bisect_left(entries, entry)
            if entries[place : place + 1] == [entry]:
                del entries[place]
            if not entries:
                del self._entries[term]
