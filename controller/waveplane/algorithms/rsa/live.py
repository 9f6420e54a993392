"""Place a batch around what is booked: all of it, or as many units as fit, or a fair share."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from waveplane.algorithms.rsa.auto import SlotMinimiser
from waveplane.algorithms.rsa.instance import Layout, SpectrumInstance
from waveplane.algorithms.rsa.packing import Packing, tightened
from waveplane.algorithms.rsa.search import OverlapSearch
from waveplane.algorithms.run import Run

_EFFORTS = (0, 100, 1_000, 10_000)
"""In each pass, the moves that the search may make for a unit that first fit cannot place."""


class Shares(NamedTuple):
    """Whose the units are."""

    items: Sequence[int]
    """The item of each unit."""
    asked: Mapping[int, int]
    """How many each item asked for. That may be more than it has units."""

    def in_order(self, units: Sequence[int]) -> list[int]:
        """Progressive filling: the next unit is of an item that has the least of what it asked.

        >>> Shares([7, 7, 7, 7, 8, 8], {7: 4, 8: 2}).in_order(range(6))
        [0, 4, 1, 2, 5, 3]
        """
        given, ratio = Counter[int](), {}
        for unit in units:
            item = self.items[unit]
            ratio[unit] = given[item] / self.asked[item]
            given[item] += 1
        return sorted(units, key=ratio.__getitem__)

    def ratios(self, layout: Layout) -> list[Fraction]:
        granted = Counter(item for item, placed in zip(self.items, layout, strict=True) if placed)
        return sorted(Fraction(granted[item], asked) for item, asked in self.asked.items())


def fit_spectrum(instance: SpectrumInstance, run: Run, shares: Shares | None = None) -> Layout:
    """Place all the units as low as can be, or else as many as the search can.

    Args:
        instance: The units, each with the slots that it may take.
        run: The limits of the solve.
        shares: For a fair share. The smallest ratio of placed to asked is then made as great as can
            be, then the next.
    """
    solver = SlotMinimiser(instance, run)
    with solver.keeping_back(0.15 if solver.left_out else 0):
        solver.solve()
    if not solver.left_out:
        return solver.best
    # A unit that is cheap at the dual prices keeps the fewest others out.
    costs = [solver.priced.cost(n, own[0]) if own else 0 for n, own in enumerate(solver.candidates)]
    order = [unit for unit, number in enumerate(instance.units) if solver.candidates[number]]
    order.sort(key=lambda unit: costs[instance.units[unit]])
    worth: Callable[[Layout], list[Fraction]] = _served
    if shares:
        order, worth = shares.in_order(order), shares.ratios
    best = solver.best
    for effort in _EFFORTS:
        if effort and run.out_of_time():
            break
        searches = solver.searches(instance.ceiling)[:1] if effort else []
        best = max(best, _fill(solver, order, searches, effort), key=worth)
    return tightened(instance, solver.candidates, best, run.out_of_time)


def _served(layout: Layout) -> list[Fraction]:
    return [Fraction(len(layout) - layout.count(None), len(layout))]


def _fill(
    solver: SlotMinimiser, order: Sequence[int], searches: Sequence[OverlapSearch], effort: int
) -> Layout:
    """Add the units one by one, with a search that rearranges the others where one does not fit."""
    instance, full = solver.instance, set[int]()
    packing = Packing(instance)
    for unit in order:
        if (number := instance.units[unit]) in full:
            continue
        packing.put(unit, packing.first_fit(unit, solver.candidates[number], instance.ceiling))
        for search in () if packing.layout[unit] or solver.run.out_of_time() else searches:
            search.start(packing.layout, instance.ceiling, [unit])
            search.run(effort)
            if not search.overlapping:
                packing = Packing(instance, search.layout())
        if not packing.layout[unit]:
            full.add(number)
    return packing.layout
