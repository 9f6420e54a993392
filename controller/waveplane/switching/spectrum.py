"""Tell when two signals would share spectrum on one port."""

from collections.abc import Iterator
from functools import lru_cache
from typing import TypeAlias

from waveplane.model.crossconnect import Signal
from waveplane.switching.crossconnects import Entries

_Side: TypeAlias = tuple[str, int, bool]
"""One direction of one port: the node, the port, and whether light leaves by it."""


@lru_cache(maxsize=1 << 16)
def slots_of(signal: Signal) -> tuple[Signal, ...]:
    """A signal cut into single slots. Two signals overlap if they have one of these in common.

    >>> [each.first_slot for each in slots_of(Signal(10, first_slot=7, slots=3))]
    [7, 8, 9]
    """
    if signal.slots <= 1:
        return (signal,)
    first = signal.first_slot
    return tuple([signal._replace(first_slot=first + n, slots=1) for n in range(signal.slots)])


def mask_of(signal: Signal) -> int:
    """A line signal's slots as a mask, in which bit 0 is slot 1."""
    return ((1 << signal.slots) - 1) << (signal.first_slot - 1)


class _Occupant:
    """One range of spectrum in one direction of a port."""

    __slots__ = ("first_slot", "groomed", "owners", "slots")

    def __init__(self, signal: Signal, groomed: bool) -> None:
        self.first_slot, self.slots, self.groomed = signal.first_slot, signal.slots, groomed
        self.owners: set[str] = set()


class SpectrumClaims:
    """Whose light is wanted on each slot of each line port.

    The calendar never books one slot twice. This is the check behind it, since a switch that
    emulates light with tags would carry two overlapping signals without complaint.
    """

    def __init__(self) -> None:
        self._lights: dict[tuple[_Side, int], _Occupant] = {}
        self._held: dict[str, list[tuple[_Side, int]]] = {}

    def release(self, owner: str) -> None:
        lights = self._lights
        for place in self._held.pop(owner, ()):
            owners = lights[place].owners
            owners.remove(owner)
            if not owners:
                del lights[place]

    def claim(self, owner: str, entries: Entries) -> str | None:
        """Take the spectrum of all these entries, or take none and say what is in the way.

        Only circuits share spectrum, and only if their lightpaths have just the same slots.
        """
        if not entries:
            return None
        lights, groomed = self._lights, not all(entry.outputs for entry in entries.values())
        held = self._held[owner] = []
        for side, signal in _line_signals(entries):
            first, slots = signal.first_slot, signal.slots
            for slot in range(first, first + slots):
                light = lights.get((side, slot))
                if light is None:
                    light = lights[side, slot] = _Occupant(signal, groomed)
                elif (light.first_slot, light.slots) != (first, slots) or not (
                    owner in light.owners or (groomed and light.groomed)
                ):
                    others = ", ".join(sorted(light.owners))
                    self.release(owner)
                    return f"slot {slot} on port {signal.port} at {side[0]} is in use by {others}"
                if owner not in light.owners:
                    light.owners.add(owner)
                    held.append((side, slot))
        return None


def _line_signals(entries: Entries) -> Iterator[tuple[_Side, Signal]]:
    for (node, entering), entry in entries.items():
        if entering.slots:
            yield (node, entering.port, False), entering
        for leaving in entry.outputs:
            if leaving.slots:
                yield (node, leaving.port, True), leaving
