"""Which spectrum, endpoints, transponders and regenerators are booked when."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

from waveplane.algorithms.graph import Graph
from waveplane.algorithms.masks import bit, lowest
from waveplane.booking.calendar.allocation import Allocation
from waveplane.booking.calendar.diversity import DiverseGroups, member_of
from waveplane.booking.calendar.moves import MovesUnderWay
from waveplane.booking.calendar.policy import Policy
from waveplane.booking.calendar.timeline import Load, Timeline
from waveplane.model.lightpath import Lightpath, ServicePath
from waveplane.model.network import Fibres, Network, Node
from waveplane.model.reservation import Constraints, Endpoint, Request, Reservation
from waveplane.model.window import Window
from waveplane.rules import Conditions, Rules, resolve

_KINDS_OF_REQUEST = 1024
"""For how many different sets of terms the resolved rules are remembered."""


class Site:
    """One node's client side."""

    __slots__ = ("plain", "port_bits", "regenerators", "transponders", "trunks")

    def __init__(self, node: Node) -> None:
        self.port_bits = {port: 1 << index for index, port in enumerate(node.client_ports or ())}
        self.plain = Timeline()
        self.trunks = {port: Timeline() for port in node.trunk_ports}
        """Each one's VLAN ids, numbered like wavelengths."""
        self.transponders = Load()
        self.regenerators = Load()

    def place_of(self, endpoint: Endpoint) -> tuple[Timeline, int]:
        """The timeline and the bit that stand for an endpoint; no bit if its port has gone."""
        if tag := endpoint.tag:
            trunk = self.trunks.get(endpoint.port or 0)
            return (self.plain, 0) if trunk is None else (trunk, bit(tag))
        return self.plain, self.port_bits.get(endpoint.port or 0, 0)


class Carrier:
    """A duplex lightpath that circuits share. It is booked exactly while any of them is."""

    __slots__ = ("arcs", "circuits", "ends", "load", "mode", "spectrum")

    def __init__(
        self, spectrum: int, arcs: tuple[int, ...], ends: tuple[str, str], mode: str = ""
    ) -> None:
        self.spectrum, self.arcs, self.ends, self.mode = spectrum, arcs, ends, mode
        self.load = Load()
        """In bit/s."""
        self.circuits = Timeline()
        """The numbers that tell its circuits apart."""

    @property
    def wavelength(self) -> int:
        return lowest(self.spectrum)


class Calendar:
    """Bookings by resource. It trusts its caller to book only what is free: see `Ledger.put`."""

    def __init__(self, network: Network, guard: float = 0.0) -> None:
        self.network = network
        self.graph = Graph(network)
        self.guard = guard
        """Seconds that must pass between two uses of a wavelength or an endpoint."""
        self.conditions = Conditions()
        self.moves = MovesUnderWay()
        self.groups = DiverseGroups(network)
        self.entered_on, self.rivals = _link_timelines(network)
        """By whether light is one-way, and then by arc: the timeline on which it is booked, and
        all those on which other light would clash with it."""
        self.sites = {node.name: Site(node) for node in network.nodes}
        self.add_drop = {
            node.name: (Timeline(), Timeline())
            for node in network.devices
            if not node.is_contentionless
        }
        """The spectrum that is added, and that is dropped, at the nodes that can do each once."""
        self.limits = {n.name: n.transponders for n in network.nodes if n.transponders is not None}
        """The number of transponders, at the nodes that limit them."""
        self._carriers: dict[tuple[int, tuple[int, ...], str], Carrier] = {}
        self.carriers_at: dict[str, dict[Carrier, None]] = {name: {} for name in self.sites}
        """The carriers that end at each node, in a stable order."""
        self._resolve = lru_cache(_KINDS_OF_REQUEST)(partial(_resolve, network))
        self._last_resolved: tuple[object, Rules] | None = None

    def rules(self, service: Request | Reservation, policy: Policy) -> Rules:
        """What an allocation for this request or reservation must satisfy, as things stand."""
        leaves = service.destinations if isinstance(service, Request) else service.endpoints[1:]
        kind = (service.one_way, len(leaves) > 1, service.rate, service.protection)
        defaults = (
            policy.metric,
            policy.assignment,
            service.owner if self.network.has_pools else None,
        )
        terms = (service.constraints, *kind, self.conditions, *defaults)
        # Comparing with the last terms is several times quicker than hashing them.
        if self._last_resolved is None or terms != self._last_resolved[0]:
            self._last_resolved = terms, self._resolve(*terms)
        return self._last_resolved[1]

    def change_conditions(self, **changes: Any) -> None:
        """Set these fields of `conditions`. It stays the same object if they are no change."""
        if any(getattr(self.conditions, name) != value for name, value in changes.items()):
            self.conditions = replace(self.conditions, **changes)

    @contextmanager
    def assuming(self, conditions: Conditions) -> Iterator[None]:
        """Look at the calendar as if the network were in another state."""
        real, self.conditions = self.conditions, conditions
        try:
            yield
        finally:
            self.conditions = real

    def book(self, booking: Allocation | Reservation) -> None:
        self._change(booking, +1)

    def release(self, booking: Allocation | Reservation) -> None:
        self._change(booking, -1)

    @contextmanager
    def without(self, booking: Allocation | Reservation) -> Iterator[None]:
        """Look at the calendar as if a booking were not in it."""
        self.release(booking)
        try:
            yield
        finally:
            self.book(booking)

    def used(self, arc: int, time: float) -> int:
        """The slots that are booked on an arc's fibre at one moment."""
        return self.taken(arc, True, time, time)

    def taken(self, arc: int, one_way: bool, start: float, end: float) -> int:
        """The slots that light along an arc could not have, at any time in `[start, end)`."""
        slots = 0
        for timeline in self.rivals[one_way][arc]:
            slots |= timeline.taken(start, end)
        return slots

    def carrier(self, lightpath: Lightpath) -> Carrier:
        """The carrier that a circuit's lightpath is, from either end; an empty one if it is new."""
        arcs, spectrum = tuple(map(self.graph.arc_of, lightpath.hops)), lightpath.spectrum
        arcs = min(arcs, tuple([arc ^ 1 for arc in reversed(arcs)]))
        found = self._carriers.get((spectrum, arcs, lightpath.mode))
        ends = (self.graph.hops[arcs[0]].source, self.graph.hops[arcs[-1]].target)
        return found or Carrier(spectrum, arcs, ends, lightpath.mode)

    def _change(self, booking: Allocation | Reservation, sign: int) -> None:
        window = booking.window
        if isinstance(booking, Allocation):
            member = booking.member
        else:
            member = member_of(booking.constraints, booking.endpoints)
        if member:
            self.groups.change(member, booking.paths, window, sign)
        for endpoint in booking.endpoints:
            # A reservation that is kept through a forced reload may have lost a port or a node.
            if site := self.sites.get(endpoint.node):
                timeline, bits = site.place_of(endpoint)
                if bits:
                    timeline.flip(window.start, window.end, bits)
                if endpoint.node in self.limits and not booking.rate:
                    site.transponders.add(window.start, window.end, sign)
        for path in booking.paths:
            if path.window is None:
                self._change_path(path, window, booking.one_way, sign)
            elif (held := path.held(window)).duration > 0:
                self._change_path(path, held, booking.one_way, sign)

    def add_drop_at(self, source: str, target: str, one_way: bool) -> list[tuple[str, Timeline]]:
        """Those of `add_drop` that light between two nodes uses, each with its node."""
        return [
            (node, timeline)
            for node, way in ((source, 0), (target, 1))
            for index, timeline in enumerate(self.add_drop.get(node, ()))
            if index == way or not one_way
        ]

    def add_drop_of(self, path: ServicePath, one_way: bool) -> list[tuple[str, Timeline, int]]:
        """The same for a path, with its spectrum there. Circuits and trees keep off such nodes."""
        if not path.lightpaths:
            return []
        first, last = path.lightpaths[0], path.lightpaths[-1]
        ends = () if path.rate else self.add_drop_at(first.source, last.hops[-1].target, one_way)
        return [(n, line, (first if n == first.source else last).spectrum) for n, line in ends]

    def _change_path(self, path: ServicePath, window: Window, one_way: bool, sign: int) -> None:
        start, end = window.start, window.end
        for _, timeline, spectrum in self.add_drop_of(path, one_way) if self.add_drop else ():
            timeline.flip(start, end, spectrum)
        for index, lightpath in enumerate(path.lightpaths):
            if path.rate:
                carrier = self.carrier(lightpath)
                carrier.circuits.flip(start, end, bit(path.circuits[index]))
                self._load(carrier, start, end, sign * path.rate)
            else:
                arcs = map(self.graph.arc_of, lightpath.hops)
                self._flip(arcs, lightpath.spectrum, one_way, start, end)
                if index:
                    self.sites[lightpath.source].regenerators.add(start, end, sign)

    def _load(self, carrier: Carrier, start: float, end: float, rate: int) -> None:
        """Add or remove a circuit, and light or darken the carrier where it is the only one."""
        alone = carrier.load.gaps(start, end) if rate > 0 else None
        carrier.load.add(start, end, rate)
        for gap in carrier.load.gaps(start, end) if alone is None else alone:
            self._flip(carrier.arcs, carrier.spectrum, False, *gap)
            for node in self.limits.keys() & carrier.ends:
                self.sites[node].transponders.add(*gap, 1 if rate > 0 else -1)
        key = (carrier.spectrum, carrier.arcs, carrier.mode)
        if carrier.load:
            self._carriers[key] = carrier
            for node in carrier.ends:
                self.carriers_at[node][carrier] = None
        elif self._carriers.pop(key, None):
            for node in carrier.ends:
                del self.carriers_at[node][carrier]

    def _flip(
        self, arcs: Iterable[int], spectrum: int, one_way: bool, start: float, end: float
    ) -> None:
        timelines = self.entered_on[one_way]
        for arc in arcs:
            timelines[arc].flip(start, end, spectrum)


def _resolve(network: Network, constraints: Constraints, *terms: Any) -> Rules:
    names = ("one_way", "multicast", "rate", "protection", "conditions", "metric", "assignment")
    return resolve(network, constraints, **dict(zip((*names, "owner"), terms, strict=True)))


def _link_timelines(
    network: Network,
) -> tuple[dict[bool, list[Timeline]], dict[bool, list[tuple[Timeline, ...]]]]:
    """A pair of fibres has one timeline for duplex light, so that it is booked once and not twice,
    and one for each direction's one-way light. A single fibre has just one."""
    entered: dict[bool, list[Timeline]] = {False: [], True: []}
    rivals: dict[bool, list[tuple[Timeline, ...]]] = {False: [], True: []}
    for link in network.links:
        both = Timeline()
        entered[False] += both, both
        if link.fibres is Fibres.SINGLE:
            entered[True] += both, both
            rivals[False] += [(both,)] * 2
            rivals[True] += [(both,)] * 2
        else:
            forward, backward = Timeline(), Timeline()
            entered[True] += forward, backward
            rivals[False] += [(both, forward, backward)] * 2
            rivals[True] += (both, forward), (both, backward)
    return entered, rivals
