"""A copy of the ledger that a long solve can work on in another process."""

import pickle
from collections.abc import Iterable
from dataclasses import dataclass, replace

from waveplane.booking.calendar.ledger import Ledger
from waveplane.booking.calendar.policy import Policy
from waveplane.model.network import Network
from waveplane.model.reservation import Reservation
from waveplane.model.window import Window
from waveplane.rules import Conditions

# Pickling holds the interpreter's lock, so a large calendar is packed a little at a time.
_CHUNK = 200


@dataclass(frozen=True)
class LedgerSnapshot:
    network: Network
    guard: float
    policy: Policy
    revision: int
    conditions: Conditions
    now: float
    reservations: tuple[Reservation, ...]
    packed: tuple[bytes, ...] = ()

    @classmethod
    def of(cls, ledger: Ledger, now: float) -> "LedgerSnapshot":
        """Quick enough to take under the writer's lock, as reservations never change in place."""
        calendar = ledger.calendar
        return cls(
            calendar.network,
            calendar.guard,
            ledger.policy,
            ledger.revision,
            calendar.conditions,
            now,
            ledger.booked(),
        )

    def around(self, windows: Iterable[Window]) -> "LedgerSnapshot":
        """Keep only what bears on these windows, packed for sending."""
        starts, ends = zip(*((window.start, window.end) for window in windows), strict=True)
        span = Window(min(starts) - self.guard, max(ends) + self.guard)
        near = [each for each in self.reservations if span.overlaps(each.window)]
        chunks = (near[first : first + _CHUNK] for first in range(0, len(near), _CHUNK))
        return replace(self, reservations=(), packed=tuple(map(pickle.dumps, chunks)))

    def ledger(self) -> Ledger:
        ledger = Ledger(self.network, self.guard, self.policy, self.revision)
        ledger.calendar.conditions = self.conditions
        for chunk in (self.reservations, *map(pickle.loads, self.packed)):
            for reservation in chunk:
                ledger.restore(reservation, self.now)
        return ledger
