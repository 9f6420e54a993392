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
        self._empty = Calendar(network)
        self._ends = [Endpoint(node.name) for node in network.nodes]
        self._asking_for = cache(lambda capacity: Constraints(capacity=capacity))
        self._services: dict[str, Reservation] = {}
        """What is booked, by id. It is kept only if services may be moved."""
        self._by_link: dict[str, dict[str, None]] = {link.id: {} for link in network.links}
        self._booked = 0

    def offer(self, arrival: Arrival) -> Callable[[], None] | Reason:
        """Book a request and return what releases it, or say why it is blocked."""
        now, start, end, source, destinations, one_way, rate = arrival
        calendar, policy, window = self._calendar, self._policy, Window(start, end)
        leaves = tuple([self._ends[node] for node in destinations])
        wanted = self._asking_for(arrival.capacity)
        request = Request(self._ends[source], leaves, one_way, constraints=wanted, rate=rate)
        found = allocator.admit(calendar, request, window, now, policy)
        if isinstance(found, Allocation):
            if policy.max_moves:
                return self._book(request, Room((), found))
            calendar.book(found)
            return partial(calendar.release, found)
        if found.reason is not Reason.NO_WAVELENGTH:
            return found.reason
        asked = TimedRequest(request, window)
        if room := find_room(calendar, asked, now, policy, self._crossing):
            return self._book(request, room)
        return Reason.NO_REACH if self._is_out_of_reach(asked) else found.reason

    def _crossing(self, link: str) -> list[Reservation]:
        return [self._services[name] for name in self._by_link[link]]

    def _enter(self, service: Reservation) -> None:
        self._calendar.book(service)
        self._services[service.id] = service
        for hop in (hop for path in service.paths for hop in path.hops):
            self._by_link[hop.link][service.id] = None

    def _remove(self, name: str) -> None:
        service = self._services.pop(name)
        self._calendar.release(service)
        for hop in (hop for path in service.paths for hop in path.hops):
            self._by_link[hop.link].pop(name, None)

    def _book(self, request: Request, room: Room) -> Admitted:
        found = room.allocation
        for service, paths in room.moves:
            self._remove(service.id)
            self._enter(service.with_paths(paths))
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
        self._enter(made)
        return Admitted(partial(self._remove, made.id), len(room.moves))

    def _is_out_of_reach(self, asked: TimedRequest) -> bool:
        """Whether there is a route, and no mode would reach even in the empty network."""
        empty, graph, (request, window) = self._empty, self._empty.graph, asked
        if not empty.network.modes:
            return False
        found = allocator.admit(empty, request, window, window.start, Policy(least_cost=False))
        if isinstance(found, Allocation):
            return False
        any_reach = router_for(graph, empty.rules(request, self._policy), False, True)
        return bool(any_reach.route(graph.spectrum.__getitem__, *any_reach.ends(request)))
