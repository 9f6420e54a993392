"""The controller's own admission, on a calendar of its own, in simulated time."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

from waveplane.booking.admission import allocator
from waveplane.booking.admission.router import router_for
from waveplane.booking.calendar.allocation import Allocation, TimedRequest
from waveplane.booking.calendar.calendar import Calendar
from waveplane.booking.calendar.policy import Policy
from waveplane.booking.optimise.making_room import Room, find_room
from waveplane.model.constraints import Constraints
from waveplane.model.errors import Reason
from waveplane.model.lightpath import flattened
from waveplane.model.network import Network
from waveplane.model.reservation import Endpoint, Request, Reservation, State
from waveplane.model.window import Window
from waveplane.simulation.traffic import Arrival


@dataclass(frozen=True, slots=True)
class Admitted:
    """A request that was let in. Calling it releases the request."""

    release: Callable[[], None]
    moves: int
    """How many services were moved for it."""

    def __call__(self) -> None:
        self.release()


class SimulatedController:
    def __init__(self, network: Network, policy: Policy) -> None:
        self._calendar, self._policy = Calendar(network), policy
        self._ends = [Endpoint(node.name) for node in network.nodes]
        self._asking_for = cache(lambda capacity: Constraints(capacity=capacity))
        self._services: dict[str, Reservation] = {}
        """What is booked, by id. It is kept only if services may be moved."""
        self._booked = 0

    def offer(self, arrival: Arrival) -> Callable[[], None] | Reason:
        """Book a request and return what releases it, or say why it is blocked."""
        now, start, end, source, destinations, one_way, rate, capacity = arrival
        calendar, policy, window = self._calendar, self._policy, Window(start, end)
        leaves, wanted = tuple([self._ends[n] for n in destinations]), self._asking_for(capacity)
        request = Request(self._ends[source], leaves, one_way, constraints=wanted, rate=rate)
        found = allocator.admit(calendar, request, window, now, policy)
        if isinstance(found, Allocation):
            if policy.max_moves:
                return self._book(request, Room((), found))
            calendar.book(found)
            return partial(calendar.release, found)
        if found.reason is not Reason.NO_WAVELENGTH:
            return found.reason
        if policy.max_moves:
            asked, services = TimedRequest(request, window), self._services.values()
            if room := find_room(calendar, asked, now, policy, services, policy.max_moves):
                return self._book(request, room)
        return Reason.NO_REACH if self._is_out_of_reach(request) else found.reason

    def _book(self, request: Request, room: Room) -> Admitted:
        calendar, found = self._calendar, room.allocation
        for service, paths in room.moves:
            calendar.release(service)
            moved = self._services[service.id] = service.with_paths(paths)
            calendar.book(moved)
        self._booked += 1
        lightpaths, circuits = flattened(found.paths)
        made = Reservation(
            str(self._booked),
            State.ACTIVE,
            found.endpoints,
            lightpaths,
            found.window,
            request.one_way,
            request.constraints,
            rate=request.rate,
            circuits=circuits,
            paths=found.paths,
        )
        self._services[made.id] = made
        calendar.book(made)
        return Admitted(lambda: calendar.release(self._services.pop(made.id)), len(room.moves))

    def _is_out_of_reach(self, request: Request) -> bool:
        """Whether there is a route, and no mode would reach even in the empty network."""
        calendar, graph = self._calendar, self._calendar.graph
        if request.rate or not calendar.network.modes:
            return False
        rules, free = calendar.rules(request, self._policy), graph.spectrum.__getitem__
        router, any_reach = router_for(graph, rules), router_for(graph, rules, False, True)
        ends = router.ends(request)
        return not router.route(free, *ends) and bool(any_reach.route(free, *ends))
