"""Keep admission to the links that a search elsewhere has chosen.

A request that is hard to route in the whole network is easy within the links of its own answer. So
a worker searches a snapshot, and the writer then admits the request in the usual way within those
links. Ports, wavelengths and rules are thus judged against the calendar as it has become.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple, TypeVar

from waveplane.algorithms.routing.budget import OverBudget, time_budget
from waveplane.booking.calendar.ledger import Ledger
from waveplane.booking.calendar.snapshot import LedgerSnapshot
from waveplane.booking.calendar.vacancy import Vacancy
from waveplane.model.errors import Reason, Refused
from waveplane.model.reservation import Reservation

T = TypeVar("T")


class Corridor(NamedTuple):
    """The links to keep to, in windows that start before `end`."""

    end: float
    links: frozenset[str]

    @classmethod
    def of(cls, found: Reservation) -> "Corridor":
        return cls(found.window.end, frozenset(h.link for p in found.paths for h in p.hops))


_corridors: ContextVar[Sequence[Corridor]] = ContextVar("corridors", default=())


@contextmanager
def confined_to(corridors: Sequence[Corridor]) -> Iterator[None]:
    """Keep the searches inside to these corridors, which are in order of time."""
    before = _corridors.set(corridors)
    try:
        yield
    finally:
        _corridors.reset(before)


def outside_corridor(vacancy: Vacancy) -> frozenset[int]:
    """The numbers of the links that a search in this window must stay off, if it is confined."""
    if not (corridors := _corridors.get()):
        return frozenset()
    place = bisect_right(corridors, vacancy.window.start, key=lambda each: each.end)
    inside = corridors[min(place, len(corridors) - 1)].links
    return frozenset(n for k, n in vacancy.calendar.graph.link_index.items() if k not in inside)


def search_snapshot(
    snapshot: LedgerSnapshot, step: Callable[[Ledger, float], T], seconds: float, **_: object
) -> T:
    """In a worker: run `step(ledger, now)` on a copy of the ledger.

    Raises:
        Refused: If its searches take more than `seconds`.
    """
    ledger = snapshot.ledger()
    try:
        with time_budget(seconds):
            return step(ledger, snapshot.now)
    except OverBudget:
        raise Refused(
            f"the search for a route was given up after {seconds:g} s; "
            "ask for fewer waypoints, limits or repeats",
            Reason.LIMIT_EXCEEDED,
        ) from None
