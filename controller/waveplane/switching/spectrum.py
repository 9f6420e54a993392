"""Tell when two signals would share spectrum on one port."""

from functools import lru_cache
from typing import TypeAlias

from waveplane.algorithms.masks import lowest
from waveplane.model.crossconnect import OpticalCrossConnect, Signal
from waveplane.model.optics.pools import UNTAGGED
from waveplane.switching.crossconnects import Entries

_Side: TypeAlias = tuple[str, int, bool]
"""One direction of one port: the node, the port, and whether light leaves by it."""
_Use: TypeAlias = tuple[_Side, int]
"""With the mask of one signal's slots."""


@lru_cache(maxsize=1 << 16)
def slots_of(signal: Signal) -> tuple[Signal, ...]:
    """A signal cut into single slots. Two signals overlap if they have one of these in common.

    >>> [each.first_slot for each in slots_of(Signal(10, first_slot=7, slots=3))]
    [7, 8, 9]
    """
    if signal.vlan == UNTAGGED:  # on a plain port, they are among all of its frames
        return (Signal(signal.port),)
    if signal.slots <= 1:
        return (signal,)
    first = signal.first_slot
    return tuple([signal._replace(first_slot=first + n, slots=1) for n in range(signal.slots)])


@lru_cache(maxsize=1 << 14)
def slots_in(cross_connect: OpticalCrossConnect) -> tuple[tuple[Signal, Signal], ...]:
    """The `slots_of` all its signals, each with its signal."""
    return tuple([(slot, each) for each in cross_connect.signals for slot in slots_of(each)])


def mask_of(signal: Signal) -> int:
    """A line signal's slots as a mask, in which bit 0 is slot 1."""
    return ((1 << signal.slots) - 1) << (signal.first_slot - 1)


class SpectrumClaims:
    """Whose light is wanted on each slot of each line port.

    The calendar never books one slot twice. This is the check behind it, since a switch that
    emulates light with tags would carry two overlapping signals without complaint.
    """

    def __init__(self) -> None:
        self._taken: dict[_Side, int] = {}
        """The mask of the slots that are claimed."""
        self._held: dict[str, set[_Use]] = {}
        self._riders: dict[_Use, int] = {}
        """How many circuits share each lightpath."""

    def release(self, owner: str) -> None:
        taken, riders = self._taken, self._riders
        for use in self._held.pop(owner, ()):
            if riders and (others := riders.pop(use, 1) - 1):
                riders[use] = others
            else:
                taken[use[0]] ^= use[1]

    def claim(self, owner: str, entries: Entries) -> str | None:
        """Take the spectrum of all these entries, or take none and say what is in the way.

        Only circuits share spectrum, and only if their lightpaths have just the same slots.
        """
        if not entries:
            return None
        taken, riders = self._taken, self._riders
        groomed = not all(entry.outputs for entry in entries.values())
        held = self._held[owner] = set()
        for (node, _), entry in entries.items():
            for use in _uses(node, entry):
                side, mask = use
                if not (present := taken.get(side, 0)) & mask:
                    taken[side] = present | mask
                elif use in held:
                    continue
                elif not (groomed and use in riders):
                    clash = self._describe(side, present & mask)
                    self.release(owner)
                    return clash
                held.add(use)
                if groomed:
                    riders[use] = riders.get(use, 0) + 1
        return None

    def _describe(self, side: _Side, slots: int) -> str:
        users = (o for o, held in self._held.items() for at, m in held if at == side and m & slots)
        place = f"slot {lowest(slots)} on port {side[1]} at {side[0]}"
        return f"{place} is in use by {', '.join(sorted(set(users)))}"


@lru_cache(maxsize=1 << 14)
def _uses(node: str, entry: OpticalCrossConnect) -> tuple[_Use, ...]:
    signals = enumerate(entry.signals)
    return tuple([((node, s.port, n > 0), mask_of(s)) for n, s in signals if s.first_slot])
