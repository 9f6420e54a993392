"""How often each caller may call: a token bucket for each name."""

import math
import threading
import time
from collections.abc import Callable

from waveplane.model.callers import Caller, Role
from waveplane.model.errors import Reason, Refused

DEFAULT_RATE_LIMIT = 1_000.0
"""Calls a second for each viewer and tenant."""
OPERATOR_FACTOR = 10
BURST_SECONDS = 10
"""A caller that has been quiet may make this many seconds' worth of calls at once."""


class RateLimit:
    """Thread-safe."""

    def __init__(self, rate: float, clock: Callable[[], float] = time.monotonic) -> None:
        """`rate` is in calls a second, and 0 is no limit."""
        self._rate, self._clock = rate, clock
        self._lock = threading.Lock()
        self._full_at: dict[tuple[str, Role], float] = {}
        """When each caller's allowance will be whole again."""

    def count(self, caller: Caller) -> None:
        """Count one call, or raise `Refused` with the seconds to wait as `retry_after`."""
        if not self._rate:
            return
        rate = self._rate * (OPERATOR_FACTOR if caller.role is Role.OPERATOR else 1)
        with self._lock:
            now, key = self._clock(), (caller.name, caller.role)
            full_at = max(now, self._full_at.get(key, now)) + 1 / rate
            wait = full_at - now - max(BURST_SECONDS, 1 / rate)
            if wait < 1e-6:
                self._full_at[key] = full_at
                return
        seconds = f"{math.ceil(wait * 1000) / 1000:g}"
        raise Refused(
            f"{caller.name or 'the caller'} is over its limit of {rate:,g} calls a second; "
            f"try again in {seconds} s",
            Reason.LIMIT_EXCEEDED,
            {"retry_after": seconds},
        )
