"""The time as the ledger is told it, and what is done when the machine's clock steps."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

from waveplane.booking.calendar.ledger import Ledger, serial_of
from waveplane.booking.recovery import clock_steps
from waveplane.model.errors import Unavailable
from waveplane.model.reservation import Reservation, State
from waveplane.model.window import iso
from waveplane.store.store import Store

log = logging.getLogger(__name__)

STEP = 2.0
"""Seconds by which the clock must jump for it to count. A smaller step back is waited out."""
DOUBT = 86_400.0
"""Seconds after a step forward within which a step back is taken to undo it."""
_PAGE = 100


class _Leap(NamedTuple):
    """A step forward: the time before it, its size, the steady clock's time, the ledger's count."""

    left_at: float
    seconds: float
    steady: float
    revision: int


class Timekeeper:
    """Use it under the writer's lock."""

    def __init__(
        self, clock: Callable[[], float], steady: Callable[[], float] | None, store: Store
    ) -> None:
        """`steady` never steps. Without one, `clock` may run forward at any pace."""
        self._clock, self._steady, self._store = clock, steady, store
        self._last: tuple[float, float] | None = None
        """The last time given out, and the steady clock's just before."""
        self._leap: _Leap | None = None
        self._undone: _Leap | None = None
        self._owes_search = False

    @property
    def in_doubt(self) -> bool:
        """Whether the clock has stepped forward so lately that it may yet come back."""
        return bool(self._leap and self._steady and self._steady() < self._leap.steady + DOUBT)

    def read(self, ledger: Ledger) -> tuple[float, float]:
        """Return the time, and the step by which it has come. The ledger is made to suit a step."""
        steady = self._steady or self._clock
        # Whole microseconds survive the trip through protobuf and datetime unchanged.
        before, now, after = steady(), round(self._clock(), 6), steady()
        step = 0.0
        if self._last is None:  # the clock may have been put back while no controller ran
            self._owes_search = True
            if any(each.created > now for each in ledger.live.values()):
                clock_steps.keep_lit(ledger, now, now)
        elif now < self._last[0] - STEP:
            step = now - self._last[0]
            self._step_back(ledger, now, self._last[0])
        elif self._steady and (gained := now - self._last[0] - (after - self._last[1])) > STEP:
            step = gained
            log.warning("the clock has stepped forward by %.0f s, to %s", step, iso(now))
            earlier = self._leap if self.in_doubt else None
            leap = earlier or _Leap(self._last[0], 0.0, after, ledger.revision)
            self._leap = leap._replace(seconds=leap.seconds + step)
            clock_steps.advance_by_step(ledger, now)
        else:
            now = max(now, self._last[0])
        self._last = now, before
        if self._owes_search:
            with suppress(Unavailable):
                for each in list(self._cut_short(now))[::-1]:
                    clock_steps.reinstate(ledger, each, now)
                self._owes_search = False
        return now, step

    def _step_back(self, ledger: Ledger, now: float, was: float) -> None:
        log.warning("the clock has stepped back by %.0f s, to %s", was - now, iso(now))
        leap, self._undone = self._leap, None
        if leap and self.in_doubt and was - now > leap.seconds / 2:
            self._undone, self._leap = leap, None
        self._owes_search = True
        clock_steps.keep_lit(ledger, now, self._undone.left_at if self._undone else now + DOUBT)

    def _cut_short(self, now: float) -> Iterator[Reservation]:
        """Finished reservations that a wrong clock has robbed of time which is still to come."""
        leap, below = self._undone, math.inf
        while some := self._store.last_finished(_PAGE, below):
            for each in some:
                booked_before = leap and serial_of(each.id) <= leap.revision < each.revision
                if each.state is State.ENDED:
                    if (each.reason or booked_before) and each.window.end > now:
                        yield each
                elif each.reason and (each.hold_until or 0) > now:
                    yield each
            below = some[-1].revision
            # A step finishes its reservations together, so older pages can hold no more of them.
            since_leap = leap and below > leap.revision
            if not (since_leap or any(each.reason and each.window.end > now for each in some)):
                return
