"""What is free throughout one window."""

import math

from waveplane.algorithms.masks import bit, lowest
from waveplane.booking.calendar import Calendar
from waveplane.booking.timeline import Load, Timeline
from waveplane.model.network import MAX_TAG
from waveplane.model.reservation import Endpoint, Reservation
from waveplane.model.window import Window

_ALL_VLANS = (1 << MAX_TAG) - 1


class Vacancy:
    """A view of the calendar, good until the calendar changes.

    It remembers what it was asked. If a search fails, only a change in one of those answers can
    make it succeed later, which is how `next_chance` skips ahead.
    """

    def __init__(
        self, calendar: Calendar, window: Window, one_way: bool, guard: float | None = None
    ) -> None:
        self.calendar = calendar
        self.window = window
        self.one_way = one_way
        self._guard = calendar.guard if guard is None else guard
        self._start, self._end = window.start - self._guard, window.end + self._guard
        self.asked: dict[int, int] = {}
        """The answers that `free` has given, by arc."""
        self._consulted: list[Timeline | Load] = []

    def free(self, arc: int) -> int:
        """The mask of the wavelengths that light could take along an arc."""
        mask = self.asked.get(arc)
        if mask is None:
            graph = self.calendar.graph
            mask = graph.spectrum[arc]
            for fibre in graph.fibres_of(arc, self.one_way):
                mask &= ~self.calendar.fibres[fibre].taken(self._start, self._end)
            self.asked[arc] = mask
        return mask

    def endpoint(self, wish: Endpoint) -> Endpoint | None:
        """The first free endpoint that matches `wish`: a plain port, else a VLAN on the trunk."""
        site = self.calendar.sites[wish.node]
        trunk_port = self.calendar.network.nodes_by_name[wish.node].trunk_port
        if wish.vlan is None:
            self._consulted.append(site.plain)
            taken = site.plain.taken(self._start, self._end)
            for port, bits in site.port_bits.items():
                if wish.port in (None, port) and not taken & bits:
                    return Endpoint(wish.node, port)
        if trunk_port and wish.port in (None, trunk_port):
            self._consulted.append(site.trunk)
            wanted = bit(wish.vlan) if wish.vlan else _ALL_VLANS
            if vlans := wanted & ~site.trunk.taken(self._start, self._end):
                return Endpoint(wish.node, trunk_port, lowest(vlans))
        return None

    def transponders(self, node: str) -> float:
        """How many more lightpaths may end at a node."""
        limit = self.calendar.limits.get(node)
        if limit is None:
            return math.inf
        load = self.calendar.sites[node].transponders
        self._consulted.append(load)
        return limit - load.peak(self._start, self._end)

    def obstacle(self, reservation: Reservation) -> str | None:
        """What stops a finished reservation from being booked as it is, if anything."""
        for endpoint in reservation.endpoints:
            if endpoint.node not in self.calendar.sites:
                return f"there is no node {endpoint.node!r}"
            if self.endpoint(endpoint) != endpoint:
                return f"{endpoint} is not available"
            if self.transponders(endpoint.node) < 1:
                return f"{endpoint.node} has no transponder for it"
        graph = self.calendar.graph
        for lightpath in reservation.lightpaths:
            assert lightpath.wavelength
            for hop in lightpath.hops:
                if hop.link not in graph.link_index or graph.hops[graph.arc_of(hop)] != hop:
                    return f"there is no link {hop.link!r} from {hop.source} to {hop.target}"
                if not self.free(graph.arc_of(hop)) & bit(lightpath.wavelength):
                    return f"wavelength {lightpath.wavelength} is not available on {hop.link}"
        return None

    def next_chance(self) -> float:
        """The earliest later start at which anything asked about could be freer."""
        graph = self.calendar.graph
        fibres = {fibre for arc in self.asked for fibre in graph.fibres_of(arc, self.one_way)}
        timelines = [*self._consulted, *(self.calendar.fibres[fibre] for fibre in fibres)]
        relief = min((t.next_relief(self._start, self._end) for t in timelines), default=math.inf)
        start = relief + self._guard
        # Rounding must not leave the guard reaching back over the booking that just ended.
        return math.nextafter(start, math.inf) if start - self._guard < relief else start
