"""A grooming instance, with its traffic in whole quanta, and its solutions."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from waveplane.algorithms.graph import Graph
from waveplane.algorithms.problem import Placement


class SubDemand(NamedTuple):
    """Part or all of a demand: duplex traffic of `size` quanta, which fits in one wavelength."""

    source: int
    target: int
    size: int


class RoutedCircuit(NamedTuple):
    """Part or all of a sub-demand, on one chain of lightpaths."""

    subdemand: int
    size: int
    chain: tuple[int, ...]
    """Indices into `GroomingSolution.lightpaths`, in order from the sub-demand's source."""


@dataclass(frozen=True)
class GroomingSolution:
    """A virtual topology of lightpaths, and the circuits that are routed over it."""

    lightpaths: tuple[Placement, ...] = ()
    circuits: tuple[RoutedCircuit, ...] = ()

    @property
    def wavelengths(self) -> int:
        return max((path.wavelength for path in self.lightpaths), default=0)

    @property
    def links(self) -> int:
        return sum(len(path.arcs) for path in self.lightpaths)

    def normalised(self) -> "GroomingSolution":
        """Remove idle lightpaths, and merge a sub-demand's circuits that take the same chain."""
        used = sorted({lightpath for circuit in self.circuits for lightpath in circuit.chain})
        position = {lightpath: index for index, lightpath in enumerate(used)}
        sizes = Counter[tuple[int, tuple[int, ...]]]()
        for subdemand, size, chain in self.circuits:
            sizes[subdemand, tuple(position[lightpath] for lightpath in chain)] += size
        return GroomingSolution(
            tuple(self.lightpaths[lightpath] for lightpath in used),
            tuple(
                RoutedCircuit(subdemand, size, chain)
                for (subdemand, chain), size in sorted(sizes.items())
            ),
        )


@dataclass(frozen=True)
class GroomingInstance:
    """A grooming problem. Nodes and arcs are numbered as in `Graph`."""

    graph: Graph
    limits: Sequence[float]
    """The highest wavelength of each arc."""
    subdemands: Sequence[SubDemand]
    capacity: int
    split: bool
    max_hops: int
    """The most lightpaths in one chain."""
    transponders: Sequence[int | None]
    """How many lightpaths may end at each node."""

    @property
    def nodes(self) -> int:
        return len(self.graph.names)

    def ends(self, path: Placement) -> tuple[int, int]:
        return self.graph.tail[path.arcs[0]], self.graph.head[path.arcs[-1]]

    def is_feasible(self, solution: GroomingSolution) -> bool:
        """Whether a solution carries everything, within the limits of links, nodes and chains."""
        ending = Counter(node for path in solution.lightpaths for node in self.ends(path))
        return (
            sum(circuit.size for circuit in solution.circuits)
            == sum(p.size for p in self.subdemands)
            and all(len(circuit.chain) <= self.max_hops for circuit in solution.circuits)
            and all(p.wavelength <= self.limits[arc] for p in solution.lightpaths for arc in p.arcs)
            and all(most is None or ending[n] <= most for n, most in enumerate(self.transponders))
        )

    def largest_first(self) -> list[tuple[int, SubDemand]]:
        return sorted(enumerate(self.subdemands), key=lambda each: -each[1].size)

    def by_pair(self) -> dict[tuple[int, int], list[int]]:
        """The indices of the sub-demands between each two nodes, the lower node first."""
        found: dict[tuple[int, int], list[int]] = {}
        for index, (source, target, _) in enumerate(self.subdemands):
            found.setdefault(pair(source, target), []).append(index)
        return found


def pair(a: int, b: int) -> tuple[int, int]:
    return (a, b) if a < b else (b, a)


def without_loops(start: int, chain: Iterable[int], ends: Sequence[tuple[int, int]]) -> list[int]:
    """A chain of lightpaths from `start`, with every loop cut out."""
    nodes, kept = [start], list[int]()
    for lightpath in chain:
        onward = sum(ends[lightpath]) - nodes[-1]
        if onward in nodes:
            back = nodes.index(onward)
            del nodes[back + 1 :], kept[back:]
        else:
            nodes.append(onward)
            kept.append(lightpath)
    return kept
