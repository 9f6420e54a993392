import doctest
import time
from contextlib import suppress
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from waveplane.formats import times
from waveplane.formats.times import (
    DateOrder,
    format_duration,
    format_time,
    parse_duration,
    parse_time,
    parse_zone,
)
from waveplane.model.errors import InvalidInput
from waveplane.model.window import iso

PARIS = parse_zone("Europe/Paris")
NOW = datetime(2027, 1, 15, 8, tzinfo=UTC).timestamp()  # a Friday, 09:00 in Paris
seeded = settings(derandomize=True, deadline=None, database=None)


def test_the_examples_in_the_docstrings_hold():
    result = doctest.testmod(times)
    assert result.attempted
    assert not result.failed


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("2h", 7200),
        ("1h30m", 5400),
        ("1h 30m", 5400),
        ("90 min", 5400),
        (" 1.5 Hours ", 5400),
        ("+15m", 900),
        ("1w2d", 777600),
        ("250ms", 0.25),
        ("P1DT2H", 93600),
        ("0", 0),
    ],
)
def test_durations_are_read_as_typed(text, seconds):
    assert parse_duration(text) == seconds


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("90", "needs a unit, such as 90s"),
        ("-2h", "cannot be negative"),
        ("1h30", "write it like"),
        ("1:30", "write it like"),
        ("2 months", "write it like"),
        ("P1M", "write it like"),
        ("", "write it like"),
        ("9" * 400 + "h", "too long"),
    ],
)
def test_a_bad_duration_says_why(text, cause):
    with pytest.raises(InvalidInput, match=cause):
        parse_duration(text)


@pytest.mark.parametrize(
    ("text", "utc"),
    [
        ("now", "2027-01-15T08:00:00Z"),
        ("+15m", "2027-01-15T08:15:00Z"),
        ("2h", "2027-01-15T10:00:00Z"),
        ("in 90 min", "2027-01-15T09:30:00Z"),
        ("now - 1d", "2027-01-14T08:00:00Z"),
        ("2027-03-04T09:00:00Z", "2027-03-04T09:00:00Z"),
        ("2027-03-04T09:00:00.25+05:45", "2027-03-04T03:15:00.250000Z"),
        ("2027-03-04T09:00:00.123456789Z", "2027-03-04T09:00:00.123456Z"),
        ("2027-03-04 09:00 -0330", "2027-03-04T12:30:00Z"),
        ("2027-03-04T09-08", "2027-03-04T17:00:00Z"),
        ("20270304T090000Z", "2027-03-04T09:00:00Z"),
        ("2027-W09-4T09:00Z", "2027-03-04T09:00:00Z"),
        ("2027-03-04 09:00 UTC+2", "2027-03-04T07:00:00Z"),
        ("2027-03-04 09:00", "2027-03-04T08:00:00Z"),
        ("2027-07-04 09:00", "2027-07-04T07:00:00Z"),
        ("2027-03-04", "2027-03-03T23:00:00Z"),
        ("2027-03-04 24:00", "2027-03-04T23:00:00Z"),
        ("tomorrow 09:00", "2027-01-16T08:00:00Z"),
        ("Tomorrow at 9pm", "2027-01-16T20:00:00Z"),
        ("today 12:30 am", "2027-01-14T23:30:00Z"),
        ("friday 18:00", "2027-01-15T17:00:00Z"),
        ("friday 08:00", "2027-01-22T07:00:00Z"),
        ("sat", "2027-01-15T23:00:00Z"),
        ("mon noon", "2027-01-18T11:00:00Z"),
        ("noon", "2027-01-15T11:00:00Z"),
        ("8:59", "2027-01-16T07:59:00Z"),
        ("25/03/2027 10:00", "2027-03-25T09:00:00Z"),
        ("03/25/2027 10:00", "2027-03-25T09:00:00Z"),
        ("3.3.2027 10:00", "2027-03-03T09:00:00Z"),
    ],
)
def test_times_are_read_as_typed(text, utc):
    assert iso(parse_time(text, NOW, PARIS)) == utc


def test_tomorrow_is_the_next_day_in_the_zone_given():
    assert iso(parse_time("tomorrow 09:00", NOW, parse_zone("-10:00"))) == "2027-01-15T19:00:00Z"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2027-10-31 02:30", r"ambiguous in Europe/Paris.*02:30\+02:00.*02:30\+01:00"),
        ("2027-03-28 02:30", r"does not exist in Europe/Paris.*03:30\+02:00"),
        ("03/04/2027", "ambiguous: it could be 2027-04-03 or 2027-03-04.*--date-order"),
        ("2027-02-30", "is not a time: day"),
        ("tomorrow 25:00", "is not a time: hour"),
        ("13pm", "from 1 to 12"),
        ("tomorow 09:00", "did you mean 'tomorrow'"),
        ("2027-03-04T09:00+25:00", "less than 24 hours"),
        ("2027-03-04 09:00 EST", "write it like"),
        ("15", "write it like"),
        ("", "write it like"),
        ("1969-01-01T00:00Z", "between the years"),
        ("+9999999w", "between the years"),
    ],
)
def test_a_bad_time_says_why(text, cause):
    with pytest.raises(InvalidInput, match=cause):
        parse_time(text, NOW, PARIS)


def test_the_date_order_settles_a_date_and_is_never_overruled():
    assert iso(parse_time("03/04/2027", NOW, UTC, DateOrder.DMY)) == "2027-04-03T00:00:00Z"
    assert iso(parse_time("03/04/2027", NOW, UTC, DateOrder.MDY)) == "2027-03-04T00:00:00Z"
    with pytest.raises(InvalidInput, match="month"):
        parse_time("25/03/2027", NOW, UTC, DateOrder.MDY)


@pytest.fixture
def machine_in_new_york():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "EST5EDT,M3.2.0,M11.1.0")
        time.tzset()
        yield
    time.tzset()


@pytest.mark.usefixtures("machine_in_new_york")
def test_the_default_zone_is_the_machines_with_its_clock_changes():
    assert iso(parse_time("2027-07-04 09:00", NOW)) == "2027-07-04T13:00:00Z"
    assert format_time(NOW) == "2027-01-15 03:00-05:00"
    with pytest.raises(InvalidInput, match="ambiguous in this machine's time zone"):
        parse_time("2027-11-07 01:30", NOW)
    with pytest.raises(InvalidInput, match="does not exist"):
        parse_time("2027-03-14 02:30", NOW)


def test_a_zone_is_found_in_any_case_and_an_unknown_one_names_the_nearest():
    assert parse_zone("europe/paris") == PARIS
    for text in ("Europe/Pariss", "Paris"):
        with pytest.raises(InvalidInput, match="did you mean 'Europe/Paris'"):
            parse_zone(text)
    for text in ("", "Europe", "/Europe/Paris"):
        with pytest.raises(InvalidInput, match="unknown time zone"):
            parse_zone(text)


@seeded
@given(st.integers(10**9, 10**11), st.sampled_from(["UTC", "America/St_Johns", "Asia/Kathmandu"]))
def test_a_time_that_was_shown_reads_back_in_any_zone(moment, zone):
    assert parse_time(format_time(moment, parse_zone(zone)), NOW, PARIS) == moment


@seeded
@given(st.integers(0, 10**11))
def test_a_duration_that_was_shown_reads_back(milliseconds):
    assert round(parse_duration(format_duration(milliseconds / 1000)) * 1000) == milliseconds


@seeded
@given(
    st.lists(
        st.sampled_from(["2027-03-04", "0000-00-00", "9999-12-31", "fri", "24:00", "09:00", "noon"])
        | st.sampled_from([*"0179:.+-/ TZPhm٣"]),
        max_size=6,
    )
)
def test_any_text_is_a_time_that_can_be_shown_or_is_bad_input(pieces):
    with suppress(InvalidInput):
        assert format_time(parse_time("".join(pieces), NOW, PARIS), PARIS)
