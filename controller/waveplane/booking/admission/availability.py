"""When a request would fit."""

import math
import time
from bisect import bisect_left

from waveplane.algorithms.routing.budget import check_budget
from waveplane.booking.admission.allocator import Rejection, admit
from waveplane.booking.calendar.allocation import Allocation
from waveplane.booking.calendar.calendar import Calendar
from waveplane.booking.calendar.policy import Policy
from waveplane.model.reservation import Request
from waveplane.model.window import Window

SEARCH_TRIES = 2_000
"""How many later starts a flexible request, or a question about availability, tries."""
_SECONDS_A_TRY = 5e-4
"""The time allowed for each try, on average. A count alone would not bound the wait: one search
with waypoints can take a thousand times as long as a plain one."""
_QUICK_TRIES = 100
"""So few tries, as for a refusal's hint, are over sooner than a worker could take them on."""
_HORIZON = 20 * 365 * 86_400
_STEP = 1e-3


def _deadline_for(tries: int) -> float:
    return time.thread_time() + 0.1 + tries * _SECONDS_A_TRY


def earliest_allocation(
    calendar: Calendar,
    request: Request,
    rejection: Rejection,
    now: float,
    policy: Policy,
    latest_end: float,
    tries: int,
) -> Allocation | float:
    """The first later allocation of the same length, or the start up to which there is none."""
    duration, give_up = rejection.vacancy.window.duration, _deadline_for(tries)
    for tried in range(tries):
        if tried >= _QUICK_TRIES:
            check_budget()
        if time.thread_time() > give_up:
            break
        start = rejection.vacancy.next_chance()
        end = round(start + duration, 6)
        if end > latest_end or start == math.inf:
            return math.inf
        found = admit(calendar, request, Window(start, end), now, policy)
        if isinstance(found, Allocation):
            return found
        rejection = found
    return rejection.vacancy.window.start


def free_periods(
    calendar: Calendar, request: Request, first: Window, now: float, policy: Policy, count: int
) -> list[Window]:
    """The earliest periods anywhere inside which the request fits, each as long as it can be.

    Two may overlap, where one wavelength comes free before another is taken.
    """
    latest_end = math.inf if request.latest_end is None else request.latest_end
    periods: list[Window] = []
    window, give_up = first, _deadline_for(SEARCH_TRIES)
    while len(periods) < count and window.end <= latest_end and time.thread_time() < give_up:
        check_budget()
        found: Allocation | Rejection | float = admit(calendar, request, window, now, policy)
        if isinstance(found, Rejection):
            tries = SEARCH_TRIES // count + 200
            found = earliest_allocation(calendar, request, found, now, policy, latest_end, tries)
        if not isinstance(found, Allocation):
            break
        periods.append(_stretched(calendar, request, found.window, now, policy, latest_end))
        if periods[-1].end >= latest_end:
            break
        end = periods[-1].end + 1
        window = Window(round(end - first.duration, 6), end)
    return periods


def _stretched(
    calendar: Calendar, request: Request, fit: Window, now: float, policy: Policy, latest_end: float
) -> Window:
    give_up = _deadline_for(100)

    def misses(end: float) -> bool:
        if time.thread_time() > give_up:
            return True  # which only makes the period shorter than it might be
        return isinstance(admit(calendar, request, Window(fit.start, end), now, policy), Rejection)

    if not misses(latest_end):
        return Window(fit.start, latest_end)
    ends = range(math.ceil(fit.end / _STEP), int(min(latest_end, fit.end + _HORIZON) / _STEP))
    fitting = bisect_left(ends, True, key=lambda end: misses(round(end * _STEP, 3)))
    return Window(fit.start, round(ends[fitting - 1] * _STEP, 3) if fitting else fit.end)
