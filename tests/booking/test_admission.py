import math
import random

import pytest
from tests.support.networks import network, request, route

from waveplane.booking.admission import lifecycle
from waveplane.booking.calendar.ledger import Ledger
from waveplane.booking.calendar.policy import Policy
from waveplane.booking.recovery import loading
from waveplane.model.errors import InvalidInput, Reason, Refused
from waveplane.model.network import Fibres, Node
from waveplane.model.reservation import Assignment, Endpoint, Metric, State
from waveplane.model.window import Window, iso

NOW = 1000.0
SQUARE = "A-B:10 B-C:10 C-D:10 A-D:100"


def book(ledger, *ends, now=NOW, **options):
    return lifecycle.create(ledger, request(*ends, **options), now)


def refused(ledger, *ends, **options):
    with pytest.raises(Refused) as caught:
        book(ledger, *ends, **options)
    return caught.value


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, "AD"),
        ({"metric": Metric.KM}, "ABCD"),
        ({"max_km": 30}, "ABCD"),
        ({"avoid_links": ("A-D",)}, "ABCD"),
        ({"include_nodes": ("C", "B")}, "ABCD"),
        ({"include_links": ("B-C",)}, "ABCD"),
        ({"metric": Metric.KM, "avoid_nodes": ("B",)}, "AD"),
    ],
)
def test_the_route_is_the_shortest_that_meets_the_constraints(options, expected):
    assert route(book(Ledger(network(SQUARE)), "A", "D", **options)) == expected


@pytest.mark.parametrize(
    "options",
    [
        {"max_km": 29},
        {"include_links": ("A-D",), "max_km": 99},
        {"include_links": ("A-D", "B-C")},
        {"include_nodes": ("E",)},
        {"avoid_links": ("A-D",), "avoid_nodes": ("C",)},
    ],
)
def test_a_constraint_that_cannot_be_honoured_is_refused(options):
    error = refused(Ledger(network(SQUARE + " B-E:1")), "A", "D", **options)
    assert error.reason is Reason.NO_ROUTE


def test_a_link_of_unknown_length_meets_no_limit_in_km():
    assert "unknown length" in refused(Ledger(network("A-B")), "A", "B", max_km=1e9).message


def test_parallel_links_are_filled_one_after_the_other():
    ledger = Ledger(network("A-B A-B", wavelengths=1))
    assert {book(ledger, "A", "B").lightpaths[0].hops[0].link for _ in "12"} == {"A-B", "A-B#2"}
    assert refused(ledger, "A", "B").details["full_links"] == '["A-B", "A-B#2"]'


def test_opposite_one_way_lightpaths_share_a_pair_but_not_a_single_fibre():
    for fibres, second in ((Fibres.PAIR, 1), (Fibres.SINGLE, 2)):
        ledger = Ledger(network("A-B", fibres=fibres))
        book(ledger, "A", "B", one_way=True)
        assert book(ledger, "B", "A", one_way=True).lightpaths[0].wavelength == second


def test_the_three_assignments_choose_differently():
    def choices(assignment):
        ledger = Ledger(network("A-B C-D"), policy=Policy(assignment, rng=random.Random(1)))
        book(ledger, "C", "D", wavelength=3, end=9000)
        windows = range(2000, 2400, 10)
        return {
            book(ledger, "A", "B", start=t, end=t + 5).lightpaths[0].wavelength for t in windows
        }

    assert choices(Assignment.FIRST_FIT) == {1}
    assert choices(Assignment.MOST_USED) == {3}
    assert choices(Assignment.RANDOM) == {1, 2, 3, 4}


def test_plain_ports_are_given_out_before_vlans_on_the_trunk():
    ledger = Ledger(network("A-B"))
    ends = [book(ledger, "A", "B").endpoints[0] for _ in range(4)]
    assert [(end.port, end.vlan) for end in ends] == [(1, None), (2, None), (3, 1), (3, 2)]
    assert "A port 2 is taken" in refused(ledger, Endpoint("A", 2), "B").message


def test_a_node_runs_out_of_transponders_until_one_is_released():
    ledger = Ledger(network("A-B", nodes=[Node("B", transponders=1)]))
    book(ledger, "A", "B", end=1500)
    error = refused(ledger, "A", "B")
    assert (error.reason, error.details["earliest_start"]) == (Reason.NO_TRANSPONDER, iso(1500))


def test_a_refusal_names_the_full_link_and_the_first_gap_that_is_long_enough():
    ledger = Ledger(network("A-B B-C", wavelengths=1))
    for start, end in ((1000, 1100), (1150, 1200), (1300, 1400)):
        book(ledger, "B", "C", start=start, end=end)
    error = refused(ledger, "A", "C", duration=100)
    assert error.details == {"full_links": '["B-C"]', "earliest_start": iso(1200)}


def test_the_guard_time_follows_both_an_end_and_a_cancel():
    ledger = Ledger(network("A-B", wavelengths=1), guard=10)
    first = book(ledger, "A", "B", end=1100)
    assert refused(ledger, "A", "B", start=1105).details["earliest_start"] == iso(1110)
    lifecycle.cancel(ledger, first, 1050)
    assert refused(ledger, "A", "B", now=1055).details["earliest_start"] == iso(1060)
    lifecycle.advance(ledger, 1060)
    assert book(ledger, "A", "B", now=1060).window == Window(1060, math.inf)


def test_a_failed_link_is_shunned_now_and_is_a_last_resort_later():
    ledger = Ledger(network("A-B B-C A-C C-D"))
    ledger.calendar.change_conditions(failed_links=frozenset({"A-C", "C-D"}))
    assert route(book(ledger, "A", "C")) == "ABC"
    cut_off = refused(ledger, "A", "D")
    assert cut_off.message.startswith("D is cut off")
    assert cut_off.details["down_links"] == '["C-D"]'  # A-C is down too, and is not in the way
    assert book(ledger, "A", "D", start=5000).state is State.SCHEDULED


@pytest.mark.parametrize(
    ("ends", "options", "words"),
    [
        (("Seatle", "B"), {}, "did you mean 'Seattle'"),
        (("B", "B"), {"max_hops": 1}, "takes no lightpath"),
        (("Seattle", "B"), {"start": 3000, "end": 2000}, "not after the start"),
        (("Seattle", "B"), {"end": 999}, "in the past"),
        (("Seattle", "B"), {"duration": math.nan}, "more than zero"),
        (("Seattle", "B"), {"wavelength": 5}, "from 1 to 4"),
        (("Seattle", "B"), {"avoid_nodes": ("B",)}, "cannot be avoided"),
        (("Seattle", Endpoint("B", 9)), {}, "no client port 9"),
        (("Seattle", Endpoint("B", 1, 7)), {}, "needs the trunk port"),
    ],
)
def test_bad_requests_name_their_fault(ends, options, words):
    with pytest.raises(InvalidInput, match=words):
        book(Ledger(network("Seattle-B")), *ends, **options)


def test_a_loaded_calendar_keeps_the_two_fibres_of_a_link_apart():
    ledger, loaded = Ledger(network("A-B B-C")), Ledger(network("A-B B-C"))
    book(ledger, "A", "C")
    book(ledger, "B", "C", one_way=True)
    loading.load(loaded, ledger.booked(), NOW)
    book(loaded, "A", "B", one_way=True)
    assert [loaded.calendar.used(arc, NOW) for arc in range(4)] == [0b11, 0b01, 0b11, 0b01]
