"""What lit reservations still use while they move, until the switches confirm their new paths."""

import math
from collections import defaultdict
from typing import NamedTuple

from waveplane.algorithms.masks import bit
from waveplane.model.reservation import Reservation


class _Lit(NamedTuple):
    slots: dict[str, int]
    """By link id."""
    circuits: dict[tuple[int, frozenset[str]], int]
    """The numbers inside each shared lightpath, by its spectrum and its links."""


class MovesUnderWay:
    """The paths that are being left. What is to be lit soon keeps off them.

    They are kept apart from the calendar's timelines, because a booking for later may have them,
    and a new path may share a part with the old one.
    """

    def __init__(self) -> None:
        self.until = -math.inf
        """Windows that start before this keep off. Without switches a move takes no time, and it
        stays at minus infinity."""
        self._moves: dict[str, list[tuple[Reservation, Reservation]]] = {}
        self._held: _Lit | None = None

    def __bool__(self) -> bool:
        return bool(self._moves)

    def __contains__(self, reservation_id: str) -> bool:
        return reservation_id in self._moves

    @property
    def take_time(self) -> bool:
        return self.until > -math.inf

    def begin(self, old: Reservation, new: Reservation) -> None:
        self._moves.setdefault(old.id, []).append((old, new))
        self._held = None

    def take_back(self, old: Reservation) -> None:
        """Forget the move away from `old`, if that was the last to begin."""
        moves = self._moves.get(old.id)
        if moves and moves[-1][0] is old:
            moves.pop()
            self._held = None
            if not moves:
                del self._moves[old.id]

    def end(self, reservation_id: str) -> bool:
        """Returns whether it was moving."""
        if self._moves.pop(reservation_id, None) is None:
            return False
        self._held = None
        return True

    def origin(self, reservation_id: str) -> Reservation:
        """A moving reservation as it was when the switches last confirmed it."""
        return self._moves[reservation_id][0][0]

    def slots(self, link: str) -> int:
        """The mask of the slots that are being left on a link, in either direction."""
        return self._all().slots.get(link, 0)

    def circuits(self, spectrum: int, links: frozenset[str]) -> int:
        """The mask of the circuit numbers that are being left in a shared lightpath."""
        return self._all().circuits.get((spectrum, links), 0)

    def _all(self) -> _Lit:
        if self._held is None:
            self._held = held = _Lit(defaultdict(int), defaultdict(int))
            for moves in self._moves.values():
                kept = _lit(moves[-1][1])
                for left in (_lit(old) for old, _ in moves):
                    for link, slots in left.slots.items():
                        held.slots[link] |= slots & ~kept.slots[link]
                    for carrier, numbers in left.circuits.items():
                        held.circuits[carrier] |= numbers & ~kept.circuits[carrier]
        return self._held


def _lit(reservation: Reservation) -> _Lit:
    lit = _Lit(defaultdict(int), defaultdict(int))
    for path in reservation.current_paths:
        for index, lightpath in enumerate(path.lightpaths):
            links = frozenset(hop.link for hop in lightpath.hops)
            for link in links:
                lit.slots[link] |= lightpath.spectrum
            if path.circuits:
                lit.circuits[lightpath.spectrum, links] |= bit(path.circuits[index])
    return lit
