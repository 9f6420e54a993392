"""What decides on each request: the controller's own admission, or the usual baseline."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from random import Random
from typing import TypeAlias

from waveplane.booking.admission import allocator
from waveplane.booking.calendar.calendar import Calendar
from waveplane.booking.calendar.policy import Policy as AdmissionDefaults
from waveplane.booking.calendar.timeline import Timeline
from waveplane.model.errors import InvalidInput, Reason
from waveplane.model.network import Network
from waveplane.model.reservation import Assignment, Endpoint, Metric, Request
from waveplane.model.window import Window
from waveplane.simulation.traffic import Arrival, Traffic

Release: TypeAlias = Callable[[], None]
Offer: TypeAlias = Callable[[Arrival], Release | Reason]
"""Books a request and returns what releases it, or says why it is blocked."""

MAX_K = 1000


@dataclass(frozen=True, slots=True)
class ControllerPolicy:
    """The controller's admission, on its calendar, with the options of `waveplane serve`."""

    metric: Metric = Metric.HOPS
    assignment: Assignment = Assignment.FIRST_FIT

    def __str__(self) -> str:
        return f"controller ({self.metric}, {self.assignment})"

    def check(self, network: Network, traffic: Traffic) -> None:
        """It honours every limit, and takes every kind of request."""

    def start(self, network: Network, traffic: Traffic, rng: Random) -> Offer:
        calendar = Calendar(network)
        choices = AdmissionDefaults(Assignment(self.assignment), Metric(self.metric), rng)
        ends = [Endpoint(node.name) for node in network.nodes]

        def offer(arrival: Arrival) -> Release | Reason:
            now, start, end, source, destinations, one_way, rate = arrival
            leaves = tuple([ends[node] for node in destinations])
            request = Request(ends[source], leaves, one_way, rate=rate)
            found = allocator.admit(calendar, request, Window(start, end), now, choices)
            if isinstance(found, allocator.Rejection):
                return found.reason
            calendar.book(found)
            return partial(calendar.release, found)

        return offer


@dataclass(frozen=True, slots=True)
class KspFirstFit:
    """The first of the `k` shortest routes that has a wavelength free, on its lowest."""

    k: int = 5
    metric: Metric = Metric.HOPS

    def __str__(self) -> str:
        return f"ksp-ff (k {self.k}, {self.metric})"

    def check(self, network: Network, traffic: Traffic) -> None:
        if not 1 <= self.k <= MAX_K:
            raise InvalidInput(f"k must be between 1 and {MAX_K}")
        if traffic.multicast or traffic.circuits:
            raise InvalidInput("ksp-ff routes whole lightpaths only, not light-trees or circuits")
        for node in network.nodes:
            if node.transponders is not None or node.trunk_port is None:
                raise InvalidInput(
                    f"ksp-ff counts only wavelengths, and {node.name!r} limits its transponders "
                    "or, having no trunk, its endpoints"
                )

    def start(self, network: Network, traffic: Traffic, rng: Random) -> Offer:
        from waveplane.simulation.fixed_routes import route_table  # networkx is slow to import

        routes = route_table(network, Metric(self.metric), traffic.one_way)
        kind = Timeline if traffic.book_ahead else _Present
        fibres: list[Timeline | _Present] = [kind() for _ in range(2 * len(network.links))]

        def flip(route: tuple[int, ...], start: float, end: float, bits: int) -> None:
            for fibre in route:
                fibres[fibre].flip(start, end, bits)

        def offer(arrival: Arrival) -> Release | Reason:
            _, start, end, source, (target,), _, _ = arrival
            # Most pairs of a large network never need more than their first route worked out.
            for count in (1, self.k):
                for route, free in routes(source, target, count):
                    for fibre in route:
                        free &= ~fibres[fibre].taken(start, end)
                    if free:
                        toggle = partial(flip, route, start, end, free & -free)
                        toggle()
                        return toggle
            return Reason.NO_WAVELENGTH

        return offer


Policy: TypeAlias = ControllerPolicy | KspFirstFit


class _Present:
    """A quicker `Timeline` for when nothing is booked ahead: what is free now stays free."""

    __slots__ = ("_taken",)

    def __init__(self) -> None:
        self._taken = 0

    def taken(self, start: float, end: float) -> int:
        return self._taken

    def flip(self, start: float, end: float, bits: int) -> None:
        self._taken ^= bits
