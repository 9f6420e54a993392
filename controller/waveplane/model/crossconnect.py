"""What a node must connect, in terms of ports and spectrum. How is up to the node's driver."""

from collections.abc import Container
from typing import NamedTuple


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
    """On a trunk port, the VLAN id by which the client tells its services apart."""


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


FOREIGN_FLOW = "FOREIGN_FLOW"
STUCK_ENTRY = "STUCK_ENTRY"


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
