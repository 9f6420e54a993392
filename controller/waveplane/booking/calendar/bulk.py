"""Book many whole lightpaths at once, as start-up does."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import chain

from waveplane.booking.calendar.calendar import Calendar
from waveplane.booking.calendar.timeline import Booking, Timeline
from waveplane.model.reservation import Reservation


def book_at_once(calendar: Calendar, reservations: Sequence[Reservation]) -> bool:
    """Build each timeline in one sort, which is several times quicker than booking one by one.

    The calendar must be empty, and each reservation legal on its own. None may be a circuit, have
    a path for only a part of its window, be regenerated, or end at a node that limits its
    transponders or what it adds and drops.

    Returns:
        False, with the calendar still empty, if any two of them clash.
    """
    wanted: defaultdict[Timeline, list[Booking]] = defaultdict(list)
    arcs = {
        (hop.link, hop.source, one_way): wanted[calendar.entered_on[one_way][arc]]
        for arc, hop in enumerate(calendar.graph.hops)
        for one_way in (False, True)
    }
    for each in reservations:
        start, end, one_way = each.window.start, each.window.end, each.one_way
        for endpoint in each.endpoints:
            timeline, bits = calendar.sites[endpoint.node].place_of(endpoint)
            wanted[timeline].append((start, end, bits))
        for lightpath in each.lightpaths:
            booking = (start, end, lightpath.spectrum)
            for hop in lightpath.hops:
                arcs[hop.link, hop.source, one_way].append(booking)
    # One-way light must not clash with the duplex light on its fibre either.
    mixed = (
        rivals
        for rivals in calendar.rivals[True]
        if len(rivals) > 1 and all(wanted[t] for t in rivals)
    )
    fits = all(Timeline().fill(chain.from_iterable(wanted[t] for t in rivals)) for rivals in mixed)
    if fits and all(timeline.fill(bookings) for timeline, bookings in wanted.items()):
        return True
    for timeline in wanted:
        timeline.fill([])
    return False
