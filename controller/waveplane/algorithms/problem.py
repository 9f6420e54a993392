"""What every planner does before and after its method: check the input, and verify the plan."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, TypeVar

from waveplane.algorithms import node_limits
from waveplane.algorithms.graph import Graph
from waveplane.algorithms.run import Run
from waveplane.algorithms.verify import verify
from waveplane.model.build import build_network
from waveplane.model.demand import Demand, as_demands, checked_demands
from waveplane.model.errors import InvalidInput, Reason, Refused
from waveplane.model.lightpath import Lightpath
from waveplane.model.network import Fibres, Link, Network, Node
from waveplane.model.plan import FairPlan, Plan
from waveplane.model.window import ALWAYS

if TYPE_CHECKING:
    import networkx as nx

AnyNetwork: TypeAlias = "Network | nx.Graph[Any]"
AnyDemand: TypeAlias = Demand | tuple[Any, Any]
"""A demand, or a source and a destination, which ask for one duplex lightpath."""
Arcs: TypeAlias = tuple[int, ...]

P = TypeVar("P", bound=Plan)
_MAX_NAMED = 5
_UNUSED: dict[str, tuple[Callable[[Demand], object], str]] = {
    "times": (
        lambda demand: demand.window != ALWAYS,
        "all demands are lit at once; `plan multicast` uses their times",
    ),
    "rates": (
        lambda demand: demand.rate,
        "each lightpath takes a whole wavelength; `plan groom` uses the rates",
    ),
    "directions": (
        lambda demand: demand.one_way,
        "circuits are duplex, so a one-way demand takes its rate in both directions",
    ),
}


class Placement(NamedTuple):
    """The wavelength and the route of one lightpath or light-tree."""

    wavelength: int
    """Wavelengths are numbered from 1."""
    arcs: Arcs
    """The arcs of a `Graph`, from the source outward."""


Answer: TypeAlias = list[Placement | None]
"""The placement of each of `Problem.units`, in order. It is None for a unit that is not served."""


def score(answer: Sequence[Placement | None]) -> tuple[int, int, int]:
    """Rank an answer by unserved units, then wavelengths, then hops. Lower is better."""
    placed = [placement for placement in answer if placement]
    wavelengths = max((placement.wavelength for placement in placed), default=0)
    return len(answer) - len(placed), wavelengths, sum(len(p.arcs) for p in placed)


class Problem:
    """A network and its demands, checked and numbered for the methods.

    A *unit* is a unit demand: one lightpath or light-tree that is asked for. A demand with a count
    of 3 is three units.

    Args:
        network: A `Network`, or a networkx graph.
        demands: `Demand`s, or pairs of nodes, each of which asks for one duplex lightpath.

    Raises:
        InvalidInput: The graph cannot be read as a network, or a demand is not valid on it.

    Example:
        >>> import networkx as nx
        >>> len(Problem(nx.path_graph(3), [Demand("d", "0", ("2",), count=3)]).units)
        3
    """

    def __init__(self, network: AnyNetwork, demands: Iterable[AnyDemand]) -> None:
        self.network = network if isinstance(network, Network) else from_networkx(network)
        self.graph = Graph(self.network)
        self.demands = checked_demands(self.network, as_demands(demands))
        self.units = [demand for demand in self.demands for _ in range(demand.count)]
        """Each demand, repeated `count` times. Methods answer in this order."""
        stated = [link.wavelengths for link in self.network.links for _ in range(2)]
        self.limits = [math.inf if count is None else count for count in stated]
        """The highest wavelength of each arc. It is infinite if the link states none."""

    def unreachable(self) -> list[tuple[Demand, str]]:
        """Each demand that has no route, with one of the destinations that it cannot reach."""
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
        """Raise `Refused` if a demand has no route."""
        if lost := self.unreachable():
            named = (f"{d.id!r} ({d.source} to {name})" for d, name in lost[:_MAX_NAMED])
            more = f" and {len(lost) - _MAX_NAMED} more" if len(lost) > _MAX_NAMED else ""
            raise Refused(f"no route for demand {', '.join(named)}{more}", Reason.NO_ROUTE)

    def require_room_at_nodes(self, *, shared: bool = False) -> None:
        """Raise `Refused` if a node has too few transponders or client ports for the demands.

        With `shared`, the units are circuits, which take ports but no transponders of their own.
        """
        node_limits.require_room_at_nodes(self.network, self.demands, shared=shared)

    def require_fixed_grid(self) -> None:
        """Raise `InvalidInput` unless a lightpath may have any one wavelength on any route."""
        network = self.network
        has = {
            "a grid": network.grid,
            "modes": network.modes,
            "blocked ranges": network.blocked_slots,
        }
        if stated := [name for name, value in has.items() if value]:
            what = " and ".join(stated)
            raise InvalidInput(
                f"the topology has {what}, and this planner knows only fixed wavelengths that are "
                "all free: use `plan rsa`"
            )

    def require_unicast(self) -> None:
        """Raise `InvalidInput` if a demand has several destinations."""
        for demand in self.demands:
            if len(demand.destinations) > 1:
                raise InvalidInput(
                    f"demand {demand.id!r} has several destinations: use `plan multicast`"
                )

    def unused(self, *aspects: str) -> tuple[str, ...]:
        """Warnings that the planner ignores the demands' "times", "rates" or "directions".

        An aspect gives a warning only if some demand has it.
        """
        notes = (_UNUSED[aspect] for aspect in aspects)
        return tuple(note for has, note in notes if any(map(has, self.demands)))

    def lightpaths(self, placements: Answer) -> tuple[Lightpath, ...]:
        """The placed units as the model's lightpaths, numbered from 1."""
        placed = ((d, p) for d, p in zip(self.units, placements, strict=True) if p)
        return tuple(
            Lightpath(
                str(number), demand.id, placement.wavelength, self.graph.hops_of(placement.arcs)
            )
            for number, (demand, placement) in enumerate(placed, start=1)
        )

    def plan(
        self, kind: str, method: str, placements: Answer, bounds: Mapping[str, int], most: float
    ) -> Plan:
        """Build the plan for an answer.

        Args:
            kind: The name of the problem, such as "rwa".
            method: The name of the method that gave the answer.
            placements: The answer.
            bounds: Lower bounds on the number of wavelengths, by name.
            most: The most wavelengths that a plan can have. A bound above it proves that no plan
                fits, and the refusal then says so.

        Raises:
            Refused: The answer leaves a unit unserved.
        """
        lower_bound = max(bounds.values(), default=0)
        left = [unit.id for unit, placed in zip(self.units, placements, strict=True) if not placed]
        if left:
            finding = "no plan fits" if lower_bound > most else "found no plan that fits"
            raise Refused(
                f"{finding} the links' wavelengths: the best leaves out {len(left)} of "
                f"{len(placements)} lightpaths, such as one of demand {left[0]!r}"
            )
        return Plan(
            problem=kind,
            method=method,
            lightpaths=self.lightpaths(placements),
            lower_bound=lower_bound,
            optimal=lower_bound == score(placements)[1],
            bounds=bounds,
        )

    def finish(self, plan: P, run: Run) -> P:
        """Verify a plan, and add the run's seconds, seed, iterations and workers to it."""
        verify(self.network, self.demands, plan)
        served = self.demands
        if isinstance(plan, FairPlan):
            served = [replace(d, count=s.granted) for d, s in zip(served, plan.shares, strict=True)]
        return replace(
            plan,
            warnings=(
                *plan.warnings,
                *node_limits.beyond_defaults(self.network, served, plan.lightpaths),
            ),
            seconds=run.seconds,
            seed=run.seed,
            iterations=run.iterations,
            workers=run.workers,
        )


def from_networkx(graph: "nx.Graph[Any]") -> Network:
    """Convert a networkx graph to a network.

    Args:
        graph: Each edge becomes a link, with its `km`, `wavelengths` and `fibres` if it has them.
            Nodes may have `transponders` and `max_split`. In a directed graph, an edge and its
            opposite are one link.

    Returns:
        The network, whose nodes are named by `str`.

    Raises:
        InvalidInput: `graph` is not a graph, or an attribute is not valid.
    """
    if not hasattr(graph, "to_undirected"):
        raise InvalidInput("give a `Network` or a networkx graph; `load_topology` reads a file")
    edges = graph.to_undirected(as_view=False).edges(data=True)
    links = [_link(str(a), str(b), data) for a, b, data in edges if a != b]
    nodes = [
        Node(
            str(name),
            transponders=_whole(data, "transponders", f"node {name}"),
            max_split=_whole(data, "max_split", f"node {name}"),
        )
        for name, data in graph.nodes(data=True)
    ]
    return build_network(links, nodes, str(graph.name))


def _link(a: str, b: str, data: Mapping[str, Any]) -> Link:
    edge, fibres = f"edge {a}-{b}", data.get("fibres", Fibres.PAIR)
    if fibres not in list(Fibres):
        raise InvalidInput(f"{edge}: fibres must be 'pair' or 'single', not {fibres!r}")
    km, wavelengths = _number(data, "km", edge), _whole(data, "wavelengths", edge)
    return Link(a, b, km=km, wavelengths=wavelengths, fibres=Fibres(fibres))


def _number(data: Mapping[str, Any], key: str, owner: str) -> float | None:
    """Read a numeric attribute. A graph made from a table may hold NumPy's numbers or text, and has
    NaN where a cell was empty."""
    try:
        number = math.nan if data.get(key) is None else float(data[key])
    except (TypeError, ValueError):
        raise InvalidInput(f"{owner}: {key} must be a number, not {data[key]!r}") from None
    return None if math.isnan(number) else number


def _whole(data: Mapping[str, Any], key: str, owner: str) -> int | None:
    if (number := _number(data, key, owner)) is None:
        return None
    if not number.is_integer():
        raise InvalidInput(f"{owner}: {key} must be a whole number, not {number}")
    return int(number)
