"""First fit on bit masks. It needs no compiler, and gives the search its start."""

from collections.abc import Callable, Iterable, Sequence

from waveplane.algorithms import masks
from waveplane.algorithms.masks import lowest
from waveplane.algorithms.rsa.instance import (
    Layout,
    RouteOption,
    SlotPlacement,
    SpectrumInstance,
    highest_slot,
)


class Packing:
    """A layout in which nothing overlaps, with the slots that it takes."""

    def __init__(self, instance: SpectrumInstance, layout: Layout | None = None) -> None:
        self._instance = instance
        self.layout: Layout = [None] * len(instance.units)
        self._taken = [[0] * instance.epoch_count for _ in range(instance.fibre_count)]
        for unit, placed in enumerate(layout or ()):
            self.put(unit, placed)

    def put(self, unit: int, placed: SlotPlacement | None) -> None:
        """Move a unit to slots that are free, or with None take it out."""
        epochs = self._instance.epochs[self._instance.units[unit]]
        for each in filter(None, (self.layout[unit], placed)):
            spectrum = each.spectrum
            for fibre in each.candidate.fibres:
                taken = self._taken[fibre]
                for epoch in epochs:
                    taken[epoch] ^= spectrum
        self.layout[unit] = placed

    def starts(self, unit: int, candidate: RouteOption) -> int:
        """The mask of the first slots at which a unit that is not placed would fit."""
        epochs, taken = self._instance.epochs[self._instance.units[unit]], 0
        for fibre in candidate.fibres:
            for mask in self._taken[fibre][epochs.start : epochs.stop]:
                taken |= mask
        return candidate.starts & masks.starts(~taken, candidate.slots)

    def lowest_fit(self, unit: int, candidates: Iterable[RouteOption]) -> SlotPlacement | None:
        """The placement that ends lowest. Among equals, that of the first candidate."""
        fits = (SlotPlacement(c, lowest(s) - 1) for c in candidates if (s := self.starts(unit, c)))
        return min(fits, key=lambda placed: placed.top, default=None)

    def first_fit(
        self, unit: int, candidates: Iterable[RouteOption], top: int
    ) -> SlotPlacement | None:
        """The lowest slots on the first candidate that has any up to the slot `top`."""
        for candidate in candidates:
            starts = self.starts(unit, candidate)
            if starts and lowest(starts) - 1 + candidate.slots <= top:
                return SlotPlacement(candidate, lowest(starts) - 1)
        return None


def greedy(
    instance: SpectrumInstance, candidates: Sequence[Sequence[RouteOption]], target: int
) -> Layout:
    """Place the largest units first, each on its best candidate that has room up to the slot
    `target`, and otherwise as low as it can go."""
    packing, units = Packing(instance), instance.units
    size = [each[0].slots * len(each[0].arcs) if each else 0 for each in candidates]
    full: set[int] = set()
    for unit in sorted(range(len(units)), key=lambda unit: -size[units[unit]]):
        if units[unit] not in full:
            own = candidates[units[unit]]
            packing.put(unit, packing.first_fit(unit, own, target) or packing.lowest_fit(unit, own))
            if not packing.layout[unit]:
                full.add(units[unit])
    return packing.layout


def tightened(
    instance: SpectrumInstance,
    candidates: Sequence[Sequence[RouteOption]],
    layout: Layout,
    stop: Callable[[], bool],
) -> Layout:
    """Move units to routes that take less spectrum and to lower slots, never above the highest."""
    packing, top = Packing(instance, layout), highest_slot(layout)
    smallest_first = [sorted(each, key=_area) for each in candidates]
    moved = True
    while moved:
        moved = False
        for _, unit in sorted((each.start, n) for n, each in enumerate(packing.layout) if each):
            before = packing.layout[unit]
            if stop() or not before:
                return packing.layout
            packing.put(unit, None)
            after = packing.first_fit(unit, smallest_first[instance.units[unit]], top) or before
            better = (_area(after.candidate), after.start) < (_area(before.candidate), before.start)
            packing.put(unit, after if better else before)
            moved |= better
    return packing.layout


def _area(candidate: RouteOption) -> int:
    return candidate.slots * len(candidate.arcs)
