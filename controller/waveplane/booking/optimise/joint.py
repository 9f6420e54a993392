"""Route many requests together, around what is booked. It runs in a worker, on a snapshot."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby
from typing import Unpack

from waveplane.algorithms.masks import bit
from waveplane.algorithms.mesh.auto import load_kernels, minimise_wavelengths
from waveplane.algorithms.problem import Placement, Problem
from waveplane.algorithms.routing.channels import Candidate
from waveplane.algorithms.rsa.live import Shares
from waveplane.algorithms.run import Run, RunOptions
from waveplane.booking.admission import circuits, lifecycle
from waveplane.booking.admission.allocator import Rejection, admit, find_endpoints, vacancy_for
from waveplane.booking.admission.router import router_for
from waveplane.booking.calendar.allocation import Allocation, TimedRequest, whole_path
from waveplane.booking.calendar.ledger import Ledger
from waveplane.booking.calendar.legality import IllegalAllocation
from waveplane.booking.calendar.snapshot import LedgerSnapshot
from waveplane.booking.calendar.vacancy import Vacancy
from waveplane.booking.optimise.joint_spectrum import place_spectrum
from waveplane.booking.optimise.searches import (
    JOINT_GROOMING,
    JOINT_RSA,
    JOINT_RWA,
    batch_exclusions,
)
from waveplane.model.demand import Demand
from waveplane.model.lightpath import Lightpath, ServicePath, lightpath_on
from waveplane.model.reservation import Request, Reservation, share_a_node
from waveplane.model.window import Window
from waveplane.rules.kinds import Preference
from waveplane.rules.rule import Rule

_PREFERENCE_ROUNDS = 2
"""How often each request chooses again. One that moves may free a better place for another."""


def allocate_together(
    snapshot: LedgerSnapshot,
    asked: Sequence[TimedRequest],
    planned: Sequence[Lightpath | None] = (),
    **options: Unpack[RunOptions],
) -> list[Allocation | None]:
    """Find room for as many requests as possible, on as few wavelengths as possible.

    A request with a rule that no joint search keeps is admitted on its own, before the others. If
    some are then left out, those that have only a preference are searched jointly after all, and
    each then takes what it prefers of the room that the others leave.

    Requests keep the lightpaths that were `planned` for them, if all then fit.
    """
    run = Run(**options)
    if any(planned):
        follower = JointSolver(snapshot.ledger(), snapshot.now, asked, run.part(1 / 3))
        follower.keep_planned(planned)
        follower.allocate_all()
        if None not in follower.allocations:
            return follower.allocations
        fresh = allocate_together(
            snapshot, asked, **options | {"time_limit": run.seconds_left + 0.1}
        )
        return min(follower.allocations, fresh, key=lambda found: found.count(None))
    solver = JointSolver(snapshot.ledger(), snapshot.now, asked, run)
    solver.allocate_all()
    if None in solver.allocations and any(solver.has_preference(r) for r, _ in asked):
        packer = JointSolver(snapshot.ledger(), snapshot.now, asked, run)
        packer.allocate_all(apart=[Preference])
        if packer.allocations.count(None) < solver.allocations.count(None):
            packer.apply_preferences()
            return packer.allocations
    return solver.allocations


def share_fairly(
    snapshot: LedgerSnapshot,
    asked: Sequence[TimedRequest],
    planned: Sequence[Lightpath | None] = (),
    **options: Unpack[RunOptions],
) -> list[Allocation | None]:
    """Each item's requests lie together. On the fixed grid, all are plain lightpaths with one
    window and constraints. What was `planned` is kept only if all of it fits."""
    from waveplane.algorithms import fairness

    if any(planned):
        follower = JointSolver(snapshot.ledger(), snapshot.now, asked, Run(**options))
        follower.keep_planned(planned)
        if None not in follower.allocations:
            return follower.allocations
    solver = JointSolver(snapshot.ledger(), snapshot.now, asked, Run(**options))
    calendar = solver.ledger.calendar
    if calendar.network.is_flexible:
        solver.share_spectrum()
        return solver.allocations
    items = (list(same) for _, same in groupby(asked, key=id))
    demands = [replace(solver.demand(n, same[0]), count=len(same)) for n, same in enumerate(items)]
    vacancy = Vacancy(calendar, asked[0].window, one_way=False)
    room = {name: vacancy.room_at(name, asked[0].request.owner) for name in calendar.sites}
    problem = Problem(calendar.network, demands)
    placements = fairness.share_fairly(problem, solver.run, solver.free(asked), room)
    solver.keep(range(len(asked)), placements)
    solver.apply_preferences()
    return solver.allocations


def is_lightpath(ledger: Ledger, request: Request) -> bool:
    """Whether the joint search for lightpaths and trees keeps all of a request's rules."""
    return not (share_a_node(request.endpoints) or JOINT_RWA.unkept(ledger.rules(request)))


def _alike(asked: Sequence[TimedRequest], indexes: Sequence[int]) -> list[list[int]]:
    groups = defaultdict(list)
    for index in indexes:
        groups[asked[index].window, asked[index].request.constraints].append(index)
    return list(groups.values())


class JointSolver:
    """Books what it decides into its own copy of the ledger, so that later steps see it."""

    def __init__(self, ledger: Ledger, now: float, asked: Sequence[TimedRequest], run: Run) -> None:
        self.ledger = ledger
        self.run = run
        self.allocations: list[Allocation | None] = [None] * len(asked)
        self._asked, self._now = asked, now
        self._booked: dict[int, Reservation] = {}
        self._free: dict[object, list[int]] = {}
        run.restart_clock()

    def allocate_all(self, apart: Collection[type[Rule]] = ()) -> None:
        """The joint searches may ignore the kinds of rule that are set `apart`."""
        asked, joint = self._asked, []
        flexible = self.ledger.calendar.network.is_flexible
        for index, (request, _) in enumerate(asked):
            search = JOINT_GROOMING if request.rate else JOINT_RSA if flexible else JOINT_RWA
            if self.allocations[index]:
                continue
            if share_a_node(request.endpoints) or search.unkept(self.ledger.rules(request), apart):
                self._admit_alone(index)
            else:
                joint.append(index)
        joint = self._with_endpoints(joint)
        whole = [index for index in joint if not asked[index].request.rate]
        groups = _alike(asked, [index for index in joint if asked[index].request.rate])
        if whole and flexible:
            self._place_spectrum(whole, self._share_of_time(len(groups) + 1))
        elif whole:
            run = self._share_of_time(len(groups) + 1)
            self.keep(whole, self.place([asked[index] for index in whole], run))
        for done, group in enumerate(groups):
            self._groom(group, self._share_of_time(len(groups) - done))
        # Those that found no light have left their endpoints to others.
        for index in range(len(asked)):
            self._admit_alone(index)

    def share_spectrum(self) -> None:
        """The fair share on a flex-grid. Ports and transponders are shared out in the same way."""
        # Requests of one item are one object. Those of others are not, even if they are equal.
        items = list(map(id, self._asked))
        order = Shares(items, counts := Counter(items)).in_order(range(len(items)))
        served = self._with_endpoints(order)
        self._place_spectrum(served, self.run, Shares([items[index] for index in served], counts))
        for index in order:
            self._admit_alone(index)
        self.apply_preferences()

    def keep_planned(self, planned: Sequence[Lightpath | None]) -> None:
        """Book each planned lightpath that is legal and free."""
        calendar = self.ledger.calendar
        for index, lightpath in enumerate(planned):
            if lightpath and (ends := self._ends(index)):
                light = lightpath.hops, lightpath.wavelength or 0, lightpath.slots, lightpath.mode
                *_, excluded = batch_exclusions(calendar, [self._asked[index]], self._now)
                graph = calendar.graph
                if all(
                    graph.has(hop) and graph.arc_of(hop) >> 1 not in excluded for hop in light[0]
                ):
                    path = ServicePath((lightpath_on(calendar.network, *light),))
                    with suppress(IllegalAllocation):
                        self._book(index, ends.on((path,)))

    def has_preference(self, request: Request) -> bool:
        return any(isinstance(rule, Preference) for rule in self.ledger.rules(request).binding)

    def apply_preferences(self) -> None:
        """Admit afresh, with all the others in place, each request that has a preference."""
        choosy = [i for i in self._booked if self.has_preference(self._asked[i].request)]
        for index in choosy * _PREFERENCE_ROUNDS:
            before, self.allocations[index] = self.allocations[index], None
            self.ledger.delete(self._booked[index])
            if not self._admit_alone(index) and before:
                self._book(index, before)

    def keep(self, indexes: Sequence[int], placements: Sequence[Placement | None]) -> None:
        graph = self.ledger.calendar.graph
        for index, placed in zip(indexes, placements, strict=True):
            if placed and (ends := self._ends(index)):
                path = whole_path(placed.wavelength, graph.hops_of(placed.arcs))
                self._book(index, ends.on((path,)))

    def free(self, alike: Sequence[TimedRequest]) -> list[int]:
        """For each arc, the mask of the wavelengths on its own fibre that these requests may take.

        They have one window and one set of constraints.
        """
        calendar, (request, window) = self.ledger.calendar, alike[0]
        excluded, allowed = self._offer(alike)
        if (key := (window, request.constraints, excluded)) not in self._free:
            vacancy, arcs = Vacancy(calendar, window, one_way=True), range(len(calendar.graph.hops))
            self._free[key] = [0 if a >> 1 in excluded else allowed & vacancy.free(a) for a in arcs]
        return self._free[key]

    def demand(self, number: int, asked: TimedRequest) -> Demand:
        request, window = asked
        return Demand(
            str(number),
            request.source.node,
            tuple(end.node for end in request.destinations),
            rate=request.rate,
            window=Window(window.start, window.end + self.ledger.calendar.guard),
            one_way=request.one_way and not request.rate,
        )

    def place(
        self, asked: Sequence[TimedRequest], run: Run, start: Sequence[Placement | None] = ()
    ) -> list[Placement | None]:
        """Whole lightpaths and trees, which clash neither with each other nor with the ledger."""
        problem, starts = self._problem(asked), [start] if start else []
        unicast = all(len(request.destinations) == 1 for request, _ in asked)
        if unicast and len(_alike(asked, range(len(asked)))) == 1:
            load_kernels()
            run.restart_clock()
            return minimise_wavelengths(problem, run, starts, free=self.free(asked))[0]
        from waveplane.algorithms.multicast import fit_trees

        return fit_trees(problem, run, [self.free([each]) for each in asked], starts)

    def _place_spectrum(
        self, indexes: Sequence[int], run: Run, shares: Shares | None = None
    ) -> None:
        asked = [self._asked[index] for index in indexes]
        lightpaths = place_spectrum(self.ledger, asked, self._now, run, shares)
        for index, lightpath in zip(indexes, lightpaths, strict=True):
            if lightpath and (ends := self._ends(index)):
                self._book(index, ends.on((ServicePath((lightpath,)),)))

    def _groom(self, indexes: Sequence[int], run: Run) -> None:
        """Circuits with one window and one set of constraints."""
        if len(indexes) < 2:
            return
        from waveplane.algorithms.grooming import fit_circuits

        calendar, asked = self.ledger.calendar, [self._asked[index] for index in indexes]
        vacancy, offer = vacancy_for(calendar, *asked[0]), self._offer(asked)
        lit = {
            carrier: (Placement(carrier.wavelength, carrier.arcs), vacancy.spare_rate(carrier))
            for node in range(len(calendar.sites))
            for carrier, _ in circuits.rides(vacancy, node, *offer)
        }
        capacity, free = calendar.network.wavelength_rate, self.free(asked)
        roomy = [each for each in lit.values() if each[1] > 0]
        spare = [
            max(0, int(vacancy.transponders(n))) if n in calendar.limits else None
            for n in calendar.sites
        ]
        chains = fit_circuits(self._problem(asked), run, capacity, free, roomy, transponders=spare)
        for index, each, chain in zip(indexes, asked, chains, strict=True):
            if chain and (ends := self._ends(index)):
                legs = [Candidate(leg.arcs, bit(leg.wavelength)) for leg in chain]
                if path := circuits.path_over(vacancy_for(calendar, *each), legs, ends.rate or 0):
                    self._book(index, ends.on((path,)))

    def _offer(self, alike: Sequence[TimedRequest]) -> tuple[frozenset[int], int]:
        """The links that these requests must stay off, and the wavelengths that they may take."""
        calendar = self.ledger.calendar
        router = router_for(calendar.graph, self.ledger.rules(alike[0].request))
        return batch_exclusions(calendar, alike, self._now)[0] | router.avoided, router.wavelengths

    def _problem(self, asked: Sequence[TimedRequest]) -> Problem:
        demands = [self.demand(*each) for each in enumerate(asked)]
        return Problem(self.ledger.calendar.network, demands)

    def _share_of_time(self, steps_left: int) -> Run:
        run = self.run
        seconds = max(run.seconds_left / steps_left, 0.05)
        return Run(seconds, run.seed, run.iteration_limit, run.workers, stop=run.stop)

    def _book(self, index: int, allocation: Allocation) -> None:
        request = self._asked[index].request
        self._booked[index] = lifecycle.book(self.ledger, request, allocation, self._now)
        self.allocations[index] = allocation
        self._free.clear()

    def _admit_alone(self, index: int) -> bool:
        if not self.allocations[index]:
            calendar, asked = self.ledger.calendar, self._asked[index]
            exclusions = batch_exclusions(calendar, [asked], self._now)
            found = admit(calendar, *asked, self._now, self.ledger.policy, exclusions)
            if isinstance(found, Allocation):
                self._book(index, found)
        return self.allocations[index] is not None

    def _ends(self, index: int) -> Allocation | None:
        """An allocation that has its endpoints, and no paths yet."""
        request, window = self._asked[index]
        found = find_endpoints(vacancy_for(self.ledger.calendar, request, window), request)
        if isinstance(found, Rejection):
            return None
        return Allocation(window, found, (), request.one_way, request.rate)

    def _with_endpoints(self, indexes: Sequence[int]) -> list[int]:
        """As many of these, in order, as there are ports and transponders for."""
        served = {}
        for index in indexes:
            if ends := self._ends(index):
                self.ledger.calendar.book(ends)
                served[index] = ends
        for ends in served.values():
            self.ledger.calendar.release(ends)
        return list(served)
