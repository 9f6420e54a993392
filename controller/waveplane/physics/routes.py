"""The signal quality of every mode along one route, link by link."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from waveplane.model.errors import InvalidInput, Reason
from waveplane.model.lightpath import Hop
from waveplane.model.network import Network
from waveplane.model.optics.quality import SignalQuality
from waveplane.model.optics.spectrum import DEFAULT_MODES, Mode


@dataclass(frozen=True, slots=True)
class ModeQuality:
    """One mode along a route. A mode with no OSNR has no figures, and only its reach decides."""

    mode: Mode
    within_reach: bool
    """Whether the route is no longer than its `reach_km`, if it has one."""
    by_hop: tuple[SignalQuality, ...] = ()
    """At a receiver after each hop. The last is at the route's end."""
    backward: SignalQuality | None = None
    """At the route's start, of light that is sent from its end."""
    required_db: float | None = None
    """The mode's OSNR and the system margin together."""
    models: tuple[str, ...] = ()
    """What gave each hop's figures."""

    @property
    def feasible(self) -> bool:
        """Whether it can be received at the route's end."""
        return self.within_reach and all(last.feasible for last in self.by_hop[-1:])


@dataclass(frozen=True, slots=True)
class RouteQuality:
    hops: tuple[Hop, ...]
    lengths: tuple[float | None, ...]
    """Of each hop, in km."""
    modes: tuple[ModeQuality, ...]

    @property
    def km(self) -> float | None:
        """None if a link's length is unknown."""
        return None if None in self.lengths else sum(km or 0 for km in self.lengths)


def route_quality(network: Network, nodes: Sequence[str]) -> RouteQuality:
    """Work out how each mode would fare along exactly these nodes, with every channel lit.

    Args:
        network: With no modes of its own, the default ones are taken.
        nodes: Two or more, each linked to the next. Of parallel links, the shortest is taken.

    Returns:
        The hops, and the figures of each mode.

    Raises:
        InvalidInput: A node is unknown or repeated, or two that follow each other have no link.

    Example:
        >>> from waveplane import Link, build_network
        >>> found = route_quality(build_network([Link("A", "B", km=1000)]), ["A", "B"])
        >>> [each.mode.name for each in found.modes if each.feasible]
        ['100G', '200G', '300G']
    """
    names = [network.node(name).name for name in nodes]
    if len(names) < 2:
        raise InvalidInput("a route needs at least two nodes")
    if repeated := [name for index, name in enumerate(names) if name in names[:index]]:
        raise InvalidInput(f"a route cannot pass {repeated[0]!r} twice")
    if not network.modes:
        network = replace(network, modes=DEFAULT_MODES)
    hops = tuple(_hop(network, a, b) for a, b in pairwise(names))
    route = RouteQuality(hops, tuple(network.links_by_id[hop.link].km for hop in hops), ())
    return replace(route, modes=tuple(_judged(network, mode, route) for mode in network.modes))


def _hop(network: Network, source: str, target: str) -> Hop:
    links = [link for link in network.links_at[source] if link.other(source) == target]
    if not links:
        neighbours = dict.fromkeys(link.other(source) for link in network.links_at[source])
        advice = f"name every node on the way. {source!r} has links to {', '.join(neighbours)}"
        raise InvalidInput(
            f"no link joins {source!r} and {target!r}: {advice}", Reason.UNKNOWN_LINK
        )
    shortest = min(links, key=lambda link: math.inf if link.km is None else link.km)
    return Hop(shortest.id, source, target)


def _judged(network: Network, mode: Mode, route: RouteQuality) -> ModeQuality:
    within = mode.reach_km is None or (route.km is not None and route.km <= mode.reach_km)
    table, hops = network.quality_tables.get(mode.name), route.hops
    if table is None:
        return ModeQuality(mode, within)
    return ModeQuality(
        mode,
        within,
        tuple(table.along(hops[: index + 1]) for index in range(len(hops))),
        table.along(hops, backward=True),
        table.required_db,
        tuple(table.models([hop]) for hop in hops),
    )
