"""Route many requests together, around what is booked. It runs in a worker, on a snapshot."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import Unpack

from waveplane.algorithms.masks import bit, lowest
from waveplane.algorithms.mesh.auto import load_kernels, minimise_wavelengths
from waveplane.algorithms.problem import Placement, Problem
from waveplane.algorithms.routing.shortest import Route
from waveplane.algorithms.run import Run, RunOptions
from waveplane.algorithms.verify import verify_lightpaths
from waveplane.booking.admission import circuits, lifecycle
from waveplane.booking.admission.allocator import (
    admit,
    avoided_links,
    claim_ends,
    excluded_links,
    vacancy_for,
)
from waveplane.booking.calendar.allocation import Allocation, Light, TimedRequest
from waveplane.booking.calendar.ledger import Ledger
from waveplane.booking.calendar.snapshot import LedgerSnapshot
from waveplane.booking.calendar.vacancy import Vacancy
from waveplane.model.demand import Demand
from waveplane.model.reservation import Request
from waveplane.model.window import Window


def allocate_together(
    snapshot: LedgerSnapshot, wishes: Sequence[TimedRequest], **options: Unpack[RunOptions]
) -> list[Allocation | None]:
    """Fit as many as can be found room for, on as few wavelengths as can be found."""
    solve = JointSolver(snapshot.ledger(), snapshot.now, wishes, Run(**options))
    # The joint searches know nothing of waypoints, lengths and backups, so those choose first.
    for index, (request, _) in enumerate(wishes):
        if not _is_routine(request):
            solve.admit_alone(index)
    rest = solve.with_endpoints([i for i, w in enumerate(wishes) if _is_routine(w.request)])
    whole = [index for index in rest if not wishes[index].request.rate]
    groups = _alike(wishes, [index for index in rest if wishes[index].request.rate])
    if whole:
        solve.keep(
            whole, solve.place([wishes[i] for i in whole], solve.share_of_time(len(groups) + 1))
        )
    for done, group in enumerate(groups):
        solve.groom(group, solve.share_of_time(len(groups) - done))
    # Those that found no light have left their endpoints to others.
    for index in range(len(wishes)):
        solve.admit_alone(index)
    return solve.fits


def share_fairly(
    snapshot: LedgerSnapshot, wishes: Sequence[TimedRequest], **options: Unpack[RunOptions]
) -> list[Allocation | None]:
    """All are plain lightpaths, with one window and constraints. Each item's lie together."""
    from waveplane.algorithms import fairness

    solve = JointSolver(snapshot.ledger(), snapshot.now, wishes, Run(**options))
    calendar = solve.ledger.calendar
    runs = (list(same) for _, same in groupby(wishes, key=id))
    demands = [replace(solve.demand(n, same[0]), count=len(same)) for n, same in enumerate(runs)]
    problem = Problem(calendar.network, demands)
    vacancy = Vacancy(calendar, wishes[0].window, one_way=False)
    room = {name: vacancy.room_at(name) for name in calendar.sites}
    placements = fairness.share_fairly(problem, solve.run, solve.free(wishes[0]), room)
    solve.keep(range(len(wishes)), _verified(problem, placements))
    return solve.fits


def _is_routine(request: Request) -> bool:
    return not (request.protection or request.constraints.defeat_joint_search)


def is_lightpath(request: Request) -> bool:
    return _is_routine(request) and not request.rate


def _alike(wishes: Sequence[TimedRequest], indexes: Sequence[int]) -> list[list[int]]:
    groups = defaultdict(list)
    for index in indexes:
        groups[wishes[index].window, wishes[index].request.constraints].append(index)
    return list(groups.values())


def _verified(problem: Problem, placements: list[Placement | None]) -> list[Placement | None]:
    verify_lightpaths(
        problem.network, problem.demands, problem.lightpaths(placements), partial=True
    )
    return placements


class JointSolver:
    """Books what it decides into its own copy of the ledger, so that later steps see it."""

    def __init__(
        self, ledger: Ledger, now: float, wishes: Sequence[TimedRequest], run: Run
    ) -> None:
        self.ledger = ledger
        self.run = run
        self.fits: list[Allocation | None] = [None] * len(wishes)
        self._wishes, self._now = wishes, now
        self._free: dict[object, list[int]] = {}
        run.restart_clock()

    def share_of_time(self, steps_left: int) -> Run:
        return Run(max(self.run.seconds_left / steps_left, 0.05), self.run.seed, stop=self.run.stop)

    def _book(self, index: int, fit: Allocation) -> None:
        self.fits[index] = fit
        self._free.clear()
        lifecycle.book(self.ledger, self._wishes[index].request, fit, self._now)

    def admit_alone(self, index: int) -> None:
        if not self.fits[index]:
            found = admit(self.ledger.calendar, *self._wishes[index], self._now, self.ledger.policy)
            if isinstance(found, Allocation):
                self._book(index, found)

    def _ends(self, index: int) -> Allocation | None:
        request, window = self._wishes[index]
        found = claim_ends(vacancy_for(self.ledger.calendar, request, window), request)
        return found if isinstance(found, Allocation) else None

    def with_endpoints(self, indexes: Sequence[int]) -> list[int]:
        """As many of these, in order, as there are ports and transponders for."""
        served = []
        with lifecycle.dry_run(self.ledger, True):
            for index in indexes:
                if ends := self._ends(index):
                    lifecycle.book(self.ledger, self._wishes[index].request, ends, self._now)
                    served.append(index)
        return served

    def keep(self, indexes: Sequence[int], placements: Sequence[Placement | None]) -> None:
        graph = self.ledger.calendar.graph
        for index, placed in zip(indexes, placements, strict=True):
            if placed and (ends := self._ends(index)):
                light = Light(placed.wavelength, graph.hops_of(placed.arcs))
                self._book(index, ends._replace(lights=(light,)))

    def _excluded(self, wish: TimedRequest) -> set[int]:
        calendar = self.ledger.calendar
        # With no switch connected, keeping off them all would leave nothing to search.
        *_, failed = excluded_links(calendar, immediate=True)
        return failed | avoided_links(calendar.graph, wish.request.constraints)

    def _allowed(self, wish: TimedRequest) -> int:
        fixed = wish.request.constraints.wavelength
        return bit(fixed) if fixed else self.ledger.calendar.graph.all_wavelengths

    def free(self, wish: TimedRequest) -> list[int]:
        """For each arc, the mask of the wavelengths on its own fibre that a request may take."""
        key, calendar = (wish.window, wish.request.constraints), self.ledger.calendar
        if key not in self._free:
            vacancy, excluded, allowed = (
                Vacancy(calendar, wish.window, one_way=True),
                self._excluded(wish),
                self._allowed(wish),
            )
            arcs = range(len(calendar.graph.hops))
            self._free[key] = [0 if a >> 1 in excluded else allowed & vacancy.free(a) for a in arcs]
        return self._free[key]

    def demand(self, number: int, wish: TimedRequest) -> Demand:
        request, window = wish
        return Demand(
            str(number),
            request.source.node,
            tuple(end.node for end in request.destinations),
            rate=request.rate,
            window=Window(window.start, window.end + self.ledger.calendar.guard),
            one_way=request.one_way and not request.rate,
        )

    def _problem(self, wishes: Sequence[TimedRequest]) -> Problem:
        return Problem(
            self.ledger.calendar.network, [self.demand(*each) for each in enumerate(wishes)]
        )

    def place(
        self, wishes: Sequence[TimedRequest], run: Run, start: Sequence[Placement | None] = ()
    ) -> list[Placement | None]:
        """Whole lightpaths and trees, which clash neither with each other nor with the ledger."""
        problem, starts = self._problem(wishes), [start] if start else []
        unicast = all(len(wish.request.destinations) == 1 for wish in wishes)
        if unicast and len(_alike(wishes, range(len(wishes)))) == 1:
            load_kernels()
            run.restart_clock()
            placements = minimise_wavelengths(problem, run, starts, free=self.free(wishes[0]))[0]
        else:
            from waveplane.algorithms.multicast import fit_trees

            placements = fit_trees(problem, run, [self.free(wish) for wish in wishes], starts)
        return _verified(problem, placements)

    def groom(self, indexes: Sequence[int], run: Run) -> None:
        """Circuits with one window and one set of constraints."""
        if len(indexes) < 2:
            return
        from waveplane.algorithms.grooming import fit_circuits

        calendar, wishes = self.ledger.calendar, [self._wishes[index] for index in indexes]
        vacancy = vacancy_for(calendar, *wishes[0])
        lit = {
            carrier: (Placement(carrier.wavelength, carrier.arcs), vacancy.spare_rate(carrier))
            for node in range(len(calendar.sites))
            for carrier, _ in circuits.rides(
                vacancy, node, self._excluded(wishes[0]), self._allowed(wishes[0])
            )
        }
        capacity, free = calendar.network.wavelength_rate, self.free(wishes[0])
        roomy = [each for each in lit.values() if each[1] > 0]
        spare = [
            max(0, int(vacancy.transponders(n))) if n in calendar.limits else None
            for n in calendar.sites
        ]
        chains = fit_circuits(self._problem(wishes), run, capacity, free, roomy, transponders=spare)
        for index, wish, chain in zip(indexes, wishes, chains, strict=True):
            if chain and (ends := self._ends(index)):
                legs = [Route(leg.arcs, bit(leg.wavelength)) for leg in chain]
                rate = wish.request.rate or 0
                if lights := circuits.numbered(vacancy_for(calendar, *wish), legs, rate, lowest):
                    self._book(index, ends._replace(lights=lights))
