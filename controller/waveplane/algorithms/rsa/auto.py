"""The default method: a bound and its prices, first fit, and then a search for lower layouts."""

import functools
import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from itertools import cycle
from operator import methodcaller

from waveplane.algorithms.graph import Graph
from waveplane.algorithms.routing.channels import ChannelType
from waveplane.algorithms.routing.limits import RouteLimits
from waveplane.algorithms.rsa.bounds import SlotBounds
from waveplane.algorithms.rsa.exact import count_variables, solve_exactly
from waveplane.algorithms.rsa.instance import (
    Commodity,
    Layout,
    SpectrumInstance,
    highest_slot,
    rank,
)
from waveplane.algorithms.rsa.moves import NO_PLACE
from waveplane.algorithms.rsa.packing import greedy, tightened
from waveplane.algorithms.rsa.routes import CandidatePool, PricedRoutes
from waveplane.algorithms.rsa.search import MAX_CELLS, OverlapParameters, OverlapSearch, SearchSpace
from waveplane.algorithms.run import Run
from waveplane.model.build import build_network
from waveplane.model.network import Link
from waveplane.model.window import ALWAYS

PORTFOLIO = (
    OverlapParameters(),
    OverlapParameters(pull=0.6, step=0.6, retention=0.96),
    OverlapParameters(pull=0.3, rent=0.1, step=1.0, retention=0.96),
    OverlapParameters(pull=1.2, rent=0.5, step=0.6),
    OverlapParameters(pull=0.4, rent=0.2, step=0.4, retention=0.99),
)
_ROUTES = 12
"""How many candidates a commodity keeps, besides those that the LP uses."""
_ROUTES_IN_ALL = 12_000
"""A case with many commodities keeps fewer for each, and a small one more."""
_HOP_PRICE = 0.25
"""What is added to each dual price, so that a detour over slack fibres is not free."""
_SMALL = 3_000
"""Up to so many variables, the integer programme is quicker than compiling the search."""
_NODES = 200
"""A limit on its nodes, unlike one on time, ends it at the same point on any machine."""
_FEW = 12
"""For so few commodities it is worth listing every route, for a proof."""
ALL_ROUTES = 500
_PATIENCE = 40_000
"""The search ends after so many moves for each unit without a better layout."""
_WORK_PER_ROUND = 40_000_000
"""Cells that a search reads between two looks at the clock."""


class SlotMinimiser:
    """One solve. Its stages are public, so that other methods can take only some."""

    def __init__(self, instance: SpectrumInstance, run: Run) -> None:
        self.instance, self.run = instance, run
        self.pool = CandidatePool(instance, run.rng)
        self.bounds = SlotBounds(instance, self.pool)
        self.priced = self.pool.by_hops
        self.candidates = [self.pool[number] for number in range(len(instance.counts))]
        """For each commodity, the cheapest first."""
        self.has_every_route = False
        self._servable = [unit for unit, n in enumerate(instance.units) if self.candidates[n]]
        self.best = greedy(instance, self.candidates, 0)

    @property
    def left_out(self) -> list[int]:
        """The units that the best layout lacks, of those that would fit alone."""
        return [unit for unit in self._servable if not self.best[unit]]

    @property
    def is_settled(self) -> bool:
        """Whether the best layout meets the bound, or the bound proves that not all units fit."""
        bound, complete = self.bounds.best, not self.left_out
        self.run.report(highest_slot(self.best) if complete else None, bound, "slots")
        return highest_slot(self.best) <= bound if complete else bound > self.instance.ceiling

    def keeping_back(self, share: float) -> AbstractContextManager[None]:
        """Reserve a share of the time limit for a later stage."""
        limit = self.run.time_limit
        return self.run.keeping_back(share * limit if limit < math.inf else 0)

    def solve(self) -> Layout:
        """Run every stage. If not all units fit, the layout has those that first fit placed."""
        run = self.run
        with run.keeping_back(min(0.1 * run.time_limit, 0.1 + 3e-4 * len(self.best))):
            if self.left_out or not self.is_settled:
                self.prepare()
            if not (self.is_settled or self._solve_if_small() or run.finished):
                self._descend(self.searches(self.top))
        self.best = tightened(self.instance, self.candidates, self.best, run.out_of_time)
        return self.best

    @property
    def top(self) -> int:
        """The highest slot that a better layout than the best could use."""
        return self.instance.ceiling if self.left_out else highest_slot(self.best) - 1

    def _solve_if_small(self) -> bool:
        """Try the integer programme. Returns whether it leaves the search nothing to find."""
        run = self.run
        if count_variables(self.candidates, self.top) > _SMALL:
            return False
        if not self.improve_exactly(run.part(1 / 3), _NODES):
            return False
        if not (self.is_settled or self.has_every_route) and len(self.candidates) <= _FEW:
            self.prepare(ALL_ROUTES)
            if self.has_every_route and count_variables(self.candidates, self.top) <= 2 * _SMALL:
                self.improve_exactly(run.part(1 / 3), _NODES)
        return True

    def prepare(self, routes: int | None = None) -> None:
        """Prove the flow bound, and choose each commodity's candidates by its prices."""
        instance, pool, run = self.instance, self.pool, self.run
        share = _ROUTES_IN_ALL // max(1, len(instance.counts))
        self._widen(max(2, min(4, share)), run.part(1 / 2))
        stage = run.part(1 / 3)
        self.bounds.prove(lambda: 0 if run.out_of_time() else stage.seconds_left)
        self.priced = PricedRoutes(instance, self.bounds.prices + _HOP_PRICE)
        most = routes or max(3, min(share, _ROUTES if len(instance.units) > 50 else 3 * _ROUTES))
        self.has_every_route = self._widen(most, run.part(1 / 4))
        used = {(n, p.candidate.arcs) for n, p in zip(instance.units, self.best, strict=True) if p}
        used.update(key for key, flow in self.bounds.flows.items() if flow > 0.05)
        for number in range(len(instance.counts)):
            found = sorted(pool[number], key=functools.partial(self.priced.cost, number))
            if len(found) > most and not self.has_every_route:
                found[most:] = [each for each in found[most:] if (number, each.arcs) in used]
            self.candidates[number] = found
        # First fit does best when it aims a little below what it will reach.
        for way in (0.0, 0.5, 0.7, 0.85):
            if not run.out_of_time():
                target = round(self.bounds.best + way * (self.top - self.bounds.best))
                self.offer(greedy(instance, self.candidates, target))

    def offer(self, layout: Layout) -> None:
        self.best = min(self.best, layout, key=rank)

    def improve_exactly(self, run: Run, nodes: int | None = None) -> bool:
        """Returns whether the best layout is now the best that the candidates allow."""
        terms = (self.instance, self.candidates, self.bounds.best, self.top, run)
        layout, bound = solve_exactly(*terms, nodes)
        if self.has_every_route:
            self.bounds.named["exact"] = bound
        self.offer(layout or self.best)
        return bound > self.top

    def searches(self, top: int) -> list[OverlapSearch]:
        """A search for each worker, or none if the case is too large for them."""
        instance, run = self.instance, self.run
        top = min(top + 1, instance.ceiling)
        if not 0 < instance.epoch_count * instance.fibre_count * top <= MAX_CELLS:
            return []
        with run.paused():
            load_kernels()
        space = SearchSpace(instance, self.candidates, self.priced, top)
        turns = zip(cycle(PORTFOLIO), range(max(2, run.workers)))
        return [OverlapSearch(space, each, run.rng.getrandbits(64)) for each, _ in turns]

    def _widen(self, routes: int, stage: Run) -> bool:
        complete = True
        for number in range(len(self.candidates)):
            if self.run.out_of_time() or not stage.seconds_left:
                return False
            complete &= self.pool.widen(number, self.priced, routes)
        return complete

    def _descend(self, searches: Sequence[OverlapSearch]) -> None:
        """The searches share results only between rounds, so timing does not change the result."""
        if not searches:
            return
        run, best_at, units = self.run, 0, len(self._servable)
        turns = cycle(PORTFOLIO[len(searches) :] + PORTFOLIO[: len(searches)])
        longest = max(1, _WORK_PER_ROUND * len(self.candidates) // (self.top * self._rows()))
        stride = max(1, min((self.top - self.bounds.best) // 3, self.top // 25))
        with ThreadPoolExecutor(run.workers, "search") as threads:
            while not (self.is_settled or run.finished):
                stride = 1 if self.left_out else min(stride, self.top + 1 - self.bounds.best)
                for search in searches:
                    search.start(self.best, self.top + 1 - stride, self.left_out)
                # A stride of several slots is only a short cut, so it gets few moves.
                moves, review = 0, 100 * units
                allowed = _PATIENCE * units if stride == 1 else 20 * units
                leader = searches[0]
                while leader.overlapping > 0 and moves < allowed and not run.finished:
                    size = min(longest, max(500, moves))
                    list(threads.map(methodcaller("run", size), searches))
                    moves, run.iterations = moves + size, run.iterations + size
                    leader = min(searches, key=lambda search: search.overlapping)
                    if moves >= review:
                        review += review // 2
                        for search in searches:
                            if search is not leader:
                                search.parameters = next(turns)
                if not leader.overlapping:
                    self.best, best_at = leader.layout(), run.iterations
                elif stride > 1:
                    stride //= 2
                elif moves >= allowed or leader.overlapping == NO_PLACE:
                    break
        run.iterations = best_at

    def _rows(self) -> int:
        """How many fibres, in how many epochs, all the candidates cross."""
        own = zip(self.candidates, self.instance.epochs, strict=True)
        return sum(len(epochs) * len(each.fibres) for found, epochs in own for each in found)


@functools.cache
def load_kernels() -> None:
    """Compile the search, or load it from the cache, by running it on one link."""
    graph = Graph(build_network([Link("A", "B")]))
    mode = ChannelType("", 1, 1, RouteLimits(graph), RouteLimits(graph))
    instance = SpectrumInstance(graph, [Commodity(0, (1,), False, ALWAYS, (mode,), [1, 1])])
    pool = CandidatePool(instance, Run().rng)
    OverlapSearch(SearchSpace(instance, [pool[0]], pool.by_hops, 1), PORTFOLIO[0], 0).run(1)
