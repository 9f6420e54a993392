"""Route, mode and slots, chosen together."""

from dataclasses import replace

import pytest
from tests.support.networks import network, request, route

from waveplane import Grid, InvalidInput, Mode, Reason, Refused, with_spectrum
from waveplane.booking.admission import availability, lifecycle
from waveplane.booking.calendar.ledger import Ledger
from waveplane.booking.changes import updates
from waveplane.model.reservation import Endpoint, Protection, Update
from waveplane.model.window import Window

G = 10**9
MODES = [
    Mode("100G", 100 * G, 37.5, reach_km=3000),
    Mode("400G", 400 * G, 75, reach_km=500),
    Mode("400G-long", 400 * G, 125, reach_km=1000),
]
ELASTIC = [Mode("16QAM", slot_rate=50 * G, reach_km=625), Mode("BPSK", slot_rate=12_500_000_000)]


def ledger_on(links, slots=24, modes=MODES, guard=0, **link):
    return Ledger(with_spectrum(network(links, None, **link), Grid(slots, guard), modes))


def book(ledger, *ends, **options):
    return lifecycle.create(ledger, request(*ends, **options), 0)


def refused(ledger, *ends, **options):
    with pytest.raises(Refused) as caught:
        book(ledger, *ends, **options)
    return caught.value


def signals(reservation):
    return [(each.mode, each.slots) for each in reservation.lightpaths]


def test_a_longer_route_takes_a_wider_mode():
    ledger = ledger_on("A-B:400 B-C:400")
    (near,) = book(ledger, "A", "B", capacity=400 * G).lightpaths
    assert (near.mode, near.wavelength, near.slots) == ("400G", 1, 6)
    assert (near.centre_thz, near.width_ghz) == (191.3625, 75)
    assert signals(book(ledger, "A", "C", capacity=400 * G)) == [("400G-long", 10)]
    assert signals(book(ledger, "A", "C")) == [("100G", 3)]
    assert signals(book(ledger, "B", "C", mode="400G")) == [("400G", 6)]


def test_slots_follow_the_capacity_and_include_the_guard():
    ledger = ledger_on("A-B:600 B-C:100", modes=ELASTIC, guard=1)
    assert signals(book(ledger, "A", "B", capacity=51 * G)) == [("16QAM", 3)]
    assert signals(book(ledger, "A", "C", capacity=51 * G)) == [("BPSK", 6)]


def test_a_stated_width_is_taken_in_any_mode_that_fits_and_reaches():
    ledger = ledger_on("A-B:400 B-C:400", slots=48)
    assert signals(book(ledger, "A", "C", width=45)) == [("100G", 4)]
    assert signals(book(ledger, "A", "B", width=100, capacity=400 * G)) == [("400G", 8)]
    assert refused(ledger, "A", "C", width=100, capacity=400 * G).reason is Reason.NO_REACH
    for terms, words in [
        ({"width": 25}, "needs 37.5 GHz"),
        ({"width": 0}, "above 0"),
        ({"width": 601}, "at most 600 GHz"),
        ({"width": 50, "capacity": 400 * G}, "in 50 GHz carries 100G at most"),
        ({"width": 50, "frequency": 191.50625}, "nearest centres are 191.5 and 191.5125"),
        ({"width": 50, "rate": G}, "takes no width"),
    ]:
        with pytest.raises(InvalidInput, match=words):
            book(ledger, "A", "B", **terms)


def test_more_hops_are_taken_where_only_they_are_within_reach():
    ledger = ledger_on("A-D:1200 A-B:100 B-C:100 C-D:100")
    assert route(book(ledger, "A", "D", capacity=400 * G)) == "ABCD"
    assert route(book(ledger, "A", "D")) == "AD"


def test_a_backup_has_its_own_mode():
    ledger = ledger_on("A-B:100 B-C:400 C-A:400")
    made = book(ledger, "A", "B", capacity=400 * G, protection=Protection.LINK)
    assert signals(made) == [("400G", 6), ("400G-long", 10)]


def test_a_working_path_may_fit_only_in_a_narrower_mode_than_its_backup():
    ledger = ledger_on("A-B:100 B-C:400 C-A:400", slots=12)
    book(ledger, "A", "B", capacity=400 * G, wavelength=1, max_hops=1)
    made = book(ledger, "A", "B", capacity=400 * G, protection=Protection.LINK)
    assert signals(made) == [("400G", 6), ("400G-long", 10)]


def test_a_tree_reaches_its_farthest_leaf_and_keeps_its_mode_when_it_grows():
    ledger = ledger_on("A-B:300 B-C:400 C-D:400")
    tree = book(ledger, "A", "B", "C", capacity=400 * G, start=50, duration=10)
    assert signals(tree) == [("400G-long", 10)]
    with pytest.raises(Refused) as caught:
        updates.update(ledger, tree, Update(endpoints=(*tree.endpoints, Endpoint("D"))), 0)
    assert caught.value.reason is Reason.NO_REACH


def test_circuits_share_a_lightpath_and_a_chain_outreaches_one():
    ledger = ledger_on("A-B:2000 B-C:2000")
    first, second = (book(ledger, "A", "C", rate=40 * G) for _ in range(2))
    assert signals(first) == [("100G", 3)] * 2
    assert [each.id for each in first.lightpaths] == [each.id for each in second.lightpaths]
    assert refused(ledger, "A", "C", rate=40 * G, mode="400G").reason is Reason.NO_REACH


@pytest.mark.parametrize(("thz", "first", "slots"), [(191.34375, 1, 3), (191.4, 5, 4)])
def test_a_frequency_is_the_centre(thz, first, slots):
    (light,) = book(ledger_on("A-B:10"), "A", "B", frequency=thz).lightpaths
    assert (light.centre_thz, light.wavelength, light.slots) == (thz, first, slots)


def test_on_the_fixed_grid_a_frequency_and_a_blocked_range_name_wavelengths():
    ledger = Ledger(network("A-B", blocked=((191.3, 191.4),)))
    assert book(ledger, "A", "B", frequency=191.5).lightpaths[0].wavelength == 4
    assert book(ledger, "A", "B").lightpaths[0].wavelength == 3
    assert refused(ledger, "A", "B", frequency=191.35).reason is Reason.NO_WAVELENGTH


def test_no_route_no_reach_and_no_spectrum_are_told_apart():
    ledger = ledger_on("A-B:400 B-C:900 D-E:1", slots=12)
    assert refused(ledger, "A", "D").reason is Reason.NO_ROUTE
    far = refused(ledger, "A", "C", capacity=400 * G)
    assert (far.reason, far.details["capacity"]) == (Reason.NO_REACH, "100G")
    assert "over A-B, B-C, is 1,300 km, and 400G-long reaches 1,000 km" in far.message
    book(ledger, "A", "B", wavelength=5, duration=100)  # nine slots are left, and no six together
    full = refused(ledger, "A", "B", capacity=400 * G, duration=10)
    assert full.reason is Reason.NO_WAVELENGTH
    assert "6 adjacent slots" in full.message
    assert full.details["capacity"] == "100G"
    assert full.details["earliest_start"] == "1970-01-01T00:01:40Z"


def test_the_lower_capacity_is_the_greatest_that_fits():
    ledger = ledger_on("A-B:100", slots=10, modes=ELASTIC, guard=1)
    book(ledger, "A", "B", capacity=100 * G, wavelength=5)
    assert refused(ledger, "A", "B", capacity=400 * G).details["capacity"] == "150G"
    assert book(ledger, "A", "B", capacity=150 * G)


def test_availability_waits_for_adjacent_slots():
    ledger = ledger_on("A-B:100", slots=12)
    book(ledger, "A", "B", wavelength=5, duration=100)
    wide = request("A", "B", capacity=400 * G)
    periods = availability.free_periods(ledger.calendar, wide, Window(0, 10), 0, ledger.policy, 1)
    assert periods[0].start == 100


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ({"mode": "800G"}, "unknown mode '800G'; the topology has 100G, 400G, 400G-long"),
        ({"capacity": 500 * G}, "one lightpath carries 400G at most"),
        ({"capacity": 400 * G, "mode": "100G"}, "mode 100G carries 100G at most"),
        ({"capacity": 0}, "more than zero"),
        ({"capacity": G, "rate": G}, "not both"),
        ({"frequency": 191.4, "wavelength": 1}, "not both"),
        ({"frequency": 191.41}, "the nearest centres are 191.40625 and 191.4125"),
        ({"frequency": 1550.0}, "must lie from 191.34375 to 191.60625 THz"),
        ({"frequency": 0.0}, "must lie from"),
    ],
)
def test_what_no_network_state_could_serve_is_bad_input(terms, cause):
    with pytest.raises(InvalidInput, match=cause):
        book(ledger_on("A-B:10"), "A", "B", **terms)


def test_circuits_need_a_mode_that_carries_the_wavelength_rate():
    ledger = Ledger(replace(ledger_on("A-B:10").calendar.network, wavelength_rate=800 * G))
    assert signals(book(ledger, "A", "B")) == [("400G", 6)]
    with pytest.raises(InvalidInput, match="the topology's wavelength_rate"):
        book(ledger, "A", "B", rate=G)
