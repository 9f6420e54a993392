"""What is free throughout one window."""

import math
from collections.abc import Iterable, Iterator, Sequence

from waveplane.algorithms.masks import bit, lowest
from waveplane.booking.calendar.calendar import Calendar, Carrier
from waveplane.booking.calendar.diversity import member_of
from waveplane.booking.calendar.timeline import Load, Timeline
from waveplane.model.constraints import Constraints
from waveplane.model.lightpath import Lightpath, ServicePath
from waveplane.model.network import MAX_TAG
from waveplane.model.reservation import Endpoint
from waveplane.model.window import Window
from waveplane.rules.rule import Allocated

_ALL_NUMBERS = (1 << MAX_TAG) - 1
"""Every circuit number of a carrier."""


class Vacancy:
    """A view of the calendar for the searches, and the `Occupancy` that the rules ask.

    It remembers what it was asked. If a search fails, only a change in one of those answers can
    make it succeed later, which is how `next_chance` skips ahead. Call `refresh` if the calendar
    changes while it is in use.
    """

    def __init__(
        self, calendar: Calendar, window: Window, one_way: bool, *, promised: bool = False
    ) -> None:
        """What is `promised` already needs no guard time, and does not wait for others' moves."""
        self.calendar = calendar
        self.window = window
        self.one_way = one_way
        self._guard = 0.0 if promised else calendar.guard
        self._start, self._end = window.start - self._guard, window.end + self._guard
        moves = calendar.moves
        self._meets_moves = window.start < moves.until and not promised and bool(moves)
        self._kept_off: dict[str, int] = {}
        self._contended: dict[str, int] = {}
        self.shared_with_group: dict[str, str] = {}
        """The links that its diverse group closes to the request, with what it would share."""
        self.asked: dict[int, int] = {}
        """The answers that `free` has given, by arc."""
        self._consulted: list[Timeline | Load] = []
        self._changes_at = math.inf
        """The first later start at which maintenance or a carrier that was met looks different."""

    @property
    def guarded_window(self) -> Window:
        """The window, with the guard time at both ends."""
        return Window(self._start, self._end)

    def keep_off(self, lightpaths: Iterable[Lightpath]) -> None:
        """Show searches the slots of these lightpaths as taken too."""
        for lightpath in lightpaths:
            for hop in lightpath.hops:
                self._kept_off[hop.link] = self._kept_off.get(hop.link, 0) | lightpath.spectrum
        self.refresh()

    def keep_apart(self, constraints: Constraints, endpoints: Sequence[Endpoint]) -> None:
        """Show searches as full the links that a request's diverse group closes to it."""
        if member := member_of(constraints, endpoints):
            for link, what, until in self.calendar.groups.closed_to(member, self.window):
                self.shared_with_group[link] = what
                self._changes_at = min(self._changes_at, until)

    def end_at(self, source: str, target: str) -> None:
        """Show searches as taken the slots that these two nodes cannot add or drop again."""
        self._contended = {}
        for node, timeline in self.calendar.add_drop_at(source, target, self.one_way):
            self._consulted.append(timeline)
            taken = timeline.taken(self._start, self._end)
            for link in self.calendar.network.links_at[node]:
                self._contended[link.id] = self._contended.get(link.id, 0) | taken
        self.refresh()

    def refresh(self) -> None:
        self._consulted += self._asked_timelines()
        self.asked.clear()

    def next_chance(self) -> float:
        """The earliest later start at which anything asked about could be freer."""
        timelines = {*self._consulted, *self._asked_timelines()}
        relief = min((t.next_relief(self._start, self._end) for t in timelines), default=math.inf)
        start = min(relief + self._guard, self._changes_at)
        if start == math.inf:
            return start
        # A time is told in whole microseconds, which must not reach back over what has just ended.
        told = round(start, 6)
        while told < start or (start < self._changes_at and told - self._guard < relief):
            told = round(told + 1e-6, 6)
        return told

    def _asked_timelines(self) -> list[Timeline]:
        rivals = self.calendar.rivals[self.one_way]
        return [timeline for arc in self.asked for timeline in rivals[arc]]

    # What the searches ask.

    def free(self, arc: int) -> int:
        """The mask of the slots that light could take along an arc."""
        mask = self.asked.get(arc)
        if mask is None:
            calendar = self.calendar
            closed = calendar.conditions.maintenance and self.is_closed(arc)
            mask = 0 if closed else calendar.graph.spectrum[arc]
            mask &= ~calendar.taken(arc, self.one_way, self._start, self._end)
            if self.shared_with_group and calendar.graph.hops[arc].link in self.shared_with_group:
                mask = 0
            if self._contended:
                mask &= ~self._contended.get(calendar.graph.hops[arc].link, 0)
            if self._kept_off:
                mask &= ~self._kept_off.get(calendar.graph.hops[arc].link, 0)
            if self._meets_moves:
                mask &= ~self._being_left(calendar.graph.hops[arc].link)
            if occupied := calendar.conditions.obstructions.slots:
                mask &= ~occupied.get(calendar.graph.hops[arc].link, 0)
            self.asked[arc] = mask
        return mask

    def _being_left(self, link: str) -> int:
        moves = self.calendar.moves
        if slots := moves.slots(link):
            self._changes_at = min(self._changes_at, moves.until)
        return slots

    def is_closed(self, arc: int) -> bool:
        """Whether the arc's link is under maintenance at some time in the window."""
        calendar = self.calendar
        until = calendar.conditions.closed_until(calendar.graph.hops[arc].link, self.window)
        if until is not None:
            self._changes_at = min(self._changes_at, until)
        return until is not None

    def endpoint(
        self,
        wanted: Endpoint,
        also: Iterable["Vacancy"] = (),
        owner: str = "",
        besides: Sequence[Endpoint] = (),
    ) -> Endpoint | None:
        """The first endpoint that matches `wanted` and is free, `also` in other windows.

        The `owner`'s own come before those that anybody may have, and then a plain port comes
        before a VLAN on a trunk. A port that is down comes last. Those in `besides` count as taken.
        """
        network, dead = self.calendar.network, self.calendar.conditions.dead_ports
        site, pools = self.calendar.sites[wanted.node], network.pools[wanted.node]
        if network.has_pools or dead:
            usable = (pool for pool in pools if pool.serves(owner))
            pools = tuple(
                sorted(usable, key=lambda p: ((wanted.node, p.port) in dead, not p.tenant))
            )
        plain = None
        for pool in pools:
            if not pool.has(wanted.port, wanted.tag or None):
                continue
            if pool.on_trunk:
                taken = self._taken_at(wanted.node, site.trunks[pool.port], also, besides)
                if vlans := (bit(wanted.tag) if wanted.tag else pool.mask) & ~taken:
                    return Endpoint.of_tag(wanted.node, pool.port, lowest(vlans))
                continue
            if plain is None:
                plain = self._taken_at(wanted.node, site.plain, also, besides)
            if not plain & site.port_bits[pool.port]:
                return Endpoint(wanted.node, pool.port)
        return None

    def _taken_at(
        self, node: str, timeline: Timeline, also: Iterable["Vacancy"], besides: Sequence[Endpoint]
    ) -> int:
        self._consulted.append(timeline)
        taken = timeline.taken(self._start, self._end)
        ends = [end for end in besides if end.node == node]
        for port, vlan in self.calendar.conditions.obstructions.endpoints_at(node):
            is_plain = port in self.calendar.sites[node].port_bits
            ends.append(Endpoint.of_tag(node, port, 0 if is_plain else vlan))
        for place, bits in map(self.calendar.sites[node].place_of, ends):
            taken |= bits if place is timeline else 0
        for other in also:
            taken |= timeline.taken(other._start, other._end)
        return taken

    def transponders(self, node: str) -> float:
        """How many more lightpaths may end at a node."""
        limit = self.calendar.limits.get(node)
        if limit is None:
            return math.inf
        load = self.calendar.sites[node].transponders
        self._consulted.append(load)
        return limit - load.peak(self._start, self._end)

    def regenerators(self, node: str) -> int:
        """How many more signals may be regenerated at a node."""
        load = self.calendar.sites[node].regenerators
        self._consulted.append(load)
        pool = self.calendar.network.nodes_by_name[node].regenerators
        return pool - load.peak(self._start, self._end)

    def room_at(self, node: str, owner: str = "") -> int:
        """How many more lightpaths could end at a node, going by its ports and transponders."""
        site, span = self.calendar.sites[node], (self._start, self._end)
        ports, plain = 0, site.plain.taken(*span)
        for pool in self.calendar.network.pools[node]:
            if pool.serves(owner) and pool.on_trunk:
                ports += (pool.mask & ~site.trunks[pool.port].taken(*span)).bit_count()
            elif pool.serves(owner):
                ports += not plain & site.port_bits[pool.port]
        return max(0, int(min(ports, self.transponders(node))))

    def spare_rate(self, carrier: Carrier) -> int:
        """What a carrier could take on, if it can be kept lit throughout the window."""
        calendar = self.calendar
        self._changes_at = min(
            self._changes_at,
            carrier.load.next_change(self.window.start),
            carrier.load.next_change(self._start) + self._guard,
        )
        for arc in carrier.arcs:
            if self.is_closed(arc) or carrier.spectrum & ~calendar.graph.spectrum[arc]:
                return 0
            if calendar.graph.hops[arc].link in self.shared_with_group:
                return 0
            occupied = calendar.conditions.obstructions.slots
            if occupied and carrier.spectrum & occupied.get(calendar.graph.hops[arc].link, 0):
                return 0
        if self._blocked_on(carrier) or not self.circuit_numbers(carrier):
            return 0
        in_use = carrier.load.peak(self.window.start, self.window.end)
        return calendar.network.wavelength_rate - in_use

    def circuit_numbers(self, carrier: Carrier) -> int:
        """The mask of the numbers that a circuit could have inside a carrier."""
        taken = carrier.circuits.taken(self._start, self._end)
        if self._meets_moves:
            links = frozenset(hop.link for hop in self.calendar.graph.hops_of(carrier.arcs))
            taken |= self.calendar.moves.circuits(carrier.spectrum, links)
        return _ALL_NUMBERS & ~taken

    def can_light(self, carriers: Sequence[Carrier]) -> bool:
        """Whether there are transponders to keep all these carriers lit throughout the window."""
        return not any(self._overloaded([(carrier, self) for carrier in carriers]))

    # What the rules ask.

    def during(self, part: Window) -> "Vacancy":
        return Vacancy(self.calendar, part, self.one_way, promised=not self._guard)

    def closed_by_group(self, constraints: Constraints, allocation: Allocated) -> dict[str, str]:
        member = member_of(constraints, allocation.endpoints)
        closed = self.calendar.groups.closed_to(member, self.window) if member else ()
        return {link: what for link, what, _ in closed}

    def is_taken(self, endpoint: Endpoint) -> bool:
        if site := self.calendar.sites.get(endpoint.node):
            timeline, bits = site.place_of(endpoint)
            return bool(timeline.taken(self._start, self._end) & bits)
        return False

    def clash(self, lightpath: Lightpath, circuit: int) -> str | None:
        calendar, spectrum = self.calendar, lightpath.spectrum
        if circuit:
            carrier = calendar.carrier(lightpath)
            numbered = self.circuit_numbers(carrier) & bit(circuit)
            return self._blocked_on(carrier) if numbered else lightpath.hops[0].link
        arc_of = calendar.graph.arc_of
        for hop in lightpath.hops:
            if calendar.taken(arc_of(hop), self.one_way, self._start, self._end) & spectrum:
                return hop.link
            if self._meets_moves and self._being_left(hop.link) & spectrum:
                return hop.link
        return None

    def load(self, lightpath: Lightpath) -> int:
        carrier = self.calendar.carrier(lightpath)
        return carrier.load.peak(self.window.start, self.window.end)

    def contended(self, path: ServicePath) -> Iterable[str]:
        uses = self.calendar.add_drop_of(path, self.one_way)
        return sorted({n for n, line, slots in uses if line.taken(self._start, self._end) & slots})

    def short_of_transponders(self, allocation: Allocated) -> Iterable[str]:
        if circuit_paths := [path for path in allocation.paths if path.circuits]:
            return self._overloaded([use for path in circuit_paths for use in self._uses(path)])
        nodes = (
            [] if any(p.rate for p in allocation.paths) else [e.node for e in allocation.endpoints]
        )
        return [node for node in nodes if self.transponders(node) < nodes.count(node)]

    def _uses(self, path: ServicePath) -> list[tuple[Carrier, "Vacancy"]]:
        view = self.during(path.held(self.window)) if path.window else self
        return [(self.calendar.carrier(each), view) for each in path.lightpaths]

    def _blocked_on(self, carrier: Carrier) -> str | None:
        """A link on which other light has the carrier's spectrum while the carrier is unlit."""
        for gap in carrier.load.gaps(self._start, self._end):
            for arc in carrier.arcs:
                for timeline in self.calendar.rivals[False][arc]:
                    if timeline.taken(*gap) & carrier.spectrum:
                        self._consulted.append(timeline)
                        return self.calendar.graph.hops[arc].link
        return None

    def _overloaded(self, uses: Sequence[tuple[Carrier, "Vacancy"]]) -> Iterator[str]:
        """The nodes that cannot keep each of these carriers lit in the window of its view.

        A carrier that others keep lit counts too. Otherwise two circuits in one that is over the
        limit would each excuse the other.
        """
        limits = self.calendar.limits
        for node in sorted(limits.keys() & {end for carrier, _ in uses for end in carrier.ends}):
            load = self.calendar.sites[node].transponders
            self._consulted.append(load)
            here = [(carrier, view) for carrier, view in uses if node in carrier.ends]
            gaps = [gap for c, view in here for gap in c.load.gaps(view._start, view._end)]
            for gap in gaps:
                load.add(*gap, 1)
            peak = max(load.peak(view._start, view._end) for _, view in here)
            for gap in gaps:
                load.add(*gap, -1)
            if peak > limits[node]:
                yield node
