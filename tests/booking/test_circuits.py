import random
from contextlib import suppress

import pytest
from tests.support.invariants import assert_nothing_is_booked_twice
from tests.support.networks import network, request

from waveplane.booking.admission import lifecycle
from waveplane.booking.calendar.ledger import Ledger
from waveplane.booking.changes import updates
from waveplane.booking.recovery import loading
from waveplane.model.errors import InvalidInput, Refused
from waveplane.model.network import Node
from waveplane.model.reservation import Update

G = 10**9


def book(ledger, *ends, gigabits, **options):
    return lifecycle.create(ledger, request(*ends, rate=gigabits * G, **options), 0)


def ids(reservation):
    return [path.id for path in reservation.lightpaths]


def test_circuits_share_a_lightpath_from_either_end_until_it_is_full():
    ledger = Ledger(network("A-B B-C"))
    first, second = book(ledger, "A", "C", gigabits=60), book(ledger, "C", "A", gigabits=40)
    assert ids(first) == ids(second) != ids(book(ledger, "A", "C", gigabits=1))
    assert first.circuits != second.circuits


def test_a_circuit_rides_two_lit_lightpaths_but_not_a_long_way_round():
    ledger = Ledger(network("A-B B-C C-D D-E E-F F-A"))
    lit = [book(ledger, *ends, gigabits=10) for ends in ("AB", "BC", "CD", "DE", "EF")]
    assert ids(book(ledger, "A", "C", gigabits=10)) == ids(lit[0]) + ids(lit[1])
    assert [path.nodes for path in book(ledger, "A", "F", gigabits=70).lightpaths] == [("A", "F")]


def test_a_lightpath_is_booked_exactly_while_it_has_a_circuit():
    ledger = Ledger(network("A-B", wavelengths=1))
    early = book(ledger, "A", "B", gigabits=60, start=10, end=30)
    book(ledger, "A", "B", gigabits=40, start=20, end=50)
    book(ledger, "A", "B", gigabits=60, start=30, end=40)

    def lit():
        return [time for time in range(0, 60, 10) if ledger.calendar.used(0, time)]

    assert lit() == [10, 20, 30, 40]
    with pytest.raises(Refused, match=r"earliest start that fits is .*00:00:40Z"):
        book(ledger, "A", "B", gigabits=1, start=25, duration=5)
    lifecycle.cancel(ledger, early, 0)
    assert lit() == [20, 30, 40]


def test_a_rate_grows_in_place_and_then_on_another_lightpath():
    ledger = Ledger(network("A-B", wavelengths=2))
    first, second = book(ledger, "A", "B", gigabits=50), book(ledger, "A", "B", gigabits=10)
    second = updates.update(ledger, second, Update(rate=50 * G), 0)
    assert ids(second) == ids(first)
    assert ids(updates.update(ledger, second, Update(rate=51 * G), 0)) != ids(first)


@pytest.mark.parametrize(
    ("ends", "gigabits", "words"),
    [
        ("AB", 0, "more than zero"),
        ("ABC", 1, "one destination"),
    ],
)
def test_an_impossible_circuit_names_the_cause(ends, gigabits, words):
    with pytest.raises(InvalidInput, match=words):
        book(Ledger(network("A-B B-C")), *ends, gigabits=gigabits)


@pytest.mark.parametrize("seed", range(6))
def test_random_circuits_and_lightpaths_never_clash_and_leave_nothing(seed):
    rng, nodes = random.Random(seed), [Node("B", transponders=2), Node("D", transponders=3)]
    mesh = network("A-B B-C C-D D-A A-C", wavelengths=2, nodes=nodes)
    ledger, shared = Ledger(mesh, guard=seed % 2), 0
    for _ in range(150):
        start, live = rng.randrange(1, 30), list(ledger.live.values())
        with suppress(Refused, InvalidInput):
            if live and rng.random() < 0.25:
                lifecycle.cancel(ledger, rng.choice(live), 0)
            elif live and rng.random() < 0.25:
                changes = rng.choice([Update(rate=rng.randint(1, 100) * G), Update(start=start)])
                updates.update(ledger, rng.choice(live), changes, 0)
            else:
                rate = rng.choice([None, 10 * G, 30 * G, 60 * G])
                asked = request(
                    *rng.sample("ABCD", 2), rate=rate, start=start, duration=rng.randint(1, 12)
                )
                shared += max(lifecycle.create(ledger, asked, 0).circuits, default=0) > 1
        assert_nothing_is_booked_twice(mesh, list(ledger.live.values()))
    assert shared > 5
    loading.load(Ledger(mesh), ledger.booked(), 0)
    lifecycle.advance(ledger, 100)
    assert not any(ledger.calendar.entered_on[False])
    assert not any(ledger.calendar.carriers_at.values())
    assert not any(site.transponders for site in ledger.calendar.sites.values())
