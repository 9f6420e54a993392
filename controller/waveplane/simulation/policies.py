"""What decides on each request: the controller's own admission, or the usual baseline."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, lru_cache, partial
from random import Random
from typing import TypeAlias

from waveplane.algorithms import masks
from waveplane.algorithms.graph import Graph
from waveplane.algorithms.routing.channels import ChannelType
from waveplane.booking.admission.router import Router
from waveplane.booking.calendar.policy import Policy as AdmissionDefaults
from waveplane.booking.calendar.policy import check_max_moves
from waveplane.booking.calendar.timeline import Timeline
from waveplane.model.constraints import Assignment, Constraints, Metric
from waveplane.model.errors import InvalidInput, Reason
from waveplane.model.network import Network
from waveplane.rules import resolve
from waveplane.simulation.controller import SimulatedController
from waveplane.simulation.traffic import Arrival, Traffic

Release: TypeAlias = Callable[[], None]
Offer: TypeAlias = Callable[[Arrival], Release | Reason]
"""Books a request and returns what releases it, or says why it is blocked."""

MAX_K = 1000
_WIDTHS_KEPT = 1 << 18


@dataclass(frozen=True, slots=True)
class ControllerPolicy:
    """The controller's admission, on its calendar, with the options of `waveplane serve`."""

    metric: Metric = Metric.HOPS
    assignment: Assignment = Assignment.FIRST_FIT
    least_cost: bool = field(default=True, repr=False)
    """On a flex-grid, whether first fit by hops gives way to the placement of least cost."""
    max_moves: int = field(default=0, repr=False)
    """How many services may be moved to let a request in."""

    def __str__(self) -> str:
        return self._called(f"{self.metric}, {self.assignment}")

    def name_on(self, network: Network) -> str:
        usual = (self.metric, self.assignment) == (Metric.HOPS, Assignment.FIRST_FIT)
        by_cost = network.is_flexible and self.least_cost and usual
        return self._called("least cost") if by_cost else str(self)

    def _called(self, placement: str) -> str:
        moves = f", moving up to {self.max_moves}" if self.max_moves else ""
        return f"controller ({placement}{moves})"

    def check(self, network: Network, traffic: Traffic) -> None:
        """It honours every limit, and takes every kind of request."""
        check_max_moves(self.max_moves)

    def start(self, network: Network, traffic: Traffic, rng: Random) -> Offer:
        assignment, metric = Assignment(self.assignment), Metric(self.metric)
        choices = AdmissionDefaults(assignment, metric, rng, self.least_cost, self.max_moves)
        return SimulatedController(network, choices).offer


@dataclass(frozen=True, slots=True)
class KspFirstFit:
    """The first of the `k` shortest routes that has room, on its lowest slots.

    On a flex-grid, each route takes the narrowest mode that reaches along it.
    """

    k: int = 5
    metric: Metric = Metric.HOPS

    def __str__(self) -> str:
        return f"ksp-ff (k {self.k}, {self.metric})"

    def name_on(self, network: Network) -> str:
        return str(self)

    def check(self, network: Network, traffic: Traffic) -> None:
        if not 1 <= self.k <= MAX_K:
            raise InvalidInput(f"k must be between 1 and {MAX_K}")
        if traffic.multicast or traffic.circuits:
            raise InvalidInput("ksp-ff routes whole lightpaths only, not light-trees or circuits")
        for node in network.nodes:
            if node.transponders is not None or node.trunk_port is None or node.pools:
                raise InvalidInput(
                    f"ksp-ff counts only wavelengths, and {node.name!r} limits its transponders "
                    "or, having no trunk or having pools, its endpoints"
                )

    def start(self, network: Network, traffic: Traffic, rng: Random) -> Offer:
        from waveplane.simulation import fixed_routes  # networkx is slow to import

        routes = fixed_routes.route_table_by_arcs(network, Metric(self.metric), traffic.one_way)
        kind = Timeline if traffic.book_ahead else _Present
        fibres: list[Timeline | _Present] = [kind() for _ in range(2 * len(network.links))]

        graph = Graph(network)

        @cache
        def channels(capacity: int | None) -> list[ChannelType]:
            rules = resolve(network, Constraints(capacity=capacity), one_way=traffic.one_way)
            return Router(graph, rules).channels

        @lru_cache(_WIDTHS_KEPT)
        def width(arcs: tuple[int, ...], capacity: int | None) -> int:
            """0 if no mode reaches."""
            return next((each.slots for each in channels(capacity) if each.reach.allow(arcs)), 0)

        def flip(route: tuple[int, ...], start: float, end: float, bits: int) -> None:
            for fibre in route:
                fibres[fibre].flip(start, end, bits)

        def offer(arrival: Arrival) -> Release | Reason:
            _, start, end, source, (target,), _, _ = arrival
            capacity = arrival.capacity
            # Most pairs of a large network never need more than their first route worked out.
            for count in (1, self.k):
                for arcs, (route, free) in routes(source, target, count).items():
                    for fibre in route:
                        free &= ~fibres[fibre].taken(start, end)
                    slots = free and width(arcs, capacity)
                    if slots and (starts := masks.starts(free, slots)):
                        taken = masks.block(masks.lowest(starts), slots)
                        toggle = partial(flip, route, start, end, taken)
                        toggle()
                        return toggle
            reached = [width(arcs, capacity) for arcs in routes(source, target, self.k)]
            return Reason.NO_REACH if reached and not any(reached) else Reason.NO_WAVELENGTH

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
