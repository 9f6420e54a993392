"""Times and durations as people type and read them. A time is seconds since 1970 UTC.

Text that has two meanings is an error, never a guess: a guess would book the wrong hour.
"""

import math
import re
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from enum import StrEnum

from waveplane.model.errors import InvalidInput, suggest


class DateOrder(StrEnum):
    """How to read `03/04/2027`."""

    DMY = "dmy"
    MDY = "mdy"


_UNITS = {
    name: seconds
    for seconds, names in (
        (0.001, "ms"),
        (1, "s sec secs second seconds"),
        (60, "m min mins minute minutes"),
        (3600, "h hr hrs hour hours"),
        (86400, "d day days"),
        (604800, "w week weeks"),
    )
    for name in names.split()
}
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MONTHS = "january february march april may june july august september october november december"
_DAYS_AHEAD = {"yesterday": -1, "today": 0, "tomorrow": 1}
# The last day of 9999 is left out, so that every time can be shown in every zone.
_LATEST = datetime(9999, 12, 31, tzinfo=UTC).timestamp()

# The patterns are compiled on first use, not on import, because most commands parse no time.
_TERM = r"(\d+(?:\.\d+)?|\.\d+) ?([a-z]+) ?"
_ISO_DURATION = r"p((?:[\d.]+[wd])*)(?:t((?:[\d.]+[hms])+))?"
_DAY = r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d{8}|\d{4}-w\d\d-\d|[a-z]{3,}"
_CLOCK = r"\d\d?(?::\d\d){0,2} ?[ap]m|\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?|noon|(?<=t)[\d.]+"
_OFFSET = r"z|utc|gmt|(?:utc|gmt)?[+-]\d\d?(?::?[0-5]\d)?"
_MOMENT = rf"(?:(?!noon)({_DAY})(?:$|t|,? (?:at )?))?(?:({_CLOCK}) ?({_OFFSET})?)?"
_DAY_NUMBER = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_NAMED_MONTHS = (
    rf"{_DAY_NUMBER}\.?[ /-]?(?P<month>[a-z]{{3,9}})[.,]?[ /-]?(?P<year>\d{{4}})",
    rf"(?P<month>[a-z]{{3,9}})\.?[ /-]{_DAY_NUMBER},?[ /-](?P<year>\d{{4}})",
    r"(?P<year>\d{4})[ /-](?P<month>[a-z]{3,9})[ /-](?P<day>\d\d?)",
    # Excel's `4-Mar-27`.
    r"(?P<day>\d\d?)-(?P<month>[a-z]{3})-(?P<year>\d\d)(?![\d:])",
)


def _tidy(text: str) -> str:
    return " ".join(text.lower().split())


def _seconds(words: str) -> float | None:
    if standard := re.fullmatch(_ISO_DURATION, words):
        words = standard[1] + (standard[2] or "")
    if not re.fullmatch(f"(?>{_TERM})+", words):
        return None
    terms = re.findall(_TERM, words)
    if any(unit not in _UNITS for _, unit in terms):
        return None
    return sum(float(number) * _UNITS[unit] for number, unit in terms)


def _require_clear_units(text: str) -> None:
    """`1M` is a month to many tools and a minute to others. Beside hours or seconds it is clear."""
    found = re.search(r"([\d.]+) ?M(?![A-Za-z])", text)
    if found and not re.search(r"(?i)\d ?[hs]|^\W*p\w*t", text):
        raise InvalidInput(
            f"{text!r} is ambiguous: M could be months or minutes. "
            f"Write {found[1]}m for minutes, or count in days, as in 30d"
        )


def parse_duration(text: str) -> float:
    """Read a length of time, in seconds. A day is always 24 hours.

    >>> parse_duration("1h30m"), parse_duration("90 min"), parse_duration("PT1.5H")
    (5400.0, 5400.0, 5400.0)
    """
    words = _tidy(text).removeprefix("+")
    seconds = 0.0 if words == "0" else _seconds(words)
    if seconds is None:
        if words.startswith("-"):
            hint = "it cannot be negative"
        elif re.fullmatch(r"\d+(\.\d+)?", words):
            hint = f"it needs a unit, such as {words}s, {words}m or {words}h"
        else:
            hint = "write it like 45s, 90 min, 1h30m, 2d or 1w"
        raise InvalidInput(f"{text!r} is not a duration: {hint}")
    _require_clear_units(text)
    if seconds >= _LATEST:
        raise InvalidInput(f"{text!r} is too long a duration")
    return seconds


def parse_zone(text: str) -> tzinfo:
    """Read a time zone: a name such as `Europe/Paris`, `UTC`, or an offset such as `+05:30`."""
    words = _tidy(text)
    if re.fullmatch(_OFFSET, words):
        return _fixed_zone(words)
    import zoneinfo  # slow to import, and only named zones need it

    try:
        return zoneinfo.ZoneInfo(text.strip())
    # It looks for a name in tzdata by importing it, which can fail in the last two ways.
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError, TypeError, RecursionError):
        known = sorted(zoneinfo.available_timezones())
    if same := [name for name in known if name.lower() == words]:
        return zoneinfo.ZoneInfo(same[0])
    cities = [name for name in known if name.lower().endswith(f"/{words.replace(' ', '_')}")]
    raise InvalidInput(f"unknown time zone {text!r}{suggest(text, cities or known)}")


def _fixed_zone(offset: str) -> tzinfo:
    found = re.search(r"([+-])(\d\d??):?(\d\d)?$", offset)
    if found is None:
        return UTC
    size = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
    if size >= timedelta(days=1):
        raise InvalidInput(f"{offset!r} is not an offset: it must be less than 24 hours")
    return timezone(-size if found[1] == "-" else size)


def parse_time(
    text: str, now: float, zone: tzinfo | None = None, date_order: DateOrder | None = None
) -> float:
    """Read a moment. One with no offset is in `zone`, or else in the machine's zone.

    A duration counts from `now`. A weekday, or a time of day alone, is the next one to come.

    >>> parse_time("2027-01-15T13:30+05:30", now=0), parse_time("+15m", now=0)
    (1800000000.0, 900.0)
    >>> parse_time("tomorrow 09:00", now=0, zone=UTC) / 3600
    33.0
    """
    words = _tidy(text)
    try:
        moment = _relative(words, now)
        if moment is None:
            moment = _absolute(words, now, zone, date_order)
        else:
            _require_clear_units(text)
    except (ValueError, OverflowError) as error:
        raise InvalidInput(f"{text!r} is not a time: {error}") from None
    if not 0 <= moment < _LATEST:
        raise InvalidInput(f"{text!r} is not between the years 1970 and 9999")
    return moment


def _relative(words: str, now: float) -> float | None:
    if words == "now":
        return now
    length = re.sub(r"^(?:(?:now ?)?[+-] ?|in )", "", words)
    seconds = _seconds(length)
    if seconds is None:
        return None
    return now - seconds if "-" in words else now + seconds


def _with_numbered_month(words: str) -> str:
    """Rewrite a date such as `4 March 2027` or `Mar 4, 2027` as `2027-03-04`."""
    for pattern in _NAMED_MONTHS:
        if found := re.match(pattern, words):
            for number, name in enumerate(_MONTHS.split(), 1):
                if name.startswith(found["month"]):
                    year = found["year"] if len(found["year"]) > 2 else f"20{found['year']}"
                    return f"{year}-{number}-{found['day']}{words[found.end() :]}"
    return words


def date_order_of(text: str) -> DateOrder | None:
    """The order of day and month that a date shows, as `25/03/2027` does, or None."""
    found = re.match(r"(\d\d?)[-/.](\d\d?)[-/.]\d{4}", text)
    if found is None or (int(found[1]) > 12) == (int(found[2]) > 12):
        return None
    return DateOrder.DMY if int(found[1]) > 12 else DateOrder.MDY


def _absolute(words: str, now: float, zone: tzinfo | None, order: DateOrder | None) -> float:
    found = re.fullmatch(_MOMENT, _with_numbered_month(words))
    if not words or found is None:
        raise ValueError("write it like 2027-03-04T09:00+01:00, tomorrow 09:00, +15m or now")
    day, clock, offset = found.groups("")
    if offset:
        zone = _fixed_zone(offset)
    present = datetime.fromtimestamp(now, zone)
    since_midnight = _clock(clock) if clock else timedelta()
    first, repeat = _date(day, present.date(), order)
    local = datetime.combine(first, time(), zone) + since_midnight
    if repeat and local.replace(fold=1).timestamp() < now:
        local += timedelta(days=repeat)
    return resolve_local(local)


def _clock(text: str) -> timedelta:
    if text == "24:00":
        return timedelta(days=1)
    half = text[-2:] if text.endswith(("am", "pm")) else ""
    digits = "12" if text == "noon" else text.removesuffix(half).strip()
    hour, colon, rest = digits.partition(":")
    clock = time.fromisoformat(hour.zfill(2) + colon + rest)
    if half:
        if not 1 <= clock.hour <= 12:
            raise ValueError(f"with {half}, the hour must be from 1 to 12")
        clock = clock.replace(hour=clock.hour % 12 + (12 if half == "pm" else 0))
    return datetime.combine(date.min, clock) - datetime.combine(date.min, time())


def _date(text: str, today: date, order: DateOrder | None) -> tuple[date, int]:
    """Return the first date that `text` can mean, and after how many days it recurs, if ever."""
    if not text:
        return today, 1
    if text in _DAYS_AHEAD:
        return today + timedelta(days=_DAYS_AHEAD[text]), 0
    if text.isalpha():
        for number, name in enumerate(_WEEKDAYS):
            if name.startswith(text):
                return today + timedelta(days=(number - today.weekday()) % 7), 7
        raise ValueError(f"unknown day {text!r}{suggest(text, (*_WEEKDAYS, *_DAYS_AHEAD))}")
    if text.isdigit() or "w" in text:
        return date.fromisoformat(text.upper()), 0
    a, b, c = map(int, re.split(r"[-/.]", text))
    if text[:4].isdigit():
        return date(a, b, c), 0
    if order is None and a != b and max(a, b) <= 12:
        raise InvalidInput(
            f"{text!r} is ambiguous: it could be {date(c, b, a)} or {date(c, a, b)}. "
            "Write one of those, or give --date-order dmy or mdy"
        )
    month_first = b > 12 if order is None else order == DateOrder.MDY
    return (date(c, a, b) if month_first else date(c, b, a)), 0


def resolve_local(local: datetime) -> float:
    """Return the one moment at which clocks show `local`. A naive one is in the machine's zone."""
    first, second = (local.replace(fold=fold).timestamp() for fold in (0, 1))
    if first == second:
        return first
    shown = local.replace(tzinfo=None).isoformat(" ", "minutes")
    place = local.tzinfo or "this machine's time zone"
    early, late = (format_time(moment, local.tzinfo) for moment in sorted((first, second)))
    if first < second:
        raise InvalidInput(
            f"{shown} is ambiguous in {place}: the clocks go back, so it happens twice. "
            f"Write {early!r} or {late!r}"
        )
    raise InvalidInput(
        f"{shown} does not exist in {place}: the clocks go forward over it. "
        f"Write another time, such as {late!r}"
    )


def format_time(moment: float, zone: tzinfo | None = None, *, seconds: bool = False) -> str:
    """Write a moment in `zone`, or the machine's, to the second. `parse_time` reads it back.

    A whole minute is written without its seconds, unless `seconds` is set.

    >>> format_time(1800000000, UTC), format_time(1800000001.5, parse_zone("Asia/Kolkata"))
    ('2027-01-15 08:00Z', '2027-01-15 13:30:01+05:30')
    """
    local = datetime.fromtimestamp(math.floor(moment), UTC)
    if moment < _LATEST:
        local = local.astimezone(zone)
    precision = "seconds" if seconds or local.second else "minutes"
    return local.isoformat(" ", precision).replace("+00:00", "Z")


def format_exactly(moment: float, zone: tzinfo | None = None) -> str:
    """As `format_time`, with a fraction of a second where there is one.

    >>> format_exactly(1800000001.25, UTC)
    '2027-01-15 08:00:01.250000Z'
    """
    if moment % 1 == 0 or moment >= _LATEST:
        return format_time(moment, zone)
    local = datetime.fromtimestamp(moment, UTC).astimezone(zone)
    return local.isoformat(" ", "microseconds").replace("+00:00", "Z")


def in_zone(message: str, zone: tzinfo) -> str:
    """Rewrite the times in one of the controller's messages, which are in UTC, for another zone.

    >>> in_zone("it fits from 2027-01-15T08:00:00Z", parse_zone("Asia/Kolkata"))
    'it fits from 2027-01-15 13:30+05:30'
    """

    def rewritten(found: re.Match[str]) -> str:
        try:
            return format_exactly(datetime.fromisoformat(found[0]).timestamp(), zone)
        except ValueError:  # a user's text that only looks like a time
            return found[0]

    return re.sub(r"\b\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{6})?Z", rewritten, message)


def format_duration(seconds: float) -> str:
    """Write a length of time, to the millisecond. `parse_duration` reads it back.

    >>> format_duration(5400), format_duration(86400.25)
    ('1h30m', '1d0.25s')
    """
    left, text = round(seconds * 1000), ""
    for unit in "dhm":
        count, left = divmod(left, int(_UNITS[unit] * 1000))
        text += f"{count}{unit}" if count else ""
    return f"{text}{left / 1000:g}s" if left or not text else text
