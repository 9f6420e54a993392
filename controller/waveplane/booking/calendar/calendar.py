"""Which wavelengths, endpoints and transponders are booked when."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from waveplane.algorithms.graph import Graph
from waveplane.algorithms.masks import bit
from waveplane.booking.calendar.timeline import Load, Timeline
from waveplane.model.lightpath import Hop
from waveplane.model.network import Network
from waveplane.model.reservation import Endpoint, Reservation
from waveplane.model.window import Window


class Site:
    """One node's client side."""

    __slots__ = ("plain", "port_bits", "transponders", "trunk")

    def __init__(self, client_ports: tuple[int, ...]) -> None:
        self.port_bits = {port: 1 << index for index, port in enumerate(client_ports)}
        self.plain = Timeline()
        self.trunk = Timeline()
        """VLAN ids, numbered like wavelengths."""
        self.transponders = Load()

    def slot(self, endpoint: Endpoint) -> tuple[Timeline, int]:
        """The timeline and the bit that stand for an endpoint with its port filled in."""
        if endpoint.vlan:
            return self.trunk, bit(endpoint.vlan)
        assert endpoint.port
        return self.plain, self.port_bits[endpoint.port]


class Carrier:
    """A duplex lightpath that circuits share. It is booked exactly while any of them is."""

    __slots__ = ("arcs", "circuits", "ends", "load", "wavelength")

    def __init__(self, wavelength: int, arcs: tuple[int, ...], ends: tuple[str, str]) -> None:
        self.wavelength, self.arcs, self.ends = wavelength, arcs, ends
        self.load = Load()
        """In bit/s."""
        self.circuits = Timeline()
        """The numbers that tell its circuits apart."""


class Calendar:
    """Bookings by resource. It trusts its caller to book only what is free: see `Vacancy`."""

    def __init__(self, network: Network, guard: float = 0.0) -> None:
        self.network = network
        self.graph = Graph(network)
        self.guard = guard
        """Seconds that must pass between two uses of a wavelength or an endpoint."""
        self.fibres = [Timeline() for _ in self.graph.hops]
        self.sites = {node.name: Site(node.client_ports or ()) for node in network.nodes}
        self.limits = {n.name: n.transponders for n in network.nodes if n.transponders is not None}
        """The number of transponders, at the nodes that limit them."""
        self._carriers: dict[tuple[int, tuple[int, ...]], Carrier] = {}
        self.carriers_at: dict[str, dict[Carrier, None]] = {name: {} for name in self.sites}
        """The carriers that end at each node, in a stable order."""
        self.closures: dict[int, list[Window]] = {}
        """When each link, by its index, is under maintenance."""
        self.failed_links: frozenset[str] = frozenset()
        self.assumes_repair = True
        """Whether a future booking may use a failed link: not while a darkened one has no path."""
        self.absent_nodes: frozenset[str] = frozenset()
        """Nodes whose switch cannot be programmed now. Light still passes through them."""

    def book(self, reservation: Reservation) -> None:
        self._change(reservation, +1)

    def release(self, reservation: Reservation) -> None:
        self._change(reservation, -1)

    def reopen(self, now: float) -> bool:
        """Forget closures that are over, and say whether there were any.

        A window that began before one would otherwise be kept off its links for good.
        """
        if not any(each.end <= now for windows in self.closures.values() for each in windows):
            return False
        self.closures = self.closures_where(lambda window: window.end > now)
        return True

    def closures_where(self, wanted: Callable[[Window], bool]) -> dict[int, list[Window]]:
        kept = {link: list(filter(wanted, windows)) for link, windows in self.closures.items()}
        return {link: windows for link, windows in kept.items() if windows}

    def used(self, arc: int, time: float) -> int:
        """The wavelengths that are booked on an arc's fibre at one moment."""
        return self.fibres[self.graph.fibre[arc]].taken(time, time)

    @contextmanager
    def without(self, reservation: Reservation) -> Iterator[None]:
        """Look at the calendar as if a reservation were not in it."""
        self.release(reservation)
        try:
            yield
        finally:
            self.book(reservation)

    def carrier(self, wavelength: int, hops: Sequence[Hop]) -> Carrier:
        """The carrier on this route and wavelength, from either end; an empty one if it is new."""
        arcs = tuple(map(self.graph.arc_of, hops))
        arcs = min(arcs, tuple([arc ^ 1 for arc in reversed(arcs)]))
        found = self._carriers.get((wavelength, arcs))
        ends = (self.graph.hops[arcs[0]].source, self.graph.hops[arcs[-1]].target)
        return found or Carrier(wavelength, arcs, ends)

    def _change(self, reservation: Reservation, sign: int) -> None:
        start, end = reservation.window.start, reservation.window.end
        for endpoint in reservation.endpoints:
            timeline, bits = self.sites[endpoint.node].slot(endpoint)
            timeline.flip(start, end, bits)
            if endpoint.node in self.limits and not reservation.rate:
                self.sites[endpoint.node].transponders.add(start, end, sign)
        for index, lightpath in enumerate(reservation.lightpaths):
            wavelength = lightpath.wavelength
            assert wavelength
            if reservation.rate:
                carrier = self.carrier(wavelength, lightpath.hops)
                carrier.circuits.flip(start, end, bit(reservation.circuits[index]))
                self._load(carrier, start, end, sign * reservation.rate)
            else:
                arcs = map(self.graph.arc_of, lightpath.hops)
                self._flip(arcs, wavelength, reservation.one_way, start, end)

    def _load(self, carrier: Carrier, start: float, end: float, rate: int) -> None:
        """Add or remove a circuit, and light or darken the carrier where it is the only one."""
        alone = carrier.load.gaps(start, end) if rate > 0 else None
        carrier.load.add(start, end, rate)
        for gap in carrier.load.gaps(start, end) if alone is None else alone:
            self._flip(carrier.arcs, carrier.wavelength, False, *gap)
            for node in self.limits.keys() & carrier.ends:
                self.sites[node].transponders.add(*gap, 1 if rate > 0 else -1)
        key = (carrier.wavelength, carrier.arcs)
        if carrier.load:
            self._carriers[key] = carrier
            for node in carrier.ends:
                self.carriers_at[node][carrier] = None
        elif self._carriers.pop(key, None):
            for node in carrier.ends:
                del self.carriers_at[node][carrier]

    def _flip(
        self, arcs: Iterable[int], wavelength: int, one_way: bool, start: float, end: float
    ) -> None:
        bits = bit(wavelength)
        for arc in arcs:
            for fibre in self.graph.fibres_of(arc, one_way):
                self.fibres[fibre].flip(start, end, bits)
