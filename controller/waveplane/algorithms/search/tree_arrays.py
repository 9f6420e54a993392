"""Light-trees with time windows, as arrays for compiled code."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from waveplane.algorithms.compiled import Array, inline
from waveplane.algorithms.problem import Placement, Problem
from waveplane.algorithms.search.mesh_arrays import Routes, build_mesh, empty_routes, routes_of


class TreeArrays(NamedTuple):
    """A network, and the light-trees that are asked of it with their windows.

    Arcs are numbered as in `Graph`. The units are some or all of a `Problem`'s, sorted by start.

    Time is counted in *epochs*, which are the maximal cliques of the windows' interval graph: the
    moments just before an end that follows a start. Two windows overlap exactly if they share an
    epoch, and there are never more epochs than units.
    """

    tail: Array
    head: Array
    first_out: Array
    """The arcs out of node `v` are `arcs_out[first_out[v]:first_out[v + 1]]`."""
    arcs_out: Array
    max_split: Array
    hops: Array
    """The fewest hops between each two nodes."""
    fibre: Array
    """The fibre of an arc, as `fibre[duplex, arc]`. For a duplex unit, both arcs of a pair map to
    the pair's first fibre."""
    opposite: Array
    """The other fibre of each fibre's link. A `single` fibre is its own opposite."""
    masks: Array
    """The distinct sets of available wavelengths, each as a row of 64-bit words."""
    wavelengths: int
    """The highest wavelength in any mask."""
    mask_index: Array
    """By profile and fibre: the row of `masks` that holds the available wavelengths."""

    unit: Array
    """Each unit's index in `Problem.units`. This and all later fields are indexed by unit."""
    profile: Array
    """The unit's row of `mask_index`. Units with the same availability share a profile."""
    source: Array
    leaves: Array
    """A row of destinations, of which `leaf_count` are filled in."""
    leaf_count: Array
    duplex: Array
    fallback: Array
    """The arcs of a tree to use if split limits defeat the heuristic. A row ends with -1."""
    window: Array

    first_epoch: Array
    """A unit is lit in the epochs `range(first_epoch, end_epoch)`."""
    end_epoch: Array
    overlap_range: Array
    """Every unit that overlaps `u` in time is in `range(*overlap_range[u])`."""

    @property
    def epochs(self) -> int:
        return int(self.end_epoch.max(initial=0))

    @property
    def overlaps(self) -> Array:
        """How many others each unit overlaps in time."""
        ended = np.searchsorted(np.sort(self.end_epoch), self.first_epoch, "right")
        counts: Array = self.overlap_range[:, 1] - ended - 1
        return counts

    def subset(self, units: Array) -> "TreeArrays":
        """The same network with these units, which must be in order of their starts."""
        by_unit = (
            "unit",
            "profile",
            "source",
            "leaves",
            "leaf_count",
            "duplex",
            "fallback",
            "window",
        )
        first, last = _epochs(self.window[units])
        near = (
            np.searchsorted(np.maximum.accumulate(last), first, "right"),
            first.searchsorted(last),
        )
        return self._replace(
            **{name: getattr(self, name)[units] for name in by_unit},
            first_epoch=first,
            end_epoch=last,
            overlap_range=np.stack(near, axis=1),
        )

    def by_epoch(self, amounts: Array) -> Array:
        """Add up a value, or a row of them, over the units that are lit in each epoch."""
        changes = np.zeros((self.epochs + 1, *amounts.shape[1:]), amounts.dtype)
        np.add.at(changes, self.first_epoch, amounts)
        np.subtract.at(changes, self.end_epoch, amounts)
        return changes.cumsum(axis=0)[:-1]

    def no_routes(self) -> Routes:
        """An empty plan. A tree's arcs are stored in reverse, each before the arc that feeds it."""
        return empty_routes(len(self.unit), len(self.hops) - 1)

    def routes(self, placements: Sequence[Placement | None]) -> Routes:
        """Convert an answer, which is in the order of the problem's units, to arrays."""
        return routes_of([placements[unit] for unit in self.unit], len(self.hops) - 1)

    def placements(self, routes: Routes, count: int) -> list[Placement | None]:
        """Convert arrays to an answer, in the order of the problem's `count` units."""
        found = dict(zip(self.unit.tolist(), routes.placements(), strict=True))
        return [found.get(unit) for unit in range(count)]


def build_tree_arrays(problem: Problem, free: Sequence[Sequence[int]] | None = None) -> TreeArrays:
    """Convert a problem. `free[unit][arc]` is the mask of the wavelengths that may be taken."""
    graph, units, mesh = problem.graph, problem.units, build_mesh(problem)
    _, first_arc, fibre = np.unique(np.array(graph.fibre, int), True, True)
    opposite = fibre[np.arange(len(fibre)) ^ 1]
    leaf_count = np.array([len(unit.destinations) for unit in units], np.int32)
    leaves = np.zeros((len(units), leaf_count.max(initial=1)), np.uint32)
    for row, unit in zip(leaves, units, strict=True):
        row[: len(unit.destinations)] = [graph.node_index[name] for name in unit.destinations]
    window = np.array([(u.window.start, u.window.end) for u in units], float).reshape(-1, 2)
    masks, mask_index, profile = _availability(problem, first_arc.tolist(), free)
    wavelengths = max(masks, default=0).bit_length()
    words = wavelengths // 64 + 1
    packed = bytearray().join(mask.to_bytes(8 * words, "little") for mask in masks)
    splits = [node.max_split or len(fibre) for node in problem.network.nodes]
    nothing = np.zeros(0)
    return TreeArrays(
        tail=mesh.tail.astype(np.uint32),
        head=mesh.head.astype(np.uint32),
        first_out=mesh.first_in.astype(np.uint32),
        arcs_out=(mesh.arcs_in ^ 1).astype(np.uint32),
        max_split=np.array([min(most, len(fibre)) for most in splits], np.int32),
        hops=mesh.hops,
        fibre=np.array([fibre, np.minimum(fibre, opposite)], np.uint32),
        opposite=opposite[first_arc].astype(np.uint32),
        masks=np.frombuffer(packed, "<u8").reshape(-1, words),
        wavelengths=wavelengths,
        mask_index=mask_index,
        unit=np.arange(len(units)),
        profile=profile,
        source=mesh.source.astype(np.uint32),
        leaves=leaves,
        leaf_count=leaf_count,
        duplex=np.array([not unit.one_way for unit in units], np.uint8),
        fallback=np.full((len(units), 1), -1, np.int32),
        window=window,
        first_epoch=nothing,
        end_epoch=nothing,
        overlap_range=nothing,
    ).subset(np.argsort(window[:, 0], kind="stable"))


def _availability(
    problem: Problem, first_arcs: list[int], free: Sequence[Sequence[int]] | None
) -> tuple[list[int], Array, Array]:
    """The fields `masks`, `mask_index` and `profile` of `TreeArrays`."""
    graph, count = problem.graph, len(problem.units)
    if free is None:
        # With a wavelength for each unit nothing can clash, so more are never needed.
        rows = {tuple((1 << int(min(limit, count))) - 1 for limit in problem.limits): 0}
        profile = [0] * count
    else:
        rows = {}
        profile = [rows.setdefault(tuple(row), len(rows)) for row in free]
    stated = [-1 if limit == np.inf else (1 << int(limit)) - 1 for limit in problem.limits]
    sides = [(a, a ^ (graph.fibre[a] == graph.fibre[a ^ 1]), stated[a]) for a in first_arcs]
    masks: dict[int, int] = {}
    mask_index = np.zeros((len(rows), len(sides)), np.uint32)
    for indices, row in zip(mask_index, rows, strict=True):
        indices[:] = [masks.setdefault(row[a] & row[b] & most, len(masks)) for a, b, most in sides]
    return list(masks), mask_index, np.array(profile, np.uint32)


def _epochs(window: Array) -> tuple[Array, Array]:
    starts, ends = np.sort(window[:, 0]), np.unique(window[:, 1])
    started = np.searchsorted(starts, ends)
    moments = ends[np.diff(started, prepend=0) > 0]
    first, last = np.searchsorted(moments, window.T, "right").astype(np.int32)
    return first.copy(), last.copy()


@inline
def available_word(trees: TreeArrays, unit: int, fibre: int, word: int) -> np.uint64:
    """One 64-bit word of the mask of wavelengths that a unit may take on a fibre.

    A duplex unit needs the wavelength on the opposite fibre too.
    """
    profile = trees.profile[unit]
    other = trees.opposite[fibre] if trees.duplex[unit] else np.uint32(fibre)
    own, others = trees.mask_index[profile, fibre], trees.mask_index[profile, other]
    return np.uint64(trees.masks[own, word] & trees.masks[others, word])


@inline
def has_wavelength(word: np.uint64, wavelength: int) -> bool:
    return bool(word >> np.uint64(wavelength & 63) & np.uint64(1))


@inline
def fibres_taken(trees: TreeArrays, unit: int, other: int, arc: int) -> tuple[int, int]:
    """The two fibres that `other` takes on an arc, in `unit`'s numbering. They may be equal."""
    side = trees.duplex[unit]
    return trees.fibre[side, arc], trees.fibre[side, arc ^ trees.duplex[other]]
