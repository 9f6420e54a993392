"""A problem of routing and spectrum assignment (RSA) in numbers, for the methods to work on."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from waveplane.algorithms import masks
from waveplane.algorithms.graph import Graph
from waveplane.algorithms.routing.channels import ChannelType
from waveplane.model.lightpath import Lightpath, lightpath_on
from waveplane.model.window import Window


@dataclass(frozen=True, eq=False)
class Commodity:
    """Some lightpaths or light-trees that are alike in everything."""

    source: int
    leaves: tuple[int, ...]
    one_way: bool
    window: Window
    modes: Sequence[ChannelType]
    """The narrowest first."""
    free: Sequence[int]
    """For each arc, the mask of the slots that its light may take."""


class RouteOption(NamedTuple):
    """A route or tree for a commodity, in the narrowest mode that reaches."""

    arcs: tuple[int, ...]
    mode: str
    slots: int
    fibres: tuple[int, ...]
    starts: int
    """The mask of the first slots that it could have if no other unit were placed."""


class SlotPlacement(NamedTuple):
    candidate: RouteOption
    start: int
    """Its first slot, counted from 0."""

    @property
    def top(self) -> int:
        """Its last slot, counted from 1."""
        return self.start + self.candidate.slots

    def lightpath(self, graph: Graph) -> Lightpath:
        arcs, mode, slots, *_ = self.candidate
        return lightpath_on(graph.network, graph.hops_of(arcs), self.start + 1, slots, mode)

    @property
    def spectrum(self) -> int:
        return masks.block(self.start + 1, self.candidate.slots)


Layout: TypeAlias = list[SlotPlacement | None]
"""The placement of each unit, in order. It is None for a unit that is not served."""


def highest_slot(layout: Sequence[SlotPlacement | None]) -> int:
    return max((placed.top for placed in layout if placed), default=0)


def rank(layout: Layout) -> tuple[int, int, int]:
    """Unserved units, then the highest slot, then the slots taken on all links. Lower is better."""
    area = sum(each.candidate.slots * len(each.candidate.arcs) for each in layout if each)
    return layout.count(None), highest_slot(layout), area


class SpectrumInstance:
    """Units that compete for the slots of each fibre in each epoch."""

    def __init__(self, graph: Graph, units: Sequence[Commodity]) -> None:
        """Units that are alike should be the same object, so that they share their routes."""
        self.graph = graph
        self.commodities = list(dict.fromkeys(units))
        number = {commodity: index for index, commodity in enumerate(self.commodities)}
        self.units = [number[unit] for unit in units]
        """The commodity of each unit."""
        self.counts = [0] * len(self.commodities)
        for commodity in self.units:
            self.counts[commodity] += 1

        # If all light is duplex, a link's two fibres always hold the same, so one stands for both.
        directed = any(each.one_way for each in self.commodities)
        fibres = [fibre if directed else arc & ~1 for arc, fibre in enumerate(graph.fibre)]
        dense = {fibre: index for index, fibre in enumerate(dict.fromkeys(fibres))}
        self.fibre_count = len(dense)
        along = [dense[fibre] for fibre in fibres]
        self.fibres_of: dict[bool, list[tuple[int, ...]]] = {
            True: [(fibre,) for fibre in along],
            False: [tuple({fibre, along[arc ^ 1]}) for arc, fibre in enumerate(along)],
        }
        """By whether light is one-way, and then by arc: the fibres that it takes."""

        moments = _epochs([each.window for each in self.commodities])
        self.epoch_count = len(moments)
        self.epochs = [
            range(bisect_left(moments, each.window.start), bisect_left(moments, each.window.end))
            for each in self.commodities
        ]
        """For each commodity, the epochs in which it is lit."""
        self.spectrum = [0] * self.fibre_count
        """For each fibre, the slots that any commodity may take."""
        for each in {(id(c.free), c.one_way): c for c in self.commodities}.values():
            for taken, free in zip(self.fibres_of[each.one_way], each.free, strict=True):
                for fibre in taken:
                    self.spectrum[fibre] |= free
        self.ceiling = max(self.spectrum, default=0).bit_length()
        """The highest slot that there is."""

    def candidate(
        self, commodity: Commodity, arcs: tuple[int, ...], mode: ChannelType
    ) -> RouteOption:
        free, fibres_of = -1, self.fibres_of[commodity.one_way]
        for arc in arcs:
            free &= commodity.free[arc]
        fibres = tuple([fibre for arc in arcs for fibre in fibres_of[arc]])
        starts = masks.starts(free, mode.slots) & mode.starts
        return RouteOption(arcs, mode.mode, mode.slots, fibres, starts)


def _epochs(windows: Sequence[Window]) -> list[float]:
    """A moment in each largest set of windows that all overlap: the latest of their starts."""
    changes = sorted({change for each in windows for change in ((each.start, 1), (each.end, 0))})
    pairs = pairwise(changes)
    return [time for (time, starts), (_, next_starts) in pairs if starts and not next_starts]
