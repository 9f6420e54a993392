"""What is free throughout one window."""

import math
from collections.abc import Iterable, Sequence

from waveplane.algorithms.masks import bit, lowest
from waveplane.algorithms.routing.trees import overloaded_splitter
from waveplane.booking.calendar.allocation import Light, lights_of
from waveplane.booking.calendar.calendar import Calendar, Carrier
from waveplane.booking.calendar.timeline import Load, Timeline
from waveplane.model.network import MAX_TAG
from waveplane.model.reservation import Endpoint, Reservation
from waveplane.model.window import Window

_ALL_TAGS = (1 << MAX_TAG) - 1


class Vacancy:
    """A view of the calendar, good until the calendar changes.

    It remembers what it was asked. If a search fails, only a change in one of those answers can
    make it succeed later, which is how `next_chance` skips ahead.
    """

    def __init__(
        self, calendar: Calendar, window: Window, one_way: bool, *, promised: bool = False
    ) -> None:
        """What is `promised` already needs no guard time, and gives way to no maintenance."""
        self.calendar = calendar
        self.window = window
        self.one_way = one_way
        self._guard = 0.0 if promised else calendar.guard
        self._closures = {} if promised else calendar.closures
        self._start, self._end = window.start - self._guard, window.end + self._guard
        self.asked: dict[int, int] = {}
        """The answers that `free` has given, by arc."""
        self._consulted: list[Timeline | Load] = []
        self._changes_at = math.inf
        """The first later start at which a closure or a carrier that was met looks different."""

    def free(self, arc: int) -> int:
        """The mask of the wavelengths that light could take along an arc."""
        mask = self.asked.get(arc)
        if mask is None:
            graph = self.calendar.graph
            mask = 0 if self._closures and self.is_closed(arc) else graph.spectrum[arc]
            for fibre in graph.fibres_of(arc, self.one_way):
                mask &= ~self.calendar.fibres[fibre].taken(self._start, self._end)
            self.asked[arc] = mask
        return mask

    def is_closed(self, arc: int) -> bool:
        """Whether the arc's link is under maintenance at some time in the window."""
        ends = [c.end for c in self._closures.get(arc >> 1, ()) if c.overlaps(self.window)]
        self._changes_at = min(self._changes_at, max(ends, default=math.inf))
        return bool(ends)

    def endpoint(self, wish: Endpoint, also: Iterable["Vacancy"] = ()) -> Endpoint | None:
        """The first endpoint that matches `wish` and is free, `also` in other windows.

        A plain port comes before a VLAN on the trunk.
        """
        site = self.calendar.sites[wish.node]
        trunk_port = self.calendar.network.nodes_by_name[wish.node].trunk_port

        def taken_on(timeline: Timeline) -> int:
            self._consulted.append(timeline)
            taken = timeline.taken(self._start, self._end)
            for other in also:
                taken |= timeline.taken(other._start, other._end)
            return taken

        if wish.vlan is None:
            taken = taken_on(site.plain)
            for port, bits in site.port_bits.items():
                if wish.port in (None, port) and not taken & bits:
                    return Endpoint(wish.node, port)
        if trunk_port and wish.port in (None, trunk_port):
            wanted = bit(wish.vlan) if wish.vlan else _ALL_TAGS
            if vlans := wanted & ~taken_on(site.trunk):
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

    def room_at(self, node: str) -> int:
        """How many more lightpaths could end at a node, going by its ports and transponders."""
        site, span = self.calendar.sites[node], (self._start, self._end)
        ports = len(site.port_bits) - site.plain.taken(*span).bit_count()
        if self.calendar.network.nodes_by_name[node].trunk_port:
            ports += MAX_TAG - site.trunk.taken(*span).bit_count()
        return int(min(ports, self.transponders(node)))

    def spare_rate(self, carrier: Carrier) -> int:
        """What a carrier could take on, if it can be kept lit throughout the window."""
        calendar, wanted = self.calendar, bit(carrier.wavelength)
        graph = calendar.graph
        self._changes_at = min(
            self._changes_at,
            carrier.load.next_change(self.window.start),
            carrier.load.next_change(self._start) + self._guard,
        )
        for arc in carrier.arcs:
            if self.is_closed(arc) or not graph.spectrum[arc] & wanted:
                return 0
        for gap in carrier.load.gaps(self._start, self._end):
            for arc in carrier.arcs:
                for fibre in graph.fibres_of(arc, one_way=False):
                    if calendar.fibres[fibre].taken(*gap) & wanted:
                        self._consulted.append(calendar.fibres[fibre])
                        return 0
        in_use = carrier.load.peak(self.window.start, self.window.end)
        return calendar.network.wavelength_rate - in_use if self.circuit_numbers(carrier) else 0

    def circuit_numbers(self, carrier: Carrier) -> int:
        """The mask of the numbers that a circuit could have inside a carrier."""
        return _ALL_TAGS & ~carrier.circuits.taken(self._start, self._end)

    def short_of_transponders(self, carriers: Sequence[Carrier]) -> str | None:
        """A node that cannot keep all these carriers lit throughout the window, if there is one."""
        for node in self.calendar.limits.keys() & {end for c in carriers for end in c.ends}:
            load = self.calendar.sites[node].transponders
            self._consulted.append(load)
            here = (carrier for carrier in carriers if node in carrier.ends)
            gaps = [gap for carrier in here for gap in carrier.load.gaps(self._start, self._end)]
            for gap in gaps:
                load.add(*gap, 1)
            peak = max((load.peak(*gap) for gap in gaps), default=0)
            for gap in gaps:
                load.add(*gap, -1)
            if peak > self.calendar.limits[node]:
                return node
        return None

    def obstacle(self, reservation: Reservation) -> str | None:
        """What stops a reservation from being booked exactly as it is, if anything."""
        for endpoint in reservation.endpoints:
            if endpoint.node not in self.calendar.sites:
                return f"there is no node {endpoint.node!r}"
            if self.endpoint(endpoint) != endpoint:
                return f"{endpoint} is not available"
            if not reservation.rate and self.transponders(endpoint.node) < 1:
                return f"{endpoint.node} has no transponder for it"
        return self.obstacle_to(lights_of(reservation), reservation.rate)

    def obstacle_to(self, lights: Sequence[Light], rate: int | None = None) -> str | None:
        graph, carriers = self.calendar.graph, []
        for wavelength, hops, circuit in lights:
            for hop in hops:
                if hop.link not in graph.link_index or graph.hops[graph.arc_of(hop)] != hop:
                    return f"there is no link {hop.link!r} from {hop.source} to {hop.target}"
                if not rate and not self.free(graph.arc_of(hop)) & bit(wavelength):
                    return f"wavelength {wavelength} is not available on {hop.link}"
            if rate:
                carriers.append(carrier := self.calendar.carrier(wavelength, hops))
                numbered = not circuit or self.circuit_numbers(carrier) & bit(circuit)
                if self.spare_rate(carrier) < rate or not numbered:
                    return f"wavelength {wavelength} from {hops[0].source} has no room for it"
            elif node := overloaded_splitter(self.calendar.network, hops):
                return f"{node} cannot split light that many ways"
        if carriers and (node := self.short_of_transponders(carriers)):
            return f"{node} has no transponder for it"
        return None

    def next_chance(self) -> float:
        """The earliest later start at which anything asked about could be freer."""
        graph = self.calendar.graph
        fibres = {fibre for arc in self.asked for fibre in graph.fibres_of(arc, self.one_way)}
        timelines = [*self._consulted, *(self.calendar.fibres[fibre] for fibre in fibres)]
        relief = min((t.next_relief(self._start, self._end) for t in timelines), default=math.inf)
        start = relief + self._guard
        # Rounding must not leave the guard reaching back over the booking that just ended.
        start = math.nextafter(start, math.inf) if start - self._guard < relief else start
        return min(start, self._changes_at)
