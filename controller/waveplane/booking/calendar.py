"""Which wavelengths, endpoints and transponders are booked when."""

from waveplane.algorithms.graph import Graph
from waveplane.algorithms.masks import bit
from waveplane.booking.timeline import Load, Timeline
from waveplane.model.lightpath import Lightpath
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
        self.failed_links: frozenset[str] = frozenset()
        self.absent_nodes: frozenset[str] = frozenset()
        """Nodes whose switch cannot be programmed now. Light still passes through them."""

    def book(self, reservation: Reservation) -> None:
        self._change(reservation, +1)

    def release(self, reservation: Reservation) -> None:
        self._change(reservation, -1)

    def used(self, arc: int, time: float) -> int:
        """The wavelengths that are booked on an arc's fibre at one moment."""
        return self.fibres[self.graph.fibre[arc]].taken(time, time)

    def _change(self, reservation: Reservation, sign: int) -> None:
        window = reservation.window
        for endpoint in reservation.endpoints:
            timeline, bits = self.sites[endpoint.node].slot(endpoint)
            timeline.flip(window.start, window.end, bits)
            if endpoint.node in self.limits:
                self.sites[endpoint.node].transponders.add(window.start, window.end, sign)
        for lightpath in reservation.lightpaths:
            self._flip(lightpath, reservation.one_way, window)

    def _flip(self, lightpath: Lightpath, one_way: bool, window: Window) -> None:
        assert lightpath.wavelength
        graph, bits = self.graph, bit(lightpath.wavelength)
        for hop in lightpath.hops:
            for fibre in graph.fibres_of(graph.arc_of(hop), one_way):
                self.fibres[fibre].flip(window.start, window.end, bits)
