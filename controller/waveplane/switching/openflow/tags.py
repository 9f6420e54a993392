"""Which VLAN tag stands for each lightpath and circuit on a link.

A lightpath has its first slot, and a circuit the highest tag that is free. Only if a circuit has
taken a lightpath's tag does that lightpath get another. Tags are not stored: they are learned from
the flows, and a link's are all known before any is chosen, since the fabric sets nothing up until
it has read the switches at both ends.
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
        self._network = network
        self._ports: defaultdict[str, defaultdict[int, _PortTags]] = defaultdict(
            lambda: defaultdict(_PortTags)
        )
        self._far_ends: tuple[Network | None, dict[tuple[str, int], tuple[str, int]]] = None, {}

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
            light = signal.first_slot, signal.circuit
            if signal.first_slot and not (
                self._far(node, signal.port).admits(light, tag) and self._use(node, signal, tag)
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
        free = (t for t in range(MAX_TAG, 0, -1) if t not in near.uses and t not in far.uses)
        return next(free, 0)

    def _use(self, node: str, signal: Signal, tag: int) -> bool:
        near, light = self._ports[node][signal.port], (signal.first_slot, signal.circuit)
        if not near.admits(light, tag):
            return False
        near.by_light[light], near.uses[tag] = tag, near.uses.get(tag, 0) + 1
        return True

    def _far(self, node: str, port: int) -> _PortTags:
        if (network := self._network()) is not self._far_ends[0]:
            ends = [((k.a, k.a_port), (k.b, k.b_port)) for k in network.links]
            self._far_ends = network, {**dict(ends), **{b: a for a, b in ends}}
        node, port = self._far_ends[1].get((node, port), (node, port))
        return self._ports[node][port]
