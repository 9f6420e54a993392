"""What every planner does before and after its method: check the input, and verify the plan."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, TypeVar

from waveplane.algorithms.graph import Graph
from waveplane.algorithms.run import Run
from waveplane.algorithms.verify import verify
from waveplane.model.build import build_network
from waveplane.model.demand import Demand, checked_demands
from waveplane.model.errors import InvalidInput, Reason, Refused, suggest
from waveplane.model.lightpath import Lightpath
from waveplane.model.network import Fibres, Link, Network, Node
from waveplane.model.plan import Plan

if TYPE_CHECKING:
    import networkx as nx

AnyNetwork: TypeAlias = "Network | nx.Graph[Any]"
AnyDemand: TypeAlias = Demand | tuple[Any, Any]
"""A demand, or a source and a destination, which ask for one duplex lightpath."""

T = TypeVar("T")
P = TypeVar("P", bound=Plan)
_NAMED = 5


class Placement(NamedTuple):
    """Where one lightpath runs, in the numbers of a `Graph`."""

    wavelength: int
    """From 1."""
    arcs: tuple[int, ...]


class Problem:
    """A network and its demands, checked."""

    def __init__(self, network: AnyNetwork, demands: Iterable[AnyDemand]) -> None:
        self.network = network if isinstance(network, Network) else from_networkx(network)
        self.graph = Graph(self.network)
        given = (_as_demand(each, number) for number, each in enumerate(demands, start=1))
        self.demands = checked_demands(self.network, given)
        self.units = [demand for demand in self.demands for _ in range(demand.count)]
        """One entry for each lightpath that is asked for. Methods answer in this order."""
        stated = [link.wavelengths for link in self.network.links for _ in range(2)]
        self.limits = [math.inf if count is None else count for count in stated]
        """The highest wavelength of each arc."""

    def unreachable(self) -> list[tuple[Demand, str]]:
        """Each demand that no fibre serves, with a destination that is cut off."""
        graph, part = self.graph, list(range(len(self.graph.names)))

        def root(node: int) -> int:
            while part[node] != node:
                part[node] = part[part[node]]
                node = part[node]
            return node

        for arc in range(0, len(graph.hops), 2):
            if self.limits[arc]:
                part[root(graph.tail[arc])] = root(graph.head[arc])
        parts = {name: root(index) for name, index in graph.node_index.items()}
        cut_off = (
            (demand, next((n for n in demand.destinations if parts[n] != parts[demand.source]), ""))
            for demand in self.demands
            if demand.count
        )
        return [(demand, name) for demand, name in cut_off if name]

    def require_routes(self) -> None:
        if lost := self.unreachable():
            named = (f"{d.id!r} ({d.source} to {name})" for d, name in lost[:_NAMED])
            more = f" and {len(lost) - _NAMED} more" if len(lost) > _NAMED else ""
            raise Refused(f"no route for demand {', '.join(named)}{more}", Reason.NO_ROUTE)

    def require_unicast(self) -> None:
        for demand in self.demands:
            if len(demand.destinations) > 1:
                raise InvalidInput(
                    f"demand {demand.id!r} has several destinations: use `plan multicast`"
                )

    def require_room(self, placements: Sequence[Placement | None], proved: bool) -> None:
        """Refuse an answer with gaps. It may be `proved` that every answer has some."""
        left = [unit.id for unit, placed in zip(self.units, placements, strict=True) if not placed]
        if left:
            verdict = "no plan fits" if proved else "found no plan that fits"
            raise Refused(
                f"{verdict} the links' wavelengths: the best leaves out {len(left)} of "
                f"{len(placements)} lightpaths, such as one of demand {left[0]!r}"
            )

    def lightpaths(self, placements: Sequence[Placement | None]) -> tuple[Lightpath, ...]:
        """The lightpaths for an answer in the order of `units`, in which None is left unserved."""
        placed = ((d, p) for d, p in zip(self.units, placements, strict=True) if p)
        return tuple(
            Lightpath(
                str(number), demand.id, placement.wavelength, self.graph.hops_of(placement.arcs)
            )
            for number, (demand, placement) in enumerate(placed, start=1)
        )

    def finish(self, plan: P, run: Run) -> P:
        """Verify a plan, and stamp it with how it was run."""
        verify(self.network, self.demands, plan)
        return replace(
            plan, seconds=run.seconds, seed=run.seed, iterations=run.iterations, workers=run.workers
        )


def choose(methods: Mapping[str, T], name: str) -> T:
    if name not in methods:
        raise InvalidInput(
            f"unknown method {name!r} (there are {', '.join(methods)}){suggest(name, methods)}"
        )
    return methods[name]


def from_networkx(graph: "nx.Graph[Any]") -> Network:
    """Each edge is a link, with its `km`, `wavelengths` and `fibres` if it has them.

    In a directed graph, an edge and its opposite are one link.
    """
    links = [
        Link(
            str(a),
            str(b),
            km=data.get("km"),
            wavelengths=data.get("wavelengths"),
            fibres=Fibres(data.get("fibres", Fibres.PAIR)),
        )
        for a, b, data in graph.to_undirected(as_view=False).edges(data=True)
        if a != b
    ]
    nodes = [Node(str(n), max_split=data.get("max_split")) for n, data in graph.nodes(data=True)]
    return build_network(links, nodes, str(graph.name))


def _as_demand(given: AnyDemand, number: int) -> Demand:
    if isinstance(given, Demand):
        return given
    source, destination = given
    return Demand(str(number), str(source), (str(destination),))
