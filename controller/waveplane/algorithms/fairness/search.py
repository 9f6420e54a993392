"""The search behind `auto` and `exact`: fill from the lowest ratio up, then challenge each step."""

import functools
import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from waveplane.algorithms.compiled import Array
from waveplane.algorithms.fairness.flows import Detail, flow_variables
from waveplane.algorithms.fairness.instance import Contest, Grants, Step
from waveplane.algorithms.fairness.level_programme import challenge
from waveplane.algorithms.fairness.packing import Packer
from waveplane.algorithms.fairness.residual import Residual
from waveplane.algorithms.fairness.smcrp import RULES, smcrp
from waveplane.algorithms.problem import Problem
from waveplane.algorithms.run import Run
from waveplane.algorithms.search.mesh_arrays import all_distances
from waveplane.model.build import build_network
from waveplane.model.network import Link

Bound: TypeAlias = Callable[[Fraction], Fraction | None]
"""For progress reports: given the smallest ratio so far, what is known to cap it."""

MAX_VARIABLES = 100_000
"""No larger integer programme is built."""

# The first round's effort. It is counted in work, not in time, so that a run can be repeated.
_MOVES = 100
_AIMED_MOVES = 20_000
_NODES = 30
_VARIABLES = {Detail.FRACTIONS: 6_000, Detail.ROUTES: 1_500, Detail.WAVELENGTHS: 500}
_GROWTH = 3
_MAX_EFFORT = _GROWTH**10
_KEPT_BACK_PER_UNIT = 8e-5
"""Seconds for shortening and verifying the plan."""


class Search:
    """The fairest outcome so far, and what is proved of it.

    An iteration is the start of a round, an attempt to fit connections, or an integer programme.
    """

    def __init__(self, contest: Contest, run: Run, bound: Bound = lambda _: None) -> None:
        self._contest, self._run, self._bound = contest, run, bound
        self.warnings: list[str] = []
        self._fewest: dict[tuple[tuple[Step, ...], Fraction], int] = {}
        """Given the steps below a ratio, at least so many pairs stand at it."""
        self._kept_back = 0.0
        self.best, self.steps = contest.nothing(), contest.steps(contest.nothing())
        self.offer(self.best)
        granted = sum(map(len, self.best))
        self._kept_back = min(run.time_limit / 4, 0.1 + _KEPT_BACK_PER_UNIT * granted)

    @functools.cached_property
    def _packer(self) -> Packer:
        return Packer(self._contest, self._run.rng, self._out_of_time)

    @property
    def proved(self) -> int:
        """How many of the lowest steps no outcome can better."""
        return next((i for i in range(len(self.steps)) if not self._holds(i)), len(self.steps))

    @property
    def optimal(self) -> bool:
        return self.proved == len(self.steps)

    @property
    def smallest_is_optimal(self) -> bool:
        return not self.steps or self._fewest.get(((), self.steps[0].ratio), 0) > 0

    def _holds(self, index: int) -> bool:
        ratio, pairs = self.steps[index]
        return self._fewest.get((self.steps[:index], ratio), 0) >= pairs

    def _out_of_time(self) -> bool:
        return self._run.out_of_time() or self._run.seconds_left < self._kept_back

    def _finished(self) -> bool:
        return self._run.finished or self._out_of_time()

    def offer(self, grants: Grants) -> bool:
        """Hand out what these leave free, and keep the result if it is the fairest yet."""
        contest, state = self._contest, Residual(self._contest, grants)
        state.saturate(1)
        fairer = contest.fairness(state.grants) > contest.fairness(self.best)
        if fairer:
            self.best, self.steps = state.grants, contest.steps(state.grants)
        self._report()
        return fairer

    def _report(self) -> None:
        lost = self._contest.cut_off
        smallest = Fraction(0) if lost else self.steps[0].ratio if self.steps else Fraction(1)
        bound = smallest if lost or self.smallest_is_optimal else self._bound(smallest)
        self._run.report(float(smallest), None if bound is None else float(bound), "smallest ratio")

    def auto(self) -> None:
        """Rounds of growing effort, until the outcome is proved or the run is over."""
        run, rules = self._run, list(RULES.values())

        def half_spent() -> bool:
            return self._out_of_time() or run.seconds_left < run.time_limit / 2

        # The published rules take long on a large case, and must not keep the first filling out.
        if self.steps:
            self.offer(smcrp(self._contest, rules[0], half_spent))
        unfinished = rules if half_spent() else rules[1:]
        if self.steps:
            self._refill(1)
        for rule in unfinished:
            if self.steps and not self._out_of_time():
                self.offer(smcrp(self._contest, rule, self._out_of_time))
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
                if flow_variables(self._contest, detail) <= _VARIABLES[detail] * effort
            ]
            self._climb(affordable, effort, mip_max_nodes=_NODES * effort)

    def exact(self) -> None:
        """Settle each step in turn, however long that takes."""
        if self.steps:
            self._refill(1)
            self._climb(self._details(), _GROWTH**2)
        if not self.optimal and not self._finished():
            self.warnings.append(
                f"the exact programme would have over {MAX_VARIABLES:,} variables, so it was not "
                "solved: the method `auto` searches for longer"
            )

    def result(self) -> Grants:
        """The fairest outcome, on routes as short as it allows."""
        state = Residual(self._contest, self.best)
        state.shorten(self._run.out_of_time)
        return self.best if self.offer(state.grants) else state.grants

    def _details(self) -> list[Detail]:
        contest = self._contest
        wanted = [d for d in Detail if not (contest.conversion and d is Detail.WAVELENGTHS)]
        return [detail for detail in wanted if flow_variables(contest, detail) <= MAX_VARIABLES]

    def _fit(self, counts: Array, moves: int) -> bool:
        if self._finished():
            return False
        fits = self._contest.has_room(counts) and self._packer.fit(counts, moves)
        self._run.iterations += fits or not self._out_of_time()
        return fits

    def _fill(self, most: Array, moves: int) -> None:
        """Raise the worst pair by one connection, again and again, until none can be fitted.

        The queue is taken in strides that double, so only the connections that fail cost much.
        """
        contest, packer = self._contest, self._packer
        pair, position = packer.pair, packer.position
        queue = np.flatnonzero((position >= packer.counts[pair]) & (position < most[pair]))
        # Among equals, short connections leave the most for others.
        luck = np.random.default_rng(self._run.rng.getrandbits(63)).random(len(contest.pairs))
        hops = contest.mesh.hops[contest.target, contest.source] + luck
        ranks = [contest.pairs[pair[unit]].rank(int(position[unit])) for unit in queue]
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
        proved, contest = self.steps[: self.proved], self._contest
        self._hold(contest.just_above(proved[-1].ratio) if proved else 0 * contest.asked)
        self._fill(contest.asked, _MOVES * effort)
        self.offer(self._packer.grants())

    def _hold(self, counts: Array) -> None:
        """Have the packer start from the best outcome, cut down to each pair's shortest routes."""
        by_length = (sorted(held, key=lambda p: len(p.arcs)) for held in self.best)
        self._packer.load([held[:count] for held, count in zip(by_length, counts, strict=True)])

    def _climb(self, details: Sequence[Detail], effort: int, **options: int) -> None:
        """Challenge each step. Above one that stays open, the programmes still find gains."""
        index = 0
        while index < len(self.steps) and not self._finished():
            if not self._improve(index, details, effort, options):
                index += 1

    def _improve(
        self, index: int, details: Iterable[Detail], effort: int, options: Mapping[str, int]
    ) -> bool:
        """Ask ever more faithful models, until one proves the step or leads to a better one."""
        run, steps = self._run, self.steps[: index + 1]
        for detail in details:
            if self._holds(index) or self._finished():
                break
            seed = run.rng.getrandbits(30)
            verdict = challenge(
                self._contest,
                steps,
                detail,
                run.seconds_left,
                self._out_of_time,
                random_seed=seed,
                **options,
            )
            if self._out_of_time():
                break  # what an interrupted programme has found would differ from run to run
            run.iterations += 1
            key = steps[:-1], steps[-1].ratio
            self._fewest[key] = max(self._fewest.get(key, 0), verdict.fewest)
            self._report()
            if verdict.grants is not None:
                self._packer.load(verdict.grants)
            elif verdict.counts is not None:
                self._hold(verdict.counts)
                if not self._fit(verdict.counts, _AIMED_MOVES * effort):
                    self._fill(verdict.counts, _MOVES * effort)
            else:
                continue
            self._fill(self._contest.asked, _MOVES)
            self.offer(self._packer.grants())
            if verdict.grants is not None:
                self.offer(verdict.grants)
            if self.steps[: index + 1] != steps:
                return True
        return False


@functools.cache
def load_kernels(conversion: bool) -> None:
    """Compile the kernels, or load them from the cache."""
    contest = Contest(Problem(build_network([Link("A", "B")]), [("A", "B")]), conversion)
    all_distances(contest.mesh, np.ones(2))
    Packer(contest, Run().rng, bool).fit(contest.asked, 1)
