"""Paths for a part of a window: a detour round maintenance, or a route that is free for now."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from waveplane.booking.admission.allocator import excluded_links, find_paths, vacancy_for
from waveplane.booking.admission.requests import MAX_AHEAD
from waveplane.booking.calendar.calendar import Calendar
from waveplane.booking.calendar.notices import LEAD
from waveplane.booking.calendar.policy import Policy
from waveplane.model.lightpath import ServicePath
from waveplane.model.reservation import Request
from waveplane.model.window import Window
from waveplane.rules import Conditions

Paths = tuple[ServicePath, ...]


def during(paths: Iterable[ServicePath], part: Window) -> Paths:
    return tuple([replace(path, window=part) for path in paths])


def closures_met(
    conditions: Conditions, paths: Iterable[ServicePath], window: Window
) -> list[Window]:
    """The maintenance that closes a link of any path while it holds, the earliest first."""
    met = {
        closure
        for path in (paths if conditions.maintenance else ())
        for hop in path.hops
        for closure in conditions.maintenance.get(hop.link, ())
        if closure.overlaps(path.held(window))
    }
    return sorted(met, key=lambda closure: (closure.start, closure.end))


def round_maintenance(
    calendar: Calendar, request: Request, window: Window, now: float, policy: Policy
) -> Paths | None:
    """Paths on one usual route, with a detour for each maintenance window that has one.

    They stay on the usual route through maintenance that has no detour, but not at their start.
    """
    first = max(window.start, now)
    begun = calendar.conditions.with_closures(lambda closure: closure.start - LEAD <= first)
    with calendar.assuming(begun):
        usual = _paths_in(calendar, request, window, now, policy)
    if not usual:
        return None
    paths, since = list[ServicePath](), window.start
    for part in _merged(closures_met(calendar.conditions, usual, window), window):
        if detour := _paths_in(calendar, request, part, now, policy):
            paths += *during(usual, Window(since, part.start)), *during(detour, part)
            since = part.end
    if not paths:
        return usual
    return (*paths, *(during(usual, Window(since, window.end)) if since < window.end else ()))


def for_a_while(
    calendar: Calendar, request: Request, window: Window, now: float, policy: Policy
) -> Paths | None:
    """The paths that are free from now for longest, given back before anyone else needs them."""
    return for_longest(lambda part: _paths_in(calendar, request, part, now, policy), window, now)


def for_longest(
    search: Callable[[Window], Paths | None], window: Window, now: float
) -> Paths | None:
    """What a search finds for the longest part of a window that begins now."""

    def until(seconds: int) -> Paths | None:
        return search(Window(now, now + seconds + LEAD))

    spans = range(1, int(min(window.end - now - LEAD, MAX_AHEAD)))
    if not (spans and until(spans[0])):
        return None
    seconds = spans[bisect_left(spans, True, key=lambda each: not until(each)) - 1]
    return during(until(seconds) or (), Window(now, round(now + seconds, 6))) or None


def _paths_in(
    calendar: Calendar, request: Request, part: Window, now: float, policy: Policy
) -> Paths | None:
    exclusions = excluded_links(calendar, part.start <= now, assumes_repair=False, request=request)
    return find_paths(vacancy_for(calendar, request, part), request, exclusions, policy)


def _merged(closures: Sequence[Window], window: Window) -> list[Window]:
    """Each closure with a margin at both ends, joined where they then meet, within the window."""
    parts: list[Window] = []
    for closure in closures:
        part = Window(closure.start - LEAD, min(closure.end + LEAD, window.end))
        if parts and part.start <= parts[-1].end:
            parts[-1] = Window(parts[-1].start, max(parts[-1].end, part.end))
        else:
            parts.append(part)
    return parts
