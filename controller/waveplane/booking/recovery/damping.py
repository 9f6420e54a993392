"""Which links count as failed. One that keeps failing must stay up a while to be trusted again."""

import math
from collections.abc import Mapping

from waveplane.model.status import LinkState

DEFAULT_DAMPING = 0.5
"""Seconds for which a link must stay up after a second failure. Each further one doubles it."""
_DOUBLINGS = 7
_MEMORY = 2 ** (_DOUBLINGS + 1)
"""A link that has been up for this many times the damping starts afresh."""


class LinkHealth:
    def __init__(self, damping: float = DEFAULT_DAMPING) -> None:
        self._damping = damping
        self._down: set[str] = set()
        self._failures: dict[str, int] = {}
        self._up_since: dict[str, float] = {}
        self._trusted_at: dict[str, float] = {}
        self.seen_up: frozenset[str] = frozenset()

    def observe(self, states: Mapping[str, LinkState], now: float) -> None:
        """A link whose state is unknown stays as it was: a lost connection is not a cut."""
        self.seen_up = frozenset(link for link, state in states.items() if state is LinkState.UP)
        self._down &= states.keys()
        for link, state in states.items():
            if state is LinkState.DOWN and link not in self._down:
                recent = now - self._up_since.get(link, -math.inf) < _MEMORY * self._damping
                self._failures[link] = self._failures[link] + 1 if recent else 0
                self._down.add(link)
            elif state is LinkState.UP and link in self._down:
                repeats = min(self._failures[link], _DOUBLINGS + 1)
                self._down.remove(link)
                self._up_since[link] = now
                self._trusted_at[link] = now + (
                    self._damping * 2 ** (repeats - 1) if repeats else 0
                )
        self._trusted_at = {link: at for link, at in self._trusted_at.items() if link in states}

    def failed(self, now: float) -> frozenset[str]:
        self._trusted_at = {link: at for link, at in self._trusted_at.items() if at > now}
        return frozenset(self._down | self._trusted_at.keys())

    def shift(self, seconds: float) -> None:
        """The clock has stepped, and no link has been up for longer or shorter because of that."""
        self._up_since = {link: at + seconds for link, at in self._up_since.items()}
        self._trusted_at = {link: at + seconds for link, at in self._trusted_at.items()}

    def next_change(self) -> float:
        return min(self._trusted_at.values(), default=math.inf)
