"""One search for a layout below a given slot, around the compiled moves."""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from waveplane.algorithms.rsa import moves
from waveplane.algorithms.rsa.instance import Layout, RouteOption, SlotPlacement, SpectrumInstance
from waveplane.algorithms.rsa.routes import PricedRoutes

MAX_CELLS = 8_000_000
"""A search keeps two numbers for each slot of each fibre in each epoch."""


class OverlapParameters(NamedTuple):
    pull: float = 0.2
    """What a route's dual price counts for, against one cell of overlap."""
    rent: float = 0.3
    """The share of a cell's weight that a unit pays even if it is alone there."""
    step: float = 0.3
    """The weight that a contested cell gains in a sweep over the units."""
    retention: float = 0.98
    """The share of its weight that a cell keeps over ten sweeps."""
    stir: int = 100
    """In each sweep, one in so many of the units that overlap nothing choose again."""


class SearchSpace:
    """The candidates of an instance as arrays, which searches share."""

    def __init__(
        self,
        instance: SpectrumInstance,
        candidates: Sequence[Sequence[RouteOption]],
        priced: PricedRoutes,
        top: int,
    ) -> None:
        """Each commodity's candidates come cheapest first. No search goes above the slot `top`."""
        self.instance, self.top = instance, top
        self.candidates = flat = [each for own in candidates for each in own]
        keys = ((number, each.arcs) for number, own in enumerate(candidates) for each in own)
        self.numbers = {key: index for index, key in enumerate(keys)}
        costs = [[priced.cost(n, each) for each in own] for n, own in enumerate(candidates)]
        size = (top + 7) // 8
        starts = b"".join((~each.starts % (1 << top)).to_bytes(size, "little") for each in flat)
        self.arrays = moves.CandidateArrays(
            commodity=np.array(instance.units, np.int64),
            epochs=np.array([(each.start, each.stop) for each in instance.epochs], np.int64),
            first_candidate=np.array([0, *accumulate(map(len, candidates))], np.int64),
            slots=np.array([each.slots for each in flat], np.int64),
            cost=np.array([cost - own[0] for own in costs for cost in own], np.float64),
            barred=np.unpackbits(
                np.frombuffer(starts, np.uint8).reshape(-1, size), axis=1, bitorder="little"
            ),
            first_fibre=np.array([0, *accumulate(len(each.fibres) for each in flat)], np.int64),
            fibres=np.array([fibre for each in flat for fibre in each.fibres], np.int64),
        )


class OverlapSearch:
    def __init__(self, space: SearchSpace, parameters: OverlapParameters, seed: int) -> None:
        instance, self._space, self.parameters = space.instance, space, parameters
        cells = (instance.fibre_count, instance.epoch_count, space.top)
        self._state = moves.SearchState(
            candidate=np.full(len(instance.units), moves.LEFT_OUT, np.int64),
            start=np.zeros(len(instance.units), np.int64),
            load=np.zeros(cells, np.float32),
            weight=np.zeros(cells, np.float32),
            excess=np.zeros(cells[::2], np.int32),
            price=np.zeros(cells[::2], np.float32),
            is_priced=np.zeros(instance.fibre_count, np.bool_),
            sums=np.zeros(space.top, np.float32),
            random=np.array([seed], np.uint64),
        )
        self._top = space.top
        self.overlapping = 0
        """How many units overlap another, or `moves.NO_PLACE`."""

    def start(self, layout: Layout, top: int, adding: Sequence[int] = ()) -> None:
        """Begin from a layout, to bring its units and those that it is `adding` below `top`."""
        state, space, units = self._state, self._space, self._space.instance.units
        state.load.fill(0)
        state.excess.fill(0)
        for unit, placed in enumerate(layout):
            if placed is None or placed.top > top:
                state.candidate[unit] = moves.WAITING if placed else moves.LEFT_OUT
                continue
            state.candidate[unit] = space.numbers[units[unit], placed.candidate.arcs]
            state.start[unit] = placed.start
            epochs = space.instance.epochs[units[unit]]
            for fibre in placed.candidate.fibres:
                state.load[fibre, epochs.start : epochs.stop, placed.start : placed.top] = 1
        state.candidate[list(adding)] = moves.WAITING
        self._top, self.overlapping = top, len(units)

    def run(self, count: int) -> None:
        """Make about so many moves, or fewer if nothing overlaps any more."""
        arrays = self._space.arrays
        self.overlapping = moves.sweep(arrays, self._state, self._top, count, *self.parameters)

    def layout(self) -> Layout:
        places = zip(self._state.candidate.tolist(), self._state.start.tolist(), strict=True)
        flat = self._space.candidates
        return [SlotPlacement(flat[number], at) if number >= 0 else None for number, at in places]
