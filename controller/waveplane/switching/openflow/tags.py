"""Which VLAN tag stands for each lightpath and circuit on a link.

A lightpath has its first slot, and a circuit the highest tag that is free. Only if a circuit has
taken a lightpath's tag does that lightpath get another. Tags are not stored: they are learned from
the flows, and a link's are all known before any is chosen, since the fabric sets nothing up until
it has read the switches at both ends.

Most lightpaths lie below every tag that has been chosen. Those need no record here, which keeps the
restoration of many at once quick.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence

from waveplane.model.crossconnect import Signal
from waveplane.model.network import MAX_TAG, Network


class NoRoom(Exception):
    """A switch has no tag or meter left for a cross-connect."""


class _PortTags:
    """The tags that flows use on one port, in either direction."""

    __slots__ = ("by_light", "uses")

    def __init__(self) -> None:
        self.by_light: dict[tuple[int, int], int] = {}
        """By first slot and circuit number."""
        self.uses: dict[int, int] = {}

    def admits(self, light: tuple[int, int], tag: int) -> bool:
        known = self.by_light.get(light)
        return known == tag if known else tag not in self.uses


class LinkTags:
    """The tags in use at every switch. They outlast a switch's connection, as its flows do."""

    def __init__(self, network: Callable[[], Network]) -> None:
        self.lowest_chosen = MAX_TAG + 1
        """A lightpath whose first slots are all below this has them as its tags."""
        self.unrecorded: dict[str, Callable[[int], set[int]]] = {}
        """For each node, what gives the tags that such lightpaths have on a port."""
        self._network = network
        self._ports: defaultdict[str, defaultdict[int, _PortTags]] = defaultdict(
            lambda: defaultdict(_PortTags)
        )
        self._links_of: Network | None = None
        self._links: dict[tuple[str, int], tuple[str, int, int]] = {}

    def take(self, node: str, signals: Sequence[Signal]) -> tuple[int, ...]:
        """A tag for each signal, on which both ends of its link agree. `release` gives them back.

        Raises:
            NoRoom: If a link has none left. Then none is taken.
        """
        tags: list[int] = []
        for signal in signals:
            tag = self._choose(node, signal) if signal.first_slot else signal.vlan
            if signal.first_slot and not (tag and self._use(node, signal, tag)):
                self.release(node, signals[: len(tags)], tags)
                raise NoRoom(f"no VLAN tag is free on port {signal.port}")
            tags.append(tag)
        return tuple(tags)

    def learn(self, node: str, signals: Sequence[Signal], tags: Sequence[int]) -> bool:
        """Take the tags that a flow was found to have, unless one stands for something else."""
        for count, (signal, tag) in enumerate(zip(signals, tags, strict=True)):
            if signal.first_slot and not (
                self._may_have(node, signal, tag) and self._use(node, signal, tag)
            ):
                self.release(node, signals[:count], tags[:count])
                return False
        return True

    def release(self, node: str, signals: Sequence[Signal], tags: Sequence[int]) -> None:
        ports = self._ports[node]
        for signal, tag in zip(signals, tags, strict=True):
            if signal.first_slot:
                near = ports[signal.port]
                near.uses[tag] -= 1
                if not near.uses[tag]:
                    del near.uses[tag], near.by_light[signal.first_slot, signal.circuit]

    def forget(self, node: str) -> None:
        """Drop all of a switch's tags, to learn them again."""
        self._ports.pop(node, None)

    def _choose(self, node: str, signal: Signal) -> int:
        light = signal.first_slot, signal.circuit
        near, far = self._ports[node][signal.port], self._far(node, signal.port)
        if agreed := near.by_light.get(light) or far.by_light.get(light):
            return agreed
        if not (signal.circuit or light[0] in near.uses or light[0] in far.uses):
            return signal.first_slot
        others = None
        for tag in range(MAX_TAG, 0, -1):
            if tag not in near.uses and tag not in far.uses:
                if others is None and tag <= self._link(node, signal.port)[2]:
                    others = self._unrecorded_on(node, signal.port)
                if tag not in (others or ()):
                    return tag
        return 0

    def _may_have(self, node: str, signal: Signal, tag: int) -> bool:
        light = signal.first_slot, signal.circuit
        if not self._far(node, signal.port).admits(light, tag):
            return False
        is_clear = light == (tag, 0) or tag > self._link(node, signal.port)[2]
        return is_clear or tag not in self._unrecorded_on(node, signal.port)

    def _unrecorded_on(self, node: str, port: int) -> set[int]:
        ends = (node, port), self._link(node, port)[:2]
        return set().union(*(self.unrecorded[n](p) for n, p in ends if n in self.unrecorded))

    def _use(self, node: str, signal: Signal, tag: int) -> bool:
        near, light = self._ports[node][signal.port], (signal.first_slot, signal.circuit)
        if not near.admits(light, tag):
            return False
        near.by_light[light], near.uses[tag] = tag, near.uses.get(tag, 0) + 1
        if light != (tag, 0):
            self.lowest_chosen = min(self.lowest_chosen, tag, tag if light[1] else light[0])
        return True

    def _far(self, node: str, port: int) -> _PortTags:
        node, port, _ = self._link(node, port)
        return self._ports[node][port]

    def _link(self, node: str, port: int) -> tuple[str, int, int]:
        """The node and the port at the other end, and how many slots the link has."""
        if (network := self._network()) is not self._links_of:
            self._links_of = network
            self._links = {
                (end, link.port_at(end)): (far, link.port_at(far), link.capacity)
                for link in network.links
                for end, far in ((link.a, link.b), (link.b, link.a))
            }
        return self._links.get((node, port), (node, port, MAX_TAG))
