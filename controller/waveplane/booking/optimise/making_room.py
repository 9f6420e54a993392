"""Find a few services whose moving lets a request in. The controller and the simulator share it.

Each service moves to spectrum that is free while all the old paths still stand, so the moves can be
made together, make-before-break. The request then takes what they have left.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from itertools import islice
from typing import NamedTuple, TypeAlias

from waveplane.algorithms import masks
from waveplane.algorithms.routing.budget import check_budget
from waveplane.algorithms.routing.channels import Candidate
from waveplane.algorithms.routing.least_cost import least_cost_for
from waveplane.booking.admission.allocator import admit, excluded_links, find_paths, vacancy_for
from waveplane.booking.admission.requests import checked, first_window
from waveplane.booking.admission.router import router_for, without
from waveplane.booking.calendar.allocation import Allocation, TimedRequest, paths_of
from waveplane.booking.calendar.calendar import Calendar
from waveplane.booking.calendar.ledger import Ledger
from waveplane.booking.calendar.policy import Policy
from waveplane.booking.optimise.defragmentation import Shift, Step, can_move
from waveplane.booking.recovery.rerouting import is_safe
from waveplane.model.lightpath import Lightpath, ServicePath
from waveplane.model.reservation import Request, Reservation

Crossing: TypeAlias = Callable[[str], Iterable[Reservation]]
"""Gives the reservations on the link with this id."""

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
    blockers: tuple[str, ...]
    site: Candidate
    first: int


def _is_movable(service: Reservation) -> bool:
    """Whether it is one lightpath or tree of its own, which may be moved for the sake of others."""
    return len(service.lightpaths) == 1 and not service.rate and can_move(service)


def find_room(
    calendar: Calendar,
    asked: TimedRequest,
    now: float,
    policy: Policy,
    crossing: Crossing,
) -> Room | None:
    """Look for the fewest moves that let in a request which was rejected for want of spectrum.

    It clears one lightpath's worth, so a request that lacks two, as a protected one may, is let in
    only if the same moves free both. The calendar is left as it was.

    Args:
        calendar: It holds the services, and not the request.
        asked: A checked request, with its window.
        now: The time.
        policy: The controller's defaults, with the most moves that it allows.
        crossing: The services on each link. Those that are pinned, protected or circuits stay.

    Returns:
        The moves and the request's allocation, or None if it found none.
    """
    return _RoomSearch(calendar, asked, now, policy, crossing).run() if policy.max_moves else None


def step_for(request: Request, ledger: Ledger, now: float) -> Step | None:
    """The moves that would let a request into a ledger, as one step for `take_step`.

    The step is empty if the request fits as things stand.
    """
    calendar, policy = ledger.calendar, ledger.policy
    asked = TimedRequest(checked(calendar.network, request), first_window(request, now))
    if isinstance(admit(calendar, *asked, now, policy), Allocation):
        return ()

    def crossing(link: str) -> Iterable[Reservation]:
        return (each for each in ledger.crossing([link]) if is_safe(ledger, each, (), now))

    room = find_room(calendar, asked, now, policy, crossing)
    return room and tuple(Shift(old.id, old.paths, paths) for old, paths in room.moves)


class _RoomSearch:
    def __init__(
        self,
        calendar: Calendar,
        asked: TimedRequest,
        now: float,
        policy: Policy,
        crossing: Crossing,
    ) -> None:
        self._calendar, self._asked, self._now, self._policy = calendar, asked, now, policy
        self._vacancy = vacancy_for(calendar, *asked)
        self._crossing, self._services = crossing, dict[str, Reservation]()
        self._on_arc: dict[int, dict[str, int]] = {}
        self._searches_left = _SEARCHES
        self._stuck: set[str] = set()

    def run(self) -> Room | None:
        clearings = (each for site in self._sites() for each in self._clearings(site))
        for clearing in sorted(clearings):
            if self._searches_left <= 0:
                break
            if self._stuck.isdisjoint(clearing.blockers) and (room := self._clear(clearing)):
                return room
        return None

    def _occupants(self, arc: int) -> dict[str, int]:
        """The slots of each movable service that is in the request's way on an arc, by its id."""
        if arc not in self._on_arc:
            check_budget()
            graph, vacancy = self._calendar.graph, self._vacancy
            hop, window = graph.hops[arc], vacancy.guarded_window
            own_fibre = vacancy.one_way and graph.fibre[arc] != graph.fibre[arc ^ 1]
            near = (s for s in self._crossing(hop.link) if s.window.overlaps(window))
            found = {
                each.id: each
                for each in filter(_is_movable, near)
                if not (own_fibre and each.one_way) or hop in each.lightpaths[0].hops
            }
            self._services |= found
            self._on_arc[arc] = {name: each.lightpaths[0].spectrum for name, each in found.items()}
        return self._on_arc[arc]

    def _free_if_all_moved(self, arc: int) -> int:
        """Over a long window, a slot may hold others too. The last step of `_clear` finds that."""
        vacancy = self._vacancy
        free = vacancy.free(arc)
        for spectrum in () if vacancy.is_closed(arc) else self._occupants(arc).values():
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

    def _clearings(self, site: Candidate) -> Iterator[_Clearing]:
        occupants = {name: slots for a in site.arcs for name, slots in self._occupants(a).items()}
        seen = set[tuple[str, ...]]()
        for first in masks.members(site.starts):
            wanted = masks.block(first, site.slots)
            blockers = tuple([name for name, slots in occupants.items() if slots & wanted])
            if 0 < len(blockers) <= self._policy.max_moves and blockers not in seen:
                seen.add(blockers)
                lightpaths = (self._services[name].lightpaths[0] for name in blockers)
                area = site.slots * len(site.arcs) + sum(p.slots * len(p.hops) for p in lightpaths)
                yield _Clearing(len(blockers), area, blockers, site, first)

    def _clear(self, clearing: _Clearing) -> Room | None:
        calendar, moves = self._calendar, list[Relocation]()
        blockers = [self._services[name] for name in clearing.blockers]
        kept_clear = [clearing.site.at(calendar.graph, clearing.first)]
        kept_clear += [each.lightpaths[0] for each in blockers]
        with ExitStack() as undo:
            for service in blockers:
                if not (move := self._elsewhere(service, kept_clear)):
                    self._stuck.update(() if moves else [service.id])
                    return None
                moves.append(move)
                calendar.book(move.allocation)
                undo.callback(calendar.release, move.allocation)
            for move in moves:
                undo.enter_context(calendar.without(paths_of(move.service)))
            found = admit(calendar, *self._asked, self._now, self._policy)
        return Room(tuple(moves), found) if isinstance(found, Allocation) else None

    def _elsewhere(
        self, service: Reservation, kept_clear: Sequence[Lightpath]
    ) -> Relocation | None:
        """A service that is sound is never moved on to a link or a switch that is in doubt."""
        check_budget()
        self._searches_left -= 1
        calendar, request = self._calendar, service.as_request()
        careful = islice(excluded_links(calendar, service.window.start <= self._now), 1)
        vacancy = vacancy_for(calendar, request, service.window)
        vacancy.keep_off(kept_clear)
        paths = find_paths(vacancy, request, careful, self._policy)
        # Regenerators are too dear to spend on a move.
        return Relocation(service, paths) if paths and not paths[0].regenerated_at else None
