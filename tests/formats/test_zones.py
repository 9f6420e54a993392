import shutil
import zoneinfo
from importlib.resources import files

import pytest

from waveplane.formats.repeats import occurrences
from waveplane.formats.times import parse_time, parse_zone
from waveplane.model.errors import InvalidInput
from waveplane.model.reservation import Frequency, Repeat
from waveplane.model.window import Window


@pytest.mark.parametrize("name", ["__init__/x", "a/" * 2000 + "b", "Europe", "../UTC", "a\0"])
def test_a_name_that_trips_the_library_is_an_unknown_zone(name):
    with pytest.raises(InvalidInput, match="unknown time zone"):
        parse_zone(name)


def test_a_series_follows_rules_that_were_updated_since_the_last_one(tmp_path, cleanup):
    start = parse_time("2027-03-27T12:00Z", 0)
    cleanup.callback(zoneinfo.reset_tzpath, zoneinfo.TZPATH)
    zoneinfo.reset_tzpath([tmp_path])

    def hours_between(rules):
        shutil.copy(files("tzdata") / "zoneinfo" / rules, tmp_path / "Somewhere")
        repeat = Repeat(Frequency.DAILY, "Somewhere", 2)
        return (occurrences(Window(start, start + 1), repeat, False, 2)[1].start - start) / 3600

    assert (hours_between("Europe/Paris"), hours_between("UTC")) == (23, 24)
