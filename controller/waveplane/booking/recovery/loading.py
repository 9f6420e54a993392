"""Fill a ledger with stored reservations, checking each against the network as it is now."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain

from waveplane.algorithms.masks import bit
from waveplane.booking.admission.lifecycle import obstacle_to_keeping
from waveplane.booking.calendar.calendar import Calendar
from waveplane.booking.calendar.ledger import Ledger
from waveplane.booking.calendar.timeline import Booking, Timeline
from waveplane.model.errors import Conflict, Reason
from waveplane.model.reservation import FINISHED, Reservation, State

_NAMED_STRANDED = 20


def load(ledger: Ledger, stored: Iterable[Reservation], now: float) -> None:
    """Fill an empty ledger, or raise `Conflict` if the network cannot carry what was promised."""
    plain: list[Reservation] = []
    rest: list[Reservation] = []
    for reservation in stored:
        (plain if _is_plain(ledger.calendar, reservation) else rest).append(reservation)
    if _book_at_once(ledger.calendar, plain):
        ledger.list_booked(plain)
    else:
        rest = plain + rest
    stranded = []
    for reservation in rest:
        obstacle = obstacle_to_keeping(ledger, reservation)
        if not obstacle:
            ledger.restore(reservation, now)
        elif reservation.state in FINISHED:
            continue
        elif reservation.window.end <= now:
            ledger.revise(replace(reservation, state=State.ENDED))
        else:
            stranded.append(f"{reservation.id}: {obstacle}")
    if stranded:
        lines = stranded[:_NAMED_STRANDED]
        if len(stranded) > len(lines):
            lines.append(f"and {len(stranded) - len(lines)} more")
        raise Conflict(
            "this topology would strand reservations; cancel them first:\n  " + "\n  ".join(lines),
            Reason.STRANDS_RESERVATIONS,
            {"count": str(len(stranded))},
        )


def _is_plain(calendar: Calendar, each: Reservation) -> bool:
    """Whether nothing but its own wavelengths and endpoints decides if it can be kept."""
    ends, limits = each.endpoints, calendar.limits
    if each.rate or len(ends) > 2 or each.state in FINISHED:
        return False
    return ends[0].node not in limits and ends[1].node not in limits


def _book_at_once(calendar: Calendar, reservations: Sequence[Reservation]) -> bool:
    """Build each timeline in one sort, which is several times quicker than booking one by one.

    Returns False, with the calendar still empty, if any of them does not fit.
    """
    graph, nodes = calendar.graph, calendar.network.nodes_by_name
    # By the timelines that they take: the two fibres of a duplex hop share one list.
    wanted: defaultdict[frozenset[Timeline], list[Booking]] = defaultdict(list)
    arcs = {
        (hop.link, hop.source, hop.target, one_way): (
            graph.spectrum[arc],
            wanted[frozenset(calendar.fibres[fibre] for fibre in graph.fibres_of(arc, one_way))],
        )
        for arc, hop in enumerate(graph.hops)
        for one_way in (False, True)
    }
    ports = {
        timeline: wanted[frozenset([timeline])]
        for site in calendar.sites.values()
        for timeline in (site.plain, site.trunk)
    }
    try:
        for each in reservations:
            start, end = each.window.start, each.window.end
            for endpoint in each.endpoints:
                if endpoint.vlan and endpoint.port != nodes[endpoint.node].trunk_port:
                    return False
                timeline, bits = calendar.sites[endpoint.node].slot(endpoint)
                ports[timeline].append((start, end, bits))
            for path in each.lightpaths:
                booking = (start, end, bit(path.wavelength or 0))
                for hop in path.hops:
                    spectrum, bookings = arcs[hop.link, hop.source, hop.target, each.one_way]
                    if not spectrum & booking[2]:
                        return False
                    bookings.append(booking)
    except KeyError:
        return False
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
