"""What a node must connect, in terms of ports and spectrum. How is up to the node's driver."""

from collections.abc import Container, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from waveplane.model.lightpath import ServicePath


# These are hashed many times in every set-up, which tuples do in C.
class Signal(NamedTuple):
    """What enters or leaves a node by one port."""

    port: int
    first_slot: int = 0
    """On a line port, where its spectrum begins, numbered from 1. On a client port, 0."""
    slots: int = 0
    """On a line port, how many slots it takes."""
    circuit: int = 0
    """One groomed circuit inside that spectrum, by its number; 0 for all that it carries."""
    vlan: int = 0
    """On a trunk port, the VLAN id by which the client tells its services apart. On any client
    port, `UNTAGGED` for the frames that have no tag."""


class OpticalCrossConnect(NamedTuple):
    """Send what arrives as `input` to the outputs.

    With no outputs, the lightpath ends here and its circuits are switched one by one.
    """

    input: Signal
    outputs: tuple[Signal, ...]
    limit_kbps: int = 0
    """The rate above which frames are dropped; 0 for none."""
    weights: tuple[int, ...] = ()
    """If set, each of the client's flows takes one output, in these proportions. Otherwise every
    output gets a copy."""

    @property
    def signals(self) -> tuple[Signal, ...]:
        """The input, and then the outputs."""
        return (self.input, *self.outputs)

    def only_to(self, kept: Container[Signal]) -> "OpticalCrossConnect | None":
        """The same with no outputs but these, or None if that leaves none."""
        places = [index for index, output in enumerate(self.outputs) if output in kept]
        if not places:
            return None
        weights = tuple([self.weights[index] for index in places]) if self.weights else ()
        return self._replace(outputs=tuple([self.outputs[i] for i in places]), weights=weights)


class Obstruction(NamedTuple):
    """Something on a switch that the controller did not put there, or cannot take away."""

    kind: str
    """That of its alarm: `FOREIGN_FLOW` or `STUCK_ENTRY`."""
    node: str
    message: str
    reservations: frozenset[str]
    """Those whose frames it takes, adds to or holds up."""
    overridden_links: frozenset[str] = frozenset()
    """The links from which it can take all the frames of a signal."""
    slots: tuple[tuple[str, int], ...] = ()
    """The spectrum that it keeps out of use: each link's id, with a mask."""
    endpoints: frozenset[tuple[int, int]] = frozenset()
    """The client ports that it keeps out of use, each with a VLAN id or 0."""

    def stops(self, path: ServicePath) -> bool:
        """Whether it lies in the way of a path, so that another route or wavelength would help."""
        slots = dict(self.slots)
        return path.crosses(self.overridden_links) or any(
            slots.get(hop.link, 0) & each.spectrum for each in path.lightpaths for hop in each.hops
        )


@dataclass(frozen=True)
class Obstructions:
    """Those of a whole network."""

    each: tuple[Obstruction, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.each)

    @cached_property
    def overridden_links(self) -> frozenset[str]:
        return frozenset().union(*(each.overridden_links for each in self.each))

    @cached_property
    def slots(self) -> dict[str, int]:
        """The mask of the slots that are out of use, by link id."""
        masks: dict[str, int] = {}
        for link, mask in (pair for each in self.each for pair in each.slots):
            masks[link] = masks.get(link, 0) | mask
        return masks

    def endpoints_at(self, node: str) -> set[tuple[int, int]]:
        return {end for each in self.each if each.node == node for end in each.endpoints}

    def touching(self, reservation_id: str) -> list[Obstruction]:
        return [each for each in self.each if reservation_id in each.reservations]

    def stop(self, reservation_id: str, paths: Sequence[ServicePath]) -> bool:
        """Whether one that touches a reservation lies in the way of any of these paths."""
        return any(each.stops(path) for each in self.touching(reservation_id) for path in paths)
