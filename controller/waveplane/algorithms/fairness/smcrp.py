"""The heuristic of Park and Woo, "Successive Max-min Connection-Ratio Problem", section 3."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import chain, zip_longest
from typing import TypeAlias

from waveplane.algorithms.fairness.instance import FairInstance, Grants
from waveplane.algorithms.fairness.residual import ResidualNetwork
from waveplane.algorithms.problem import Placement
from waveplane.algorithms.run import never
from waveplane.model.demand import MAX_LIGHTPATHS

ALPHA = BETA = Fraction(1, 10_000)
GAMMA = Fraction(1, 2)

CancellingRule: TypeAlias = Callable[[Sequence[Placement]], Sequence[Placement]]
"""Sorts a pair's connections, given oldest first, into the order in which they are cancelled."""


def spread(held: Sequence[Placement]) -> list[Placement]:
    """The paper's spread cancelling: take one connection from each route in turn."""
    by_route = defaultdict(list)
    for placement in held:
        by_route[placement.arcs].append(placement)
    turns = zip_longest(*(reversed(same) for same in by_route.values()))
    return [placement for placement in chain.from_iterable(turns) if placement]


CANCELLING_RULES: dict[str, CancellingRule] = {
    "spread": spread,
    "fifo": list,
    "lifo": lambda held: held[::-1],
}


def smcrp(instance: FairInstance, rule: CancellingRule, stop: Callable[[], bool] = never) -> Grants:
    """Augment along shortest routes, then try small and big rerouting for the worst pair.

    Small rerouting cancels the other pairs' connections down to the worst ratio plus α. Big
    rerouting cancels them down to γ times the worst ratio. If `stop` ends the loop, the result is
    the fairest allocation that it has seen.
    """
    state, pairs = ResidualNetwork(instance), instance.pairs
    fairest = instance.empty_grants()
    before_big: tuple[Fraction, Grants] | None = None

    def reroute(worst: int, floor: Fraction) -> bool:
        above, below = floor.as_integer_ratio()
        for number, held in enumerate(state.grants):
            surplus = len(held) + -pairs[number].asked * above // below
            if surplus > 0 and number != worst:
                for placement in rule(held)[:surplus]:
                    state.cancel(number, placement)
        return state.augment(worst, MAX_LIGHTPATHS)

    while pairs:
        state.saturate(MAX_LIGHTPATHS, stop)  # step 1
        saturated = state.snapshot()
        fairest = max(fairest, saturated, key=instance.fairness)
        worst = min(range(len(pairs)), key=lambda number: (state.rank(number), pairs[number].asked))
        ratio = Fraction(len(saturated[worst]), pairs[worst].asked)
        if ratio == 1 or stop():
            break
        if reroute(worst, ratio + ALPHA):  # step 2
            continue
        if before_big and ratio < before_big[0] + BETA:  # step 3
            return before_big[1]
        before_big = ratio, saturated
        if not reroute(worst, ratio * GAMMA):
            return saturated
    return fairest
