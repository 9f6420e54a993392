"""The paths of each diverse group's members, and the links that they close to one another."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from waveplane.model.constraints import Constraints, Diversity
from waveplane.model.lightpath import Hop, ServicePath
from waveplane.model.network import Network
from waveplane.model.reservation import Endpoint, Protection
from waveplane.model.window import Window
from waveplane.rules.structure import shared_fate


class Member(NamedTuple):
    group: str
    shares_nodes: bool
    endpoints: tuple[Endpoint, ...]
    """They tell members apart, since no two have one source at the same time."""


def member_of(constraints: Constraints, endpoints: Sequence[Endpoint]) -> Member | None:
    if not constraints.diverse:
        return None
    return Member(constraints.diverse, constraints.diversity is Diversity.LINK, tuple(endpoints))


class DiverseGroups:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._paths: dict[str, Counter[tuple[Member, Window, tuple[Hop, ...]]]] = {}

    def change(
        self, member: Member, paths: Sequence[ServicePath], whole: Window, sign: int
    ) -> None:
        """Enter a member's paths, or with a `sign` of -1 take them out."""
        group = self._paths.setdefault(member.group, Counter())
        for key in ((member, path.held(whole), path.hops) for path in paths):
            group[key] += sign
            if not group[key]:
                del group[key]
        if not group:
            del self._paths[member.group]

    def closed_to(self, member: Member, window: Window) -> Iterator[tuple[str, str, float]]:
        """Each link that a member may not cross, with what it would share, and until when."""
        own_ends = {end.node for end in member.endpoints}
        for other, held, hops in self._paths.get(member.group, ()):
            if held.overlaps(window) and other.endpoints[0] != member.endpoints[0]:
                shared = shared_fate(self._network, hops, Protection.LINK, ())
                if not (member.shares_nodes and other.shares_nodes):
                    common = own_ends.intersection(end.node for end in other.endpoints)
                    for node in sorted({hops[0].source, *(hop.target for hop in hops)} - common):
                        for link in self._network.links_at[node]:
                            shared.setdefault(link.id, f"the node {node}")
                yield from ((link, what, held.end) for link, what in shared.items())
