"""Which rules the joint searches can keep, and which links they are offered."""

from collections.abc import Iterable
from functools import lru_cache

from waveplane.algorithms.graph import Graph
from waveplane.booking.admission.allocator import excluded_links
from waveplane.booking.admission.router import RouteSearch
from waveplane.booking.calendar.allocation import TimedRequest
from waveplane.booking.calendar.calendar import Calendar
from waveplane.rules.catalogue import CAPACITY, COMMON, FREQUENCY, MODE, REACH, SPLITTING
from waveplane.rules.kinds import LimitRule

# They all aim at low wavelengths and few hops, and so keep no other preference.
JOINT_RWA = RouteSearch("joint search for lightpaths and trees", COMMON | {SPLITTING})
JOINT_GROOMING = RouteSearch("joint search for circuits", COMMON | {CAPACITY})
FAIR_SHARE = RouteSearch("fair share", COMMON)
JOINT_RSA = RouteSearch(
    "joint search for spectrum", COMMON | {SPLITTING, MODE, REACH, FREQUENCY, LimitRule}
)
"""On a flex-grid, it takes the place of both `JOINT_RWA` and `FAIR_SHARE`."""


def batch_exclusions(
    calendar: Calendar, asked: Iterable[TimedRequest], now: float
) -> list[frozenset[int]]:
    """As `excluded_links`, but past an offline or refusing switch only if there is no other way.

    A batch is lit all or none, so one path through such a switch would cost it all the others.
    """
    asked = list(asked)
    immediate = any(window.start <= now for _, window in asked)
    exclusions = list(excluded_links(calendar, immediate))
    for careful in exclusions[:-1] if immediate else ():
        part = _components(calendar.graph, careful)
        if all(part[r.source.node] == part[end.node] for r, _ in asked for end in r.destinations):
            return [careful]
    return exclusions[-1:] if immediate else exclusions


@lru_cache(maxsize=4)
def _components(graph: Graph, excluded: frozenset[int]) -> dict[str, int]:
    """For each node, a number that it shares with the nodes that it can reach."""
    part: dict[int, int] = {}
    for first in range(len(graph.names)):
        queue = [first] if part.setdefault(first, first) == first else []
        for node in queue:
            for arc in graph.arcs_from[node]:
                if arc >> 1 not in excluded and graph.head[arc] not in part:
                    part[graph.head[arc]] = first
                    queue.append(graph.head[arc])
    return {name: part[index] for name, index in graph.node_index.items()}
