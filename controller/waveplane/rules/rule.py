"""What a rule is, what it judges, and the rules that bind one request."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Protocol

from waveplane.model.constraints import Constraints
from waveplane.model.crossconnect import Obstructions
from waveplane.model.lightpath import Lightpath, ServicePath
from waveplane.model.network import Network
from waveplane.model.reservation import Endpoint, Protection
from waveplane.model.window import Window


class Allocated(Protocol):
    """What the rules judge: an allocation that a search has found, or a reservation."""

    @property
    def window(self) -> Window: ...

    @property
    def endpoints(self) -> tuple[Endpoint, ...]: ...

    @property
    def paths(self) -> tuple[ServicePath, ...]: ...


class Occupancy(Protocol):
    """What everyone else holds throughout one allocation's window, in a calendar or in a plan."""

    def during(self, part: Window) -> "Occupancy":
        """The same for a part of the window."""

    def is_taken(self, endpoint: Endpoint) -> bool: ...

    def clash(self, lightpath: Lightpath, circuit: int) -> str | None:
        """A link on which the lightpath's spectrum, or this circuit number in it, is taken."""

    def load(self, lightpath: Lightpath) -> int:
        """The most that others' circuits put into a shared lightpath, in bit/s."""

    def regenerators(self, node: str) -> int:
        """How many of a node's regenerators are free."""

    def closed_by_group(self, constraints: Constraints, allocation: Allocated) -> Mapping[str, str]:
        """The links that would share something with its diverse group, each with what that is."""

    def contended(self, path: ServicePath) -> Iterable[str]:
        """The ends of a path that add or drop its spectrum already, and cannot do so twice."""

    def short_of_transponders(self, allocation: Allocated) -> Iterable[str]:
        """The nodes that have too few transponders left for the allocation."""


@dataclass(frozen=True, eq=False)
class Conditions:
    """The passing state of the network, as far as it bears on where light may go."""

    failed_links: frozenset[str] = frozenset()
    offline_nodes: frozenset[str] = frozenset()
    """Nodes whose switch cannot be programmed now. Light still passes through them."""
    refusing_nodes: frozenset[str] = frozenset()
    """Nodes whose switch has lately refused an entry, as one with a full table does."""
    dead_ports: frozenset[tuple[str, int]] = frozenset()
    """Client ports that their switches report down, each with its node."""
    obstructions: Obstructions = field(default_factory=Obstructions)
    """Others' entries on the switches, and those of ours that they will not remove."""
    maintenance: Mapping[str, Sequence[Window]] = field(default_factory=dict)
    """When each link, by its id, is closed for work."""
    assumes_repair: bool = True
    """Whether a future booking may use a failed link. It may not while a reservation that a cut
    has darkened holds no path, since that one has the first claim after the repair."""

    def closed_until(self, link: str, window: Window) -> float | None:
        """When the last maintenance on a link that overlaps the window ends, if any does."""
        closures = self.maintenance.get(link, ())
        return max((each.end for each in closures if each.overlaps(window)), default=None)

    def closes(self, path: ServicePath, window: Window) -> bool:
        """Whether maintenance closes a link of a path while it holds, within a window."""
        if not self.maintenance:
            return False
        held = path.held(window)
        return any(self.closed_until(hop.link, held) is not None for hop in path.hops)

    def with_closures(self, wanted: Callable[[Window], bool]) -> "Conditions":
        """The same, with only the maintenance whose window is `wanted`."""
        kept = {link: tuple(filter(wanted, windows)) for link, windows in self.maintenance.items()}
        return replace(self, maintenance={link: each for link, each in kept.items() if each})


class Severity(Enum):
    """What becomes of a reservation that is found to break a rule after it was booked."""

    ESSENTIAL = "essential"
    """The calendar cannot hold it, so it must move or lose its paths."""
    PROMISED = "promised"
    """It moves if it can. Otherwise it stays, with the violation on it and an alarm."""
    PASSING = "passing"
    """The cause will pass, and the reservation's state or the maintenance window tells of it."""
    PREFERENCE = "preference"
    """Nothing: it only chooses among legal allocations. A search must still declare it."""


class Rule:
    """One thing that an allocation must satisfy."""

    def __init__(self, name: str, severity: Severity = Severity.PROMISED) -> None:
        self.name = name
        self.severity = severity

    def __repr__(self) -> str:
        return f"<rule {self.name}>"

    def binds(self, rules: "Rules") -> bool:
        """Whether it asks anything of this request. `rules.binding` is not yet set."""
        raise NotImplementedError

    def faults(
        self, rules: "Rules", allocation: Allocated, others: Occupancy | None
    ) -> Iterator[str]:
        """Each way in which the allocation breaks it, in a sentence that names the cause."""
        raise NotImplementedError


Check = Callable[["Rules", Allocated, Occupancy | None], Iterator[str]]


@dataclass(frozen=True, eq=False)
class Rules:
    """Everything that decides whether an allocation is legal for one request. See `resolve`."""

    network: Network
    """With the nodes' limits, and the links' spectrum, lengths and risk groups."""
    conditions: Conditions
    constraints: Constraints
    """With the controller's defaults filled in."""
    one_way: bool
    multicast: bool
    rate: int | None
    protection: Protection | None
    binding: tuple[Rule, ...] = ()
    """The rules that ask anything of this request, in the order in which they are checked."""
    owner: str | None = None
    """Whose reservation it is to be. A plan has nobody's, and may use any tenant's ports."""

    @property
    def duplex_light(self) -> bool:
        """Whether its lightpaths take both directions, as those that circuits share always do."""
        return not self.one_way or bool(self.rate)

    def beyond(self, kept: Collection[Rule | type[Rule]]) -> list[Rule]:
        """The binding rules that a search cannot keep, given the rules and kinds that it can."""
        return [rule for rule in self.binding if rule not in kept and type(rule) not in kept]
