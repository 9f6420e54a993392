"""Trees, holds, flexible starts, repeats, updates and availability."""

import math
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from tests.support.networks import network, request, route

from waveplane.booking.admission import availability, lifecycle, series
from waveplane.booking.calendar.ledger import Ledger
from waveplane.booking.changes import updates
from waveplane.formats.repeats import occurrences
from waveplane.model.errors import Conflict, InvalidInput, Reason, Refused
from waveplane.model.network import Node
from waveplane.model.reservation import Endpoint, Frequency, Repeat, State, Update
from waveplane.model.window import Window

NOW = 1000.0
PARIS = ZoneInfo("Europe/Paris")


def book(ledger, *ends, **options):
    return lifecycle.create(ledger, request(*ends, **options), NOW)


def hops(reservation):
    return {hop.source + hop.target for hop in reservation.lightpaths[0].hops}


def leaves(*names):
    return Update(endpoints=tuple(map(Endpoint, names)))


def test_a_tree_goes_round_a_node_that_cannot_split():
    links = "S-H H-A H-B A-X X-B"
    assert hops(book(Ledger(network(links)), "S", "A", "B")) == {"SH", "HA", "HB"}
    limited = Ledger(network(links, nodes=[Node("H", max_split=1)]))
    assert hops(book(limited, "S", "A", "B")) == {"SH", "HA", "AX", "XB"}


def test_a_tree_is_found_where_the_nearest_leaf_first_is_a_dead_end():
    ledger = Ledger(network("S-A S-X X-B B-A", nodes=[Node(n, max_split=1) for n in "SXB"]))
    book(ledger, "A", "B", one_way=True, wavelength=1)
    assert hops(book(ledger, "S", "A", "B", wavelength=1)) == {"SX", "XB", "BA"}


@pytest.mark.parametrize(
    ("ends", "kind", "words"),
    [
        ("SAS", InvalidInput, "both the source and a destination"),
        ("SAY", Refused, "no fibre leads from S to Y"),
        ("SAB", Refused, "limits on splitting"),
    ],
)
def test_an_impossible_tree_names_the_cause(ends, kind, words):
    with pytest.raises(kind, match=words):
        book(Ledger(network("S-A S-B Y-Z", nodes=[Node("S", max_split=1)])), *ends)


def test_a_hold_is_committed_before_its_expiry_and_never_at_it():
    ledger = Ledger(network("A-B"))
    kept, lost = (book(ledger, "A", "B", hold=10) for _ in "12")
    lifecycle.advance(ledger, NOW + 9.999)
    assert lifecycle.commit(ledger, kept, NOW + 9.999).state is State.ACTIVATING
    lifecycle.advance(ledger, NOW + 10)
    assert list(ledger.live) == [kept.id]
    expired = ledger.journal[-1].new
    with pytest.raises(Conflict) as caught:
        lifecycle.commit(ledger, expired, NOW + 10)
    assert (expired.id, caught.value.reason) == (lost.id, Reason.HOLD_EXPIRED)


def busy_line():
    ledger = Ledger(network("A-B", wavelengths=1))
    for start, end in ((1000, 2000), (2050, 3000), (3500, 4000)):
        book(ledger, "A", "B", start=start, end=end)
    return ledger


def test_a_flexible_start_takes_the_earliest_gap_that_is_long_enough_and_in_time():
    ledger = busy_line()
    with pytest.raises(Refused):
        book(ledger, "A", "B", duration=100, latest_end=3099)
    assert book(ledger, "A", "B", duration=100, latest_end=3100).window == Window(3000, 3100)


def test_availability_lists_each_gap_in_which_the_request_fits():
    ledger, asked = busy_line(), request("A", "B", duration=100)
    found = availability.free_periods(
        ledger.calendar, asked, Window(NOW, 1100), NOW, ledger.policy, 5
    )
    assert found == [Window(3000, 3500), Window(4000, math.inf)]


def paris(*fields):
    return datetime(*fields, tzinfo=PARIS).timestamp()


def test_repeats_keep_the_time_on_the_clock_across_daylight_saving():
    night = Window(paris(2027, 3, 26, 23), paris(2027, 3, 27, 5))
    repeat = Repeat(Frequency.DAILY, "Europe/Paris", until=paris(2027, 3, 28, 23))
    by_clock, by_length = (occurrences(night, repeat, way, 10) for way in (True, False))
    assert [window.start for window in by_clock] == [
        paris(2027, 3, day, 23) for day in (26, 27, 28)
    ]
    assert [window.duration / 3600 for window in by_clock] == [6, 5, 6]
    assert [window.duration / 3600 for window in by_length] == [6, 6, 6]


@pytest.mark.parametrize(("day", "words"), [((3, 21), "does not exist"), ((10, 24), "ambiguous")])
def test_a_repeat_at_a_time_that_the_clocks_skip_or_repeat_is_named(day, words):
    start = paris(2027, *day, 2, 30)
    with pytest.raises(InvalidInput, match=f"repeat 2: .*{words}"):
        occurrences(
            Window(start, start + 60), Repeat(Frequency.WEEKLY, "Europe/Paris", 3), False, 9
        )


def test_an_extension_keeps_its_route_if_it_can_and_otherwise_finds_another():
    ledger = Ledger(network("A-B A-C C-B", wavelengths=1))
    first = book(ledger, "A", "B", end=2000)
    book(ledger, Endpoint("A", 2), Endpoint("B", 2), start=3000, end=4000)
    longer = updates.update(ledger, first, Update(end=3000), NOW)
    assert (route(longer), longer.window.end) == ("AB", 3000)
    assert route(updates.update(ledger, longer, Update(end=3001), NOW)) == "ACB"


def test_a_move_keeps_the_length_and_a_started_reservation_cannot_move():
    ledger = Ledger(network("A-B"))
    later, lit = book(ledger, "A", "B", start=2000, end=2500), book(ledger, "A", "B")
    assert updates.update(ledger, later, Update(start=7000), NOW).window == Window(7000, 7500)
    with pytest.raises(Conflict, match="has started"):
        updates.update(ledger, lit, Update(start=7000), NOW)


def test_a_lit_tree_keeps_its_wavelength_and_refuses_a_leaf_that_needs_another():
    ledger = Ledger(network("S-A A-B A-C"))
    tree = book(ledger, "S", "B", one_way=True)
    book(ledger, "A", "C", wavelength=1)
    lifecycle.report(ledger, tree.id, State.ACTIVE)
    tree = ledger.live[tree.id]
    with pytest.raises(Refused, match="would interrupt the others"):
        updates.update(ledger, tree, leaves(*"SBC"), NOW)
    assert ledger.live[tree.id] == tree
    assert hops(updates.update(ledger, tree, leaves(*"SA"), NOW)) == {"SA"}


def test_committing_one_held_repeat_keeps_them_all():
    ledger = Ledger(network("A-B"))
    windows = [Window(start, start + 10) for start in (2000, 3000, 4000)]
    held = series.create(ledger, request("A", "B", hold=5), windows, NOW, [""] * 3, "")
    stranger = book(ledger, "A", "B", hold=5)
    assert series.commit(ledger, held[1], NOW)[0].id == held[1].id
    lifecycle.advance(ledger, NOW + 5)
    assert [each.state for each in ledger.live.values()] == [State.SCHEDULED] * 3
    assert stranger.id not in ledger.live


def test_a_leaf_that_no_wavelength_could_reach_is_refused_for_that():
    ledger = Ledger(network("S-A Y-Z"))
    lit = book(ledger, "S", "A", one_way=True)
    lifecycle.report(ledger, lit.id, State.ACTIVE)
    with pytest.raises(Refused, match="no fibre leads from S to Y"):
        updates.update(ledger, ledger.live[lit.id], leaves("S", "A", "Y"), NOW)


def test_a_hold_that_is_shortened_expires_with_its_window():
    ledger = Ledger(network("A-B"))
    held = book(ledger, "A", "B", duration=3600, hold=600)
    updates.update(ledger, held, Update(duration=60), NOW)
    lifecycle.advance(ledger, NOW + 60)
    assert ledger.live == {}
