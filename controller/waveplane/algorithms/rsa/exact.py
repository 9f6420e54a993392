"""An integer programme with a variable for each candidate at each first slot."""

import math
from collections.abc import Sequence

import numpy as np

from waveplane.algorithms.linear import Programme, rounded_up
from waveplane.algorithms.masks import members
from waveplane.algorithms.rsa.instance import Layout, RouteOption, SlotPlacement, SpectrumInstance
from waveplane.algorithms.run import Run


def count_variables(candidates: Sequence[Sequence[RouteOption]], top: int) -> int:
    return sum(_starts(each, top).bit_count() for own in candidates for each in own)


def solve_exactly(
    instance: SpectrumInstance,
    candidates: Sequence[Sequence[RouteOption]],
    floor: int,
    top: int,
    run: Run,
    nodes: int | None = None,
) -> tuple[Layout | None, int]:
    """Find the lowest layout whose highest slot is at most `top`, and is known to be at least
    `floor`. It gives up after so many `nodes` of branch and bound.

    Returns:
        The layout if one was found, and a lower bound on any that these candidates allow. The bound
        is `top + 1` if there is none. Commodities that have no candidate are left out.
    """
    places = [
        (number, SlotPlacement(candidate, first - 1))
        for number, own in enumerate(candidates)
        for candidate in own
        for first in members(_starts(candidate, top))
    ]
    programme = Programme()
    chosen = programme.variables(len(places), upper=1, integer=True)
    in_use = programme.variables(top, cost=1, lower=np.arange(top) < floor, upper=1, integer=True)
    rising = programme.rows(top - 1, lower=0)
    programme.put(rising, in_use[:-1])
    programme.put(rising, in_use[1:], -1)
    counts = [count * bool(own) for count, own in zip(instance.counts, candidates, strict=True)]
    served = programme.rows(len(counts), counts, counts)
    programme.put(served[[number for number, _ in places]], chosen)
    cells: dict[tuple[int, int, int], list[int]] = {}
    for variable, (number, placed) in enumerate(places):
        for epoch in instance.epochs[number]:
            for fibre in placed.candidate.fibres:
                for slot in range(placed.start, placed.top):
                    cells.setdefault((epoch, fibre, slot), []).append(variable)
    rows = programme.rows(len(cells), upper=0)
    programme.put(rows, in_use[[slot for _, _, slot in cells]], -1)
    sharing = list(cells.values())
    programme.put(np.repeat(rows, list(map(len, sharing))), [v for each in sharing for v in each])

    # Presolving these rows can take a minute where solving takes a second, and heeds no time limit.
    options = {"presolve": "off", **({"mip_max_nodes": nodes} if nodes else {})}
    found = programme.solve(run.seconds_left, run.out_of_time, None, **options)
    bound = top + 1 if found.bound == math.inf else rounded_up(max(floor, found.bound))
    if found.values is None:
        return None, bound
    taken: list[list[SlotPlacement]] = [[] for _ in counts]
    for variable in np.flatnonzero(found.values[chosen] > 0.5).tolist():
        taken[places[variable][0]].append(places[variable][1])
    return [taken[number].pop() if counts[number] else None for number in instance.units], bound


def _starts(candidate: RouteOption, top: int) -> int:
    return candidate.starts & (1 << max(0, top - candidate.slots + 1)) - 1
