"""What people type by mistake is understood, or refused with its cause, and never guessed."""

import time

import pytest
from tests.support.networks import network, request
from tests.support.square import HOUR, LATER, PALO, ZURICH

from waveplane import InvalidInput, Link, build_network
from waveplane.booking.admission import lifecycle
from waveplane.booking.calendar.ledger import Ledger
from waveplane.booking.changes import updates
from waveplane.formats.times import parse_duration, parse_time
from waveplane.model.rates import parse_rate
from waveplane.model.reservation import Update

DAY, NOW = 86_400, 1_800_000_000


@pytest.mark.parametrize("text", ["1M", "+3 M", "1.5M", "1d2M"])
def test_a_capital_m_alone_is_neither_months_nor_minutes(text):
    for parse in (parse_duration, lambda text: parse_time(text, NOW)):
        with pytest.raises(InvalidInput, match="months or minutes"):
            parse(text)


def test_an_m_that_can_only_be_minutes():
    texts = ("90m", "1H30M", "PT90M", "90 MIN", "89M60S")
    assert set(map(parse_duration, texts)) == {5400}
    assert parse_time("2027-01-15 8 AM Z", 0) == NOW


@pytest.mark.parametrize("text", ["10GB", "10 MB", "1TB ", "10GB/S", "10GBps"])
def test_bytes_are_not_taken_for_bits(text):
    with pytest.raises(InvalidInput, match="counts bytes"):
        parse_rate(text)


def test_bits_in_capitals():
    assert set(map(parse_rate, ("10Gb", "10GBE", "10GbE", "10GBit/s", "10GBPS"))) == {1e10}


def test_a_link_by_its_ends_in_either_order_and_never_another_fibre():
    links = [Link("A", "B"), Link("B", "A-1"), Link("B", "C", id="x"), Link("C", "B", id="y")]
    net = build_network(links)
    assert [net.link(each).id for each in ("B-A", "A-1-B")] == ["A-B", "B-A-1"]
    for text, advice in (("C-B", "could be 'x' or 'y'$"), ("A-C", "no link joins 'A' and 'C'$")):
        with pytest.raises(InvalidInput, match=advice):
            net.link(text)


def test_a_start_in_the_past(cli, square):
    made = square.client.reserve(ZURICH, PALO, start=LATER, duration=HOUR, hold=600)
    endless = square.client.reserve(ZURICH, PALO, start=LATER)
    for words in (
        ("update", made.id, "--start", "-3h"),
        ("update", made.id, "--start", "1970-01-02", "--end", "+1h"),
        ("update", endless.id, "--start", "1970-01-02"),
        ("reserve", ZURICH, PALO, "--start", "1970-01-02"),
        ("maintenance", "add", "--link", "ferry", "--start", "1970-01-02", "--end", "+1h"),
    ):
        result = cli(*words)
        assert (result.status, "past" in result.err) == (2, True), result.err
    assert square.client.list() == [made, endless]
    before = time.time()
    late = square.client.update(made.id, start="-5m").window
    assert (late.start >= before, late.duration) == (True, pytest.approx(HOUR))


def test_a_service_that_started_long_ago_can_still_be_given_another_end():
    ledger, later = Ledger(network("A-B")), NOW + 800 * DAY
    made = lifecycle.create(ledger, request("A", "B"), NOW)
    for changes in (Update(end=later + 1), Update(duration=800 * DAY + 1)):
        made = updates.update(ledger, made, changes, later)
        assert (made.window.start, made.window.end) == (NOW, later + 1)
    with pytest.raises(InvalidInput, match="in the past"):
        updates.update(ledger, made, Update(duration=DAY), later)


def test_a_circuits_dry_run_names_no_lightpath(cli):
    shown = cli("reserve", ZURICH, PALO, "--rate", "10G", "--start", "+1d", "--dry-run").out
    assert "(circuit 1 of a shared lightpath)" in shown


@pytest.mark.parametrize("words", ["", "reserve", "token", "token create", "plan rwa", "lab"])
def test_every_way_of_asking_for_help(cli, words):
    *group, last = words.split() or [None]
    words, wanted = words.split(), cli(*words.split(), "--help")
    ways = [(*words, "-h"), ("help", *words), *([(*group, "help", last)] if group else [])]
    assert wanted.out.startswith("Usage: waveplane")
    assert [cli(*way) for way in ways] == [wanted] * len(ways)
