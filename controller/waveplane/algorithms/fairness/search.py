"""The search behind `auto` and `exact`: fill from the lowest ratio up, then challenge each step."""

import functools
import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from waveplane.algorithms.compiled import Array
from waveplane.algorithms.fairness.flows import FlowDetail, flow_variables
from waveplane.algorithms.fairness.instance import FairInstance, Grants, RatioLevel
from waveplane.algorithms.fairness.level_programme import solve_level
from waveplane.algorithms.fairness.packing import ConnectionPacker
from waveplane.algorithms.fairness.residual import ResidualNetwork
from waveplane.algorithms.fairness.smcrp import CANCELLING_RULES, smcrp
from waveplane.algorithms.problem import Problem
from waveplane.algorithms.run import Run, never
from waveplane.algorithms.search.mesh_arrays import all_distances
from waveplane.model.build import build_network
from waveplane.model.network import Link

RatioBound: TypeAlias = Callable[[Fraction], Fraction | None]
"""For progress reports: given the smallest ratio so far, what is known to cap it."""

MAX_VARIABLES = 100_000
"""No larger integer programme is built."""

# The first round's effort. It is counted in work, not in time, so that a run can be repeated.
_MOVES = 100
_TARGETED_MOVES = 20_000
_NODES = 30
_VARIABLES = {FlowDetail.FRACTIONS: 6_000, FlowDetail.ROUTES: 1_500, FlowDetail.WAVELENGTHS: 500}
_GROWTH = 3
_MAX_EFFORT = _GROWTH**10
_SECONDS_PER_UNIT = 8e-5
"""Seconds for shortening and verifying the plan."""


class LexicographicSearch:
    """The fairest outcome so far, and what is proved of it.

    An iteration is the start of a round, an attempt to fit connections, or an integer programme.
    """

    def __init__(
        self, instance: FairInstance, run: Run, bound: RatioBound = lambda _: None
    ) -> None:
        self._instance, self._run, self._bound = instance, run, bound
        self.warnings: list[str] = []
        self._fewest: dict[tuple[tuple[RatioLevel, ...], Fraction], int] = {}
        """Given the steps below a ratio, at least so many pairs stand at it."""
        self._time_reserve = 0.0
        self.best, self.levels = instance.empty_grants(), instance.levels(instance.empty_grants())
        self.offer(self.best)
        granted = sum(map(len, self.best))
        self._time_reserve = min(run.time_limit / 4, 0.1 + _SECONDS_PER_UNIT * granted)

    @functools.cached_property
    def _packer(self) -> ConnectionPacker:
        return ConnectionPacker(self._instance, self._run.rng, self._out_of_time)

    @property
    def proved(self) -> int:
        """How many of the lowest steps no outcome can better."""
        return next(
            (i for i in range(len(self.levels)) if not self._is_proved(i)), len(self.levels)
        )

    @property
    def optimal(self) -> bool:
        return self.proved == len(self.levels)

    @property
    def smallest_is_optimal(self) -> bool:
        return not self.levels or self._fewest.get(((), self.levels[0].ratio), 0) > 0

    def _is_proved(self, index: int) -> bool:
        ratio, pairs = self.levels[index]
        return self._fewest.get((self.levels[:index], ratio), 0) >= pairs

    def _out_of_time(self) -> bool:
        return self._run.out_of_time() or self._run.seconds_left < self._time_reserve

    def _finished(self) -> bool:
        return self._run.finished or self._out_of_time()

    def offer(self, grants: Grants) -> bool:
        """Hand out what these leave free, and keep the result if it is the fairest yet."""
        instance, state = self._instance, ResidualNetwork(self._instance, grants)
        state.saturate(1)
        fairer = instance.fairness(state.grants) > instance.fairness(self.best)
        if fairer:
            self.best, self.levels = state.grants, instance.levels(state.grants)
        self._report()
        return fairer

    def _report(self) -> None:
        lost = self._instance.cut_off
        smallest = Fraction(0) if lost else self.levels[0].ratio if self.levels else Fraction(1)
        bound = smallest if lost or self.smallest_is_optimal else self._bound(smallest)
        self._run.report(float(smallest), None if bound is None else float(bound), "smallest ratio")

    def auto(self) -> None:
        """Rounds of growing effort, until the outcome is proved or the run is over."""
        run, rules = self._run, list(CANCELLING_RULES.values())

        def half_spent() -> bool:
            return self._out_of_time() or run.seconds_left < run.time_limit / 2

        # The published rules take long on a large case, and must not keep the first filling out.
        if self.levels:
            self.offer(smcrp(self._instance, rules[0], half_spent))
        unfinished = rules if half_spent() else rules[1:]
        if self.levels:
            self._refill(1)
        for rule in unfinished:
            if self.levels and not self._out_of_time():
                self.offer(smcrp(self._instance, rule, self._out_of_time))
        for round_number in itertools.count():
            if self.optimal or self._finished():
                break
            run.iterations += 1
            effort = min(_GROWTH**round_number, _MAX_EFFORT)
            if round_number:
                self._refill(effort)
            affordable = [
                detail
                for detail in self._details()
                if flow_variables(self._instance, detail) <= _VARIABLES[detail] * effort
            ]
            self._improve_levels(affordable, effort, mip_max_nodes=_NODES * effort)

    def exact(self) -> None:
        """Settle each step in turn, however long that takes."""
        if self.levels:
            self._refill(1)
            self._improve_levels(self._details(), _GROWTH**2)
        if not self.optimal and not self._finished():
            self.warnings.append(
                f"the exact programme would have over {MAX_VARIABLES:,} variables, so it was not "
                "solved: the method `auto` searches for longer"
            )

    def result(self) -> Grants:
        """The fairest outcome, on routes as short as it allows."""
        state = ResidualNetwork(self._instance, self.best)
        state.shorten(self._run.out_of_time)
        return self.best if self.offer(state.grants) else state.grants

    def _details(self) -> list[FlowDetail]:
        instance = self._instance
        wanted = [
            d for d in FlowDetail if not (instance.conversion and d is FlowDetail.WAVELENGTHS)
        ]
        return [detail for detail in wanted if flow_variables(instance, detail) <= MAX_VARIABLES]

    def _fit(self, counts: Array, moves: int) -> bool:
        if self._finished():
            return False
        fits = self._instance.fits_nodes(counts) and self._packer.fit(counts, moves)
        self._run.iterations += fits or not self._out_of_time()
        return fits

    def _fill(self, most: Array, moves: int) -> None:
        """Raise the worst pair by one connection, again and again, until none can be fitted.

        The queue is taken in strides that double, so only the connections that fail cost much.
        """
        instance, packer = self._instance, self._packer
        pair, position = packer.pair, packer.position
        queue = np.flatnonzero((position >= packer.counts[pair]) & (position < most[pair]))
        # Among equals, short connections leave the most for others.
        tie_break = np.random.default_rng(self._run.rng.getrandbits(63)).random(len(instance.pairs))
        hops = instance.mesh.hops[instance.target, instance.source] + tie_break
        ranks = [instance.pairs[pair[unit]].rank(int(position[unit])) for unit in queue]
        queue = pair[queue[np.lexsort((hops[pair[queue]], ranks))]]
        stride = 1
        while len(queue) and not self._finished():
            if self._fit(packer.counts + np.bincount(queue[:stride], minlength=len(most)), moves):
                queue, stride = queue[stride:], 2 * stride
            elif stride > 1:
                stride = max(1, min(stride, len(queue)) // 4)
            else:
                queue = queue[queue != queue[0]]

    def _refill(self, effort: int) -> None:
        """Keep the steps that are proved, and fill again from just above them."""
        proved, instance = self.levels[: self.proved], self._instance
        self._load_best(instance.just_above(proved[-1].ratio) if proved else 0 * instance.asked)
        self._fill(instance.asked, _MOVES * effort)
        self.offer(self._packer.grants())

    def _load_best(self, counts: Array) -> None:
        """Have the packer start from the best outcome, cut down to each pair's shortest routes."""
        by_length = (sorted(held, key=lambda p: len(p.arcs)) for held in self.best)
        self._packer.load([held[:count] for held, count in zip(by_length, counts, strict=True)])

    def _improve_levels(self, details: Sequence[FlowDetail], effort: int, **options: int) -> None:
        """Challenge each step. Above one that stays open, the programmes still find gains."""
        index = 0
        while index < len(self.levels) and not self._finished():
            if not self._improve(index, details, effort, options):
                index += 1

    def _improve(
        self, index: int, details: Iterable[FlowDetail], effort: int, options: Mapping[str, int]
    ) -> bool:
        """Ask ever more faithful models, until one proves the step or leads to a better one."""
        run, levels = self._run, self.levels[: index + 1]
        for detail in details:
            if self._is_proved(index) or self._finished():
                break
            seed = run.rng.getrandbits(30)
            result = solve_level(
                self._instance,
                levels,
                detail,
                run.seconds_left,
                self._out_of_time,
                random_seed=seed,
                **options,
            )
            if self._out_of_time():
                break  # what an interrupted programme has found would differ from run to run
            run.iterations += 1
            key = levels[:-1], levels[-1].ratio
            self._fewest[key] = max(self._fewest.get(key, 0), result.fewest)
            self._report()
            if result.grants is not None:
                self._packer.load(result.grants)
            elif result.counts is not None:
                self._load_best(result.counts)
                if not self._fit(result.counts, _TARGETED_MOVES * effort):
                    self._fill(result.counts, _MOVES * effort)
            else:
                continue
            self._fill(self._instance.asked, _MOVES)
            self.offer(self._packer.grants())
            if result.grants is not None:
                self.offer(result.grants)
            if self.levels[: index + 1] != levels:
                return True
        return False


@functools.cache
def load_kernels(conversion: bool) -> None:
    """Compile the kernels, or load them from the cache."""
    instance = FairInstance(Problem(build_network([Link("A", "B")]), [("A", "B")]), conversion)
    all_distances(instance.mesh, np.ones(2))
    ConnectionPacker(instance, Run().rng, never).fit(instance.asked, 1)
