"""What is taken when: `Timeline` for things with names, `Load` for amounts."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable
from functools import reduce
from itertools import accumulate, compress
from operator import or_, xor
from typing import TypeAlias

_BLOCK = 48

Booking: TypeAlias = tuple[float, float, int]
"""A start, an end, and the bits that are taken between them."""


class Timeline:
    """When each of a set of numbered things, such as one fibre's wavelengths, is taken.

    It stores only the moments at which bits flip. A bit is taken at some time in a window if it is
    set at the start or flips inside, so taking and releasing are the same two point updates however
    long the window. Flips are kept in blocks, each with a summary, so that a query reads a few
    dozen numbers whether the calendar holds ten bookings or a hundred thousand.
    """

    __slots__ = ("_before", "_final", "_flips", "_lasts", "_net", "_recent", "_times", "_touched")

    def __init__(self) -> None:
        self._times: list[list[float]] = []
        self._flips: list[list[int]] = []
        self._lasts: list[float] = []
        self._net: list[int] = []
        """For each block, the bits that differ between its two ends."""
        self._touched: list[int] = []
        """For each block, the bits that flip in it."""
        self._before: list[int] | None = None
        """For each block, the bits that are set as it begins. Computed on demand."""
        self._final = 0
        self._recent: Booking | None = None
        """The last answer of `taken`. The rules ask again what a search has just asked."""

    def __bool__(self) -> bool:
        return bool(self._times)

    def flip(self, start: float, end: float, bits: int) -> None:
        """Take `bits` over a window in which they are free, or release them where taken."""
        self._flip_at(start, bits)
        if end != math.inf:
            self._flip_at(end, bits)

    def fill(self, bookings: Iterable[Booking]) -> bool:
        """Hold exactly these. Returns False, and is then of no use, if two of them clash."""
        flipped: defaultdict[float, int] = defaultdict(int)
        added: defaultdict[float, int] = defaultdict(int)
        for start, end, bits in bookings:
            flipped[start] ^= bits
            flipped[end] ^= bits
            added[start] += bits
            added[end] -= bits
        moments = sorted(flipped.keys() - {math.inf})
        changes = list(map(flipped.__getitem__, moments))
        states = list(accumulate(changes, xor, initial=0))
        # Adding masks gives the same as flipping them, unless some bit is taken twice.
        if states != list(accumulate(map(added.__getitem__, moments), initial=0)):
            return False
        times, flips = list(compress(moments, changes)), list(filter(None, changes))
        size = _BLOCK * 3 // 4
        blocks = (
            (times[at : at + size], flips[at : at + size]) for at in range(0, len(times), size)
        )
        self._replace(0, len(self._times), *blocks)
        self._final, self._before, self._recent = states[-1], None, None
        return True

    def taken(self, start: float, end: float) -> int:
        """The bits that are taken at any time in `[start, end)`; at `start`, if they are equal."""
        lasts = self._lasts
        if not lasts or start >= lasts[-1]:
            return self._final
        recent = self._recent
        if recent and recent[0] == start and recent[1] == end:
            return recent[2]
        if self._before is None:
            self._before = list(accumulate(self._net, xor, initial=0))
        block = bisect_right(lasts, start)
        times, flips = self._times[block], self._flips[block]
        first = bisect_right(times, start)
        bits = reduce(xor, flips[:first], self._before[block])
        if end <= times[-1]:
            bits = reduce(or_, flips[first : bisect_left(times, end, first)], bits)
        else:
            last = bisect_left(lasts, end, block)
            bits = reduce(or_, self._touched[block + 1 : last], reduce(or_, flips[first:], bits))
            if last < len(lasts):
                bits = reduce(or_, self._flips[last][: bisect_left(self._times[last], end)], bits)
        self._recent = (start, end, bits)
        return bits

    def next_relief(self, start: float, end: float) -> float:
        """How far a window must move before any bit that is taken in it can be free in it."""
        taken = self.taken(start, end)
        if not taken:
            return math.inf

        def relieved(time: float) -> bool:
            return time > start and (time >= end or self.taken(time, end) != taken)

        block = bisect_left(self._lasts, True, key=relieved)
        if block == len(self._lasts):
            return math.inf
        return self._times[block][bisect_left(self._times[block], True, key=relieved)]

    def _flip_at(self, time: float, bits: int) -> None:
        self._final ^= bits
        self._before = self._recent = None
        if not self._times:
            self._replace(0, 0, ([time], [bits]))
            return
        block = min(bisect_left(self._lasts, time), len(self._lasts) - 1)
        times, flips = self._times[block], self._flips[block]
        at = bisect_left(times, time)
        self._net[block] ^= bits
        if at == len(times) or times[at] != time:
            times.insert(at, time)
            flips.insert(at, bits)
            self._touched[block] |= bits
        else:
            flips[at] ^= bits
            if not flips[at]:
                del times[at], flips[at]
            self._touched[block] = reduce(or_, flips, 0)
        if not times:
            self._replace(block, block + 1)
        elif len(times) > _BLOCK:
            half = _BLOCK // 2
            self._replace(
                block, block + 1, (times[:half], flips[:half]), (times[half:], flips[half:])
            )
        else:
            self._lasts[block] = times[-1]

    def _replace(self, first: int, stop: int, *blocks: tuple[list[float], list[int]]) -> None:
        self._times[first:stop] = [times for times, _ in blocks]
        self._flips[first:stop] = [flips for _, flips in blocks]
        self._lasts[first:stop] = [times[-1] for times, _ in blocks]
        self._net[first:stop] = [reduce(xor, flips) for _, flips in blocks]
        self._touched[first:stop] = [reduce(or_, flips) for _, flips in blocks]


class Load:
    """How much of something, such as a node's transponders, is in use over time."""

    __slots__ = ("_levels", "_times")

    def __init__(self) -> None:
        self._times = [-math.inf]
        self._levels = [0]
        """`_levels[i]` holds from `_times[i]` to the next time."""

    def __bool__(self) -> bool:
        return len(self._times) > 1 or self._levels[0] != 0

    def add(self, start: float, end: float, amount: int) -> None:
        first = self._split(start)
        stop = len(self._times) if end == math.inf else self._split(end)
        levels = self._levels
        levels[first:stop] = [level + amount for level in levels[first:stop]]
        for at in sorted({first, stop}, reverse=True):
            if 0 < at < len(levels) and levels[at] == levels[at - 1]:
                del levels[at], self._times[at]

    def peak(self, start: float, end: float) -> int:
        first = bisect_right(self._times, start) - 1
        return max(self._levels[first : max(first + 1, bisect_left(self._times, end))])

    def gaps(self, start: float, end: float) -> list[tuple[float, float]]:
        """The parts of a window in which nothing is in use."""
        times, first = self._times, bisect_right(self._times, start) - 1
        return [
            (max(start, times[at]), min(end, times[at + 1]) if at + 1 < len(times) else end)
            for at in range(first, bisect_left(times, end))
            if not self._levels[at] and start < end
        ]

    def next_change(self, time: float) -> float:
        at = bisect_right(self._times, time)
        return self._times[at] if at < len(self._times) else math.inf

    def next_relief(self, start: float, end: float) -> float:
        """How far a window must move before its peak can be lower."""
        peak = self.peak(start, end)
        at = max(bisect_right(self._times, start), bisect_left(self._times, end)) - 1
        while self._levels[at] != peak:
            at -= 1
        return self._times[at + 1] if peak and at + 1 < len(self._times) else math.inf

    def _split(self, time: float) -> int:
        at = bisect_left(self._times, time)
        if at == len(self._times) or self._times[at] != time:
            self._times.insert(at, time)
            self._levels.insert(at, self._levels[at - 1])
        return at
