"""The grid of slots on a fibre, and the modes in which transponders send."""

import math
from dataclasses import dataclass

# Frequencies come as decimal fractions, so a count of slots is rounded before it is cut off.
_PLACES = 6


@dataclass(frozen=True, slots=True)
class Grid:
    """Equal slots of spectrum, numbered upward from 1."""

    slots: int = 384
    guard: int = 0
    """Slots that each lightpath takes beyond those of its signal, to keep its neighbours apart."""
    slot_ghz: float = 12.5
    first_thz: float = 191.325
    """The lower edge of slot 1."""

    @property
    def last_thz(self) -> float:
        """The upper edge of the last slot."""
        return self.edge_thz(self.slots)

    def edge_thz(self, slots: float) -> float:
        """The frequency that lies so many slots above the grid's lower edge."""
        return round(self.first_thz + slots * self.slot_ghz / 1000, 9)

    def position(self, thz: float) -> float:
        """How many slots above the grid's lower edge a frequency lies."""
        return round((thz - self.first_thz) * 1000 / self.slot_ghz, _PLACES)

    def centre_thz(self, first_slot: int, slots: int) -> float:
        """
        >>> Grid().centre_thz(141, 4)
        193.1
        """
        return self.edge_thz(first_slot - 1 + slots / 2)

    def width_ghz(self, slots: int) -> float:
        return round(slots * self.slot_ghz, _PLACES)

    def slots_for(self, ghz: float) -> int:
        """How many slots hold a signal of this width, without the guard."""
        return math.ceil(round(ghz / self.slot_ghz, _PLACES))

    def touched_by(self, low_thz: float, high_thz: float) -> int:
        """The mask of the slots of which any part lies between two frequencies.

        >>> bin(Grid().touched_by(191.34, 191.375))
        '0b1110'
        """
        first = max(0, math.floor(self.position(low_thz)))
        stop = min(self.slots, math.ceil(self.position(high_thz)))
        return (1 << stop) - (1 << first) if first < stop else 0


@dataclass(frozen=True, slots=True)
class Mode:
    """One way in which a transponder can send. It has a `rate` and `ghz`, or a `slot_rate`."""

    name: str
    rate: int | None = None
    """What it carries, in bit/s."""
    ghz: float | None = None
    """The spectrum that it needs."""
    slot_rate: int | None = None
    """What each slot carries, in bit/s, if it takes as many slots as the capacity needs."""
    reach_km: float | None = None
    """The longest lightpath that can be received; None for no limit."""
    gbaud: float | None = None
    osnr_db: float | None = None
    """The least signal-to-noise ratio that can be received, in 0.1 nm."""

    def slots(self, grid: Grid, capacity: int) -> int | None:
        """The slots that it takes for a capacity, with the guard; None if it cannot carry that.

        >>> Mode("16QAM", slot_rate=50).slots(Grid(guard=1), 120)
        4
        """
        if self.slot_rate:
            return -(-capacity // self.slot_rate) + grid.guard
        if self.rate and self.ghz and capacity <= self.rate:
            return grid.slots_for(self.ghz) + grid.guard
        return None

    def capacity(self, grid: Grid, slots: int) -> int:
        """What it carries within so many slots, in bit/s."""
        signal = max(0, slots - grid.guard)
        if self.slot_rate:
            return self.slot_rate * signal
        return (self.rate or 0) if signal >= grid.slots_for(self.ghz or 0) else 0


FIXED_GRID_GHZ = 50.0
"""The spacing of wavelengths in a topology that states no grid."""

DEFAULT_MODES = (
    Mode("100G", 100 * 10**9, 37.5, gbaud=32, osnr_db=12),
    Mode("200G", 200 * 10**9, 75, gbaud=66, osnr_db=16),
    Mode("300G", 300 * 10**9, 62.5, gbaud=44, osnr_db=18),
    Mode("400G", 400 * 10**9, 75, gbaud=66, osnr_db=21),
)
"""What `modes: default` stands for."""
