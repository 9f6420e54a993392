"""The search behind `auto` and `exact`: progressive filling, then a proof for each ratio level."""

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
"""Gives an upper bound on the smallest ratio, if one is known yet, from the best value so far. It
is used only for progress reports."""

MAX_VARIABLES = 100_000
"""No larger integer programme is built."""

# The effort of the first round. It is counted in work, not in time, so that runs repeat.
_MOVES = 100
_TARGETED_MOVES = 20_000
_NODES = 30
_VARIABLES = {FlowDetail.FRACTIONS: 6_000, FlowDetail.ROUTES: 1_500, FlowDetail.WAVELENGTHS: 500}
_GROWTH = 3
_MAX_EFFORT = _GROWTH**10
_SECONDS_PER_UNIT = 8e-5
"""Seconds for shortening and verifying the plan."""


class LexicographicSearch:
    """Holds the fairest allocation so far and what is proved about it, and improves both.

    An iteration is the start of a round, an attempt to fit connections, or an integer programme.
    """

    def __init__(
        self, instance: FairInstance, run: Run, bound: RatioBound = lambda _: None
    ) -> None:
        self._instance, self._run, self._bound = instance, run, bound
        self.warnings: list[str] = []
        self._fewest: dict[tuple[tuple[RatioLevel, ...], Fraction], int] = {}
        """By the levels below a ratio, and that ratio: a lower bound on the pairs that have it."""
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
        """How many of the lowest levels are proved optimal."""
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
        """Add connections to `grants` until none fits, and keep the result if it is the fairest.

        Returns whether it was kept.
        """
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
        """Run rounds of growing effort, until the allocation is proved optimal or the run ends."""
        run, rules = self._run, list(CANCELLING_RULES.values())

        def half_spent() -> bool:
            return self._out_of_time() or run.seconds_left < run.time_limit / 2

        # SMCRP is slow on a large case. It gets half of the time at first, so that progressive
        # filling runs at least once.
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
        """Prove or improve each level in turn, with no limit on the branch-and-bound nodes."""
        if self.levels:
            self._refill(1)
            self._improve_levels(self._details(), _GROWTH**2)
        if not self.optimal and not self._finished():
            self.warnings.append(
                f"the exact programme would have over {MAX_VARIABLES:,} variables, so it was not "
                "solved: the method `auto` searches for longer"
            )

    def result(self) -> Grants:
        """The fairest allocation, with its routes shortened where capacity allows."""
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
        """Progressive filling: keep adding one connection to the worst pair, up to `most` each.

        A pair drops out when its next connection does not fit. Connections are tried in batches
        that double in size, so only those that fail take much time.
        """
        instance, packer = self._instance, self._packer
        pair, position = packer.pair, packer.position
        queue = np.flatnonzero((position >= packer.counts[pair]) & (position < most[pair]))
        # Among pairs with equal ratios, short connections go first: they leave the most capacity.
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
        """Keep the levels that are proved, and fill again from just above them."""
        proved, instance = self.levels[: self.proved], self._instance
        self._load_best(instance.just_above(proved[-1].ratio) if proved else 0 * instance.asked)
        self._fill(instance.asked, _MOVES * effort)
        self.offer(self._packer.grants())

    def _load_best(self, counts: Array) -> None:
        """Load the best allocation into the packer, with each pair's `counts` shortest routes."""
        by_length = (sorted(held, key=lambda p: len(p.arcs)) for held in self.best)
        self._packer.load([held[:count] for held, count in zip(by_length, counts, strict=True)])

    def _improve_levels(self, details: Sequence[FlowDetail], effort: int, **options: int) -> None:
        """Try to prove or improve each level, from the lowest up.

        It goes on above a level that stays unproved, since higher levels may still improve.
        """
        index = 0
        while index < len(self.levels) and not self._finished():
            if not self._improve(index, details, effort, options):
                index += 1

    def _improve(
        self, index: int, details: Iterable[FlowDetail], effort: int, options: Mapping[str, int]
    ) -> bool:
        """Solve ever more detailed models of one level, until one proves it or improves it.

        Returns whether the allocation improved at this level or below.
        """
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
                # What an interrupted programme has found would differ from run to run.
                break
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
