"""Compute the windows of a daily or weekly series, in a time zone's wall-clock time."""

import math
from datetime import datetime, timedelta
from itertools import count
from zoneinfo import ZoneInfo

from waveplane.formats.times import parse_zone, resolve_local
from waveplane.model.errors import InvalidInput, Reason, Refused
from waveplane.model.reservation import Frequency, Repeat
from waveplane.model.window import Window, iso


def occurrences(first: Window, repeat: Repeat, end_by_clock: bool, limit: int) -> list[Window]:
    """The windows of a series, at most `limit` of them.

    Each starts at the same wall-clock time as `first`. With `end_by_clock` it also ends at the same
    wall-clock time. Otherwise it has the same duration, which differs across a daylight-saving
    change.
    """
    if first.end == math.inf:
        raise InvalidInput("a repeat needs an end or a duration", Reason.INVALID_WINDOW)
    if (repeat.count is None) == (repeat.until is None) or repeat.count == 0:
        raise InvalidInput("say how often to repeat, or until when, but not both")
    if not repeat.zone:
        raise InvalidInput("a repeat needs a time zone, such as Europe/Paris or UTC")
    zone, days = parse_zone(repeat.zone), 7 if repeat.frequency is Frequency.WEEKLY else 1
    if isinstance(zone, ZoneInfo):  # its cache would hide an update of the rules until a restart
        zone = ZoneInfo.no_cache(zone.key)

    def shifted(time: float, number: int) -> float:
        try:
            # Adding days to an aware datetime keeps its wall-clock time.
            local = datetime.fromtimestamp(time, zone) + timedelta(days=days * number)
            return round(resolve_local(local), 6) if number else time
        except OverflowError:
            raise InvalidInput("the repeats run past the year 9999") from None
        except InvalidInput as error:
            message = f"repeat {number + 1}: {error.message.partition('. Write')[0]}"
            raise InvalidInput(message, Reason.INVALID_WINDOW) from None

    windows: list[Window] = []
    for number in count():
        # This rough test comes first, so that a repeat well after `until` raises no error for
        # falling in a daylight-saving change.
        past = (
            repeat.until is not None and first.start + number * days * 86_400 > repeat.until + 7200
        )
        if past or number == repeat.count:
            break
        start = shifted(first.start, number)
        if repeat.until is not None and start > repeat.until:
            break
        if number == limit:
            raise Refused(f"there are more than {limit:,} repeats", Reason.LIMIT_EXCEEDED)
        if windows and start < windows[-1].end:
            raise InvalidInput(f"the repeat at {iso(start)} would start before the last has ended")
        end = shifted(first.end, number) if end_by_clock else round(start + first.duration, 6)
        windows.append(Window(start, end))
    if not windows:
        raise InvalidInput("the repeats end before the first one starts", Reason.INVALID_WINDOW)
    return windows


def moved_like(time: float, old: float, new: float, zone_name: str) -> float:
    """Move a time on a zone's clocks as far as from `old` to `new`.

    Raises:
        InvalidInput: If the clocks skip the result, or show it twice.
    """
    zone = parse_zone(zone_name or "UTC")
    local, before, after = (datetime.fromtimestamp(each, zone) for each in (time, old, new))
    try:
        # Datetimes of one zone subtract and add by the wall clock.
        return new if time == old else round(resolve_local(local + (after - before)), 6)
    except OverflowError:
        raise InvalidInput("the repeats run past the year 9999") from None
    except InvalidInput as error:
        raise InvalidInput(error.message.partition(". Write")[0], Reason.INVALID_WINDOW) from None
