"""Find a few services whose moving lets a request in. The controller and the simulator share it.

Each service moves to spectrum that is free while all the old paths still stand, so the moves can be
made together, make-before-break. The request then takes what they have left.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from itertools import islice
from typing import NamedTuple

from waveplane.algorithms import masks
from waveplane.algorithms.routing.budget import check_budget
from waveplane.algorithms.routing.channels import Candidate
from waveplane.algorithms.routing.least_cost import least_cost_for
from waveplane.booking.admission.allocator import admit, excluded_links, find_paths, vacancy_for
from waveplane.booking.admission.router import router_for, without
from waveplane.booking.calendar.allocation import Allocation, TimedRequest, paths_of
from waveplane.booking.calendar.calendar import Calendar
from waveplane.booking.calendar.policy import Policy
from waveplane.booking.calendar.vacancy import Vacancy
from waveplane.model.lightpath import ServicePath
from waveplane.model.reservation import Reservation

_ROUTES = 10
_SEARCHES = 40
"""How many times it looks for another place for some service, before it gives up."""


class Relocation(NamedTuple):
    service: Reservation
    paths: tuple[ServicePath, ...]

    @property
    def allocation(self) -> Allocation:
        """What its new paths take from the calendar."""
        return paths_of(self.service).on(self.paths)


class Room(NamedTuple):
    moves: tuple[Relocation, ...]
    allocation: Allocation
    """Where the request fits once the old paths have gone."""


class _Clearing(NamedTuple):
    """Slots along a route or tree, and the services that are in them."""

    moves: int
    area: int
    """The slots, over all links, of the request and those services. Small ones move most easily."""
    blockers: tuple[int, ...]
    arcs: tuple[int, ...]
    spectrum: int


class _VacancyAround(Vacancy):
    """What is free for a service that must also keep out of a clearing."""

    def __init__(self, calendar: Calendar, service: Reservation, clear: dict[int, int]) -> None:
        super().__init__(calendar, service.window, service.one_way)
        self._clear = clear

    def free(self, arc: int) -> int:
        mask = super().free(arc)
        for fibre in self.calendar.graph.fibres_of(arc, self.one_way):
            mask &= ~self._clear.get(fibre, 0)
        return mask


def can_be_moved(service: Reservation) -> bool:
    """Whether it is one lightpath or tree of its own for its whole window, and may leave it."""
    if len(service.paths) != 1 or service.paths[0].window or service.rate or service.protection:
        return False
    return not (service.violations or service.paths[0].regenerated_at)


def find_room(
    calendar: Calendar,
    asked: TimedRequest,
    now: float,
    policy: Policy,
    services: Iterable[Reservation],
    most: int,
) -> Room | None:
    """Look for the fewest moves that let in a request which was rejected for want of spectrum.

    It clears one lightpath's worth, so a request that lacks two, as a protected one may, is let in
    only if the same moves free both. The calendar is left as it was.

    Args:
        calendar: It holds the services, and not the request.
        asked: A checked request, with its window.
        now: The time.
        policy: The controller's defaults.
        services: The reservations that the caller is able to move.
        most: How many of them may move.

    Returns:
        The moves and the request's allocation, or None if it found none.
    """
    return _RoomSearch(calendar, asked, now, policy, services).run(most)


class _RoomSearch:
    def __init__(
        self,
        calendar: Calendar,
        asked: TimedRequest,
        now: float,
        policy: Policy,
        services: Iterable[Reservation],
    ) -> None:
        self._calendar, self._asked, self._now, self._policy = calendar, asked, now, policy
        self._vacancy = vacancy_for(calendar, *asked)
        graph, window = calendar.graph, self._vacancy.guarded_window
        self._services = [s for s in services if s.window.overlaps(window) and can_be_moved(s)]
        self._on_fibre: defaultdict[int, dict[int, int]] = defaultdict(dict)
        """The slots of each service on each fibre, by the service's place in the list."""
        for number, service in enumerate(self._services):
            (lightpath,) = service.lightpaths
            for hop in lightpath.hops:
                for fibre in graph.fibres_of(graph.arc_of(hop), service.one_way):
                    self._on_fibre[fibre][number] = lightpath.spectrum
        self._searches_left = _SEARCHES
        self._stuck: set[int] = set()

    def run(self, most: int) -> Room | None:
        clearings = (each for site in self._sites() for each in self._clearings(site, most))
        for clearing in sorted(clearings):
            if self._searches_left <= 0:
                break
            if self._stuck.isdisjoint(clearing.blockers) and (room := self._clear(clearing)):
                return room
        return None

    def _occupants(self, arcs: Sequence[int]) -> dict[int, int]:
        graph, found = self._calendar.graph, dict[int, int]()
        for arc in arcs:
            for fibre in graph.fibres_of(arc, self._vacancy.one_way):
                found |= self._on_fibre[fibre]
        return found

    def _free_if_all_moved(self, arc: int) -> int:
        """Over a long window, a slot may hold others too. The last step of `_clear` finds that."""
        vacancy = self._vacancy
        free = vacancy.free(arc)
        for spectrum in () if vacancy.is_closed(arc) else self._occupants([arc]).values():
            free |= spectrum
        return free

    def _sites(self) -> Iterator[Candidate]:
        """The routes or trees on which the request would fit if every service moved."""
        calendar, (request, window) = self._calendar, self._asked
        router = router_for(calendar.graph, calendar.rules(request, self._policy))
        *_, excluded = excluded_links(calendar, window.start <= self._now, False, request)
        free = without(self._free_if_all_moved, excluded | router.avoided)
        source, leaves = router.ends(request)
        found = [each.arcs for each in router.routes(free, source, leaves) or ()]
        if len(leaves) == 1 and router.channels:
            routes = least_cost_for(calendar.graph).routes(source, leaves[0])(router.channels)
            found += islice((arcs for arcs, _ in routes if router.accepts(arcs)), _ROUTES)
        return filter(None, (router.fit(arcs, free) for arcs in dict.fromkeys(found)))

    def _clearings(self, site: Candidate, most: int) -> Iterator[_Clearing]:
        occupants, seen = self._occupants(site.arcs), set[tuple[int, ...]]()
        for first in masks.members(site.starts):
            wanted = masks.block(first, site.slots)
            blockers = tuple([number for number, slots in occupants.items() if slots & wanted])
            if 0 < len(blockers) <= most and blockers not in seen:
                seen.add(blockers)
                lightpaths = (self._services[number].lightpaths[0] for number in blockers)
                area = site.slots * len(site.arcs) + sum(p.slots * len(p.hops) for p in lightpaths)
                yield _Clearing(len(blockers), area, blockers, site.arcs, wanted)

    def _clear(self, clearing: _Clearing) -> Room | None:
        calendar, one_way, moves = self._calendar, self._vacancy.one_way, list[Relocation]()
        fibres = (each for arc in clearing.arcs for each in calendar.graph.fibres_of(arc, one_way))
        clear = dict.fromkeys(fibres, clearing.spectrum)
        with ExitStack() as undo:
            for number in clearing.blockers:
                if not (move := self._elsewhere(self._services[number], clear)):
                    self._stuck.update(() if moves else [number])
                    return None
                moves.append(move)
                calendar.book(move.allocation)
                undo.callback(calendar.release, move.allocation)
            for move in moves:
                undo.enter_context(calendar.without(paths_of(move.service)))
            found = admit(calendar, *self._asked, self._now, self._policy)
        return Room(tuple(moves), found) if isinstance(found, Allocation) else None

    def _elsewhere(self, service: Reservation, clear: dict[int, int]) -> Relocation | None:
        """A service that is sound is never moved on to a link or a switch that is in doubt."""
        check_budget()
        self._searches_left -= 1
        calendar, request = self._calendar, service.as_request()
        careful = islice(excluded_links(calendar, service.window.start <= self._now), 1)
        paths = find_paths(_VacancyAround(calendar, service, clear), request, careful, self._policy)
        return Relocation(service, paths) if paths else None
