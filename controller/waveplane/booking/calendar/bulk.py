"""Book many whole lightpaths at once, as start-up does."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import chain

from waveplane.booking.calendar.calendar import Calendar
from waveplane.booking.calendar.timeline import Booking, Timeline
from waveplane.model.reservation import Reservation


def book_at_once(calendar: Calendar, reservations: Sequence[Reservation]) -> bool:
    """Build each timeline in one sort, which is several times quicker than booking one by one.

    The calendar must be empty, and each reservation legal on its own. None may be a circuit, have
    a path for only a part of its window, or end at a node that limits its transponders.

    Returns:
        False, with the calendar still empty, if any two of them clash.
    """
    graph = calendar.graph
    # By the timelines that they take: the two fibres of a duplex hop share one list.
    wanted: defaultdict[frozenset[Timeline], list[Booking]] = defaultdict(list)
    arcs = {
        (hop.link, hop.source, one_way): wanted[
            frozenset(calendar.fibres[fibre] for fibre in graph.fibres_of(arc, one_way))
        ]
        for arc, hop in enumerate(graph.hops)
        for one_way in (False, True)
    }
    ports = {
        timeline: wanted[frozenset([timeline])]
        for site in calendar.sites.values()
        for timeline in (site.plain, site.trunk)
    }
    for each in reservations:
        start, end, one_way = each.window.start, each.window.end, each.one_way
        for endpoint in each.endpoints:
            timeline, bits = calendar.sites[endpoint.node].place_of(endpoint)
            ports[timeline].append((start, end, bits))
        for lightpath in each.lightpaths:
            booking = (start, end, lightpath.spectrum)
            for hop in lightpath.hops:
                arcs[hop.link, hop.source, one_way].append(booking)
    return _fill(wanted)


def _fill(wanted: Mapping[frozenset[Timeline], list[Booking]]) -> bool:
    groups: defaultdict[Timeline, list[frozenset[Timeline]]] = defaultdict(list)
    for group, bookings in wanted.items():
        for timeline in group if bookings else ():
            groups[timeline].append(group)
    filled: dict[frozenset[frozenset[Timeline]], Timeline] = {}
    for timeline, own in groups.items():
        twin = filled.setdefault(frozenset(own), timeline)
        if twin is not timeline:
            timeline.copy_from(twin)
        elif not timeline.fill(chain.from_iterable(wanted[group] for group in own)):
            for each in groups:
                each.fill([])
            return False
    return True
