"""Repacking what the joint search cannot route: circuits, protected pairs and waypoints."""

import pytest
from tests.support.invariants import assert_nothing_is_booked_twice
from tests.support.networks import network, request

from waveplane.booking.admission import lifecycle
from waveplane.booking.calendar.allocation import TimedRequest
from waveplane.booking.calendar.ledger import Ledger
from waveplane.booking.calendar.snapshot import LedgerSnapshot
from waveplane.booking.optimise import repack_search, repacking
from waveplane.model.reservation import Protection
from waveplane.model.window import ALWAYS, Window

NOW, START = 1000.0, 2000.0
G = 10**9
KINDS = [{"rate": 10 * G}, {"protection": Protection.LINK}, {"include_nodes": ("C",)}]


def book(ledger, *ends, start=START, **options):
    return lifecycle.create(ledger, request(*ends, start=start, **options), NOW)


def repack(ledger, extra=None):
    snapshot = LedgerSnapshot.of(ledger, NOW)
    considered = repacking.movable(snapshot, ALWAYS, 0)
    moves = repack_search.repack(snapshot, [each.id for each in considered], extra, iterations=50)
    done = repacking.summary(considered, repacking.apply(ledger, moves or [], NOW))
    assert_nothing_is_booked_twice(ledger.calendar.network, list(ledger.live.values()))
    return done


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_moves_down_to_a_wavelength_that_has_come_free(kind):
    ledger = Ledger(network("A-B B-C C-A"))
    in_the_way = [book(ledger, *ends, wavelength=1) for ends in ("AB", "BC", "CA")]
    old = book(ledger, "A", "B", **kind)
    for each in in_the_way:
        lifecycle.cancel(ledger, each, NOW)
    done = repack(ledger)
    assert (done.wavelengths_before, done.wavelengths_after) == (2, 1)
    (new,) = done.moved
    assert [path.hops for path in new.lightpaths] == [path.hops for path in old.lightpaths]
    assert (new.endpoints, new.window) == (old.endpoints, old.window)
    assert repack(ledger).moved == ()


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_makes_way_for_a_request(kind):
    ledger = Ledger(network("A-B B-C C-A"))
    book(ledger, "A", "B", **kind)
    wanted = {"wavelength": 1, "include_links": ("A-B" if "rate" in kind else "B-C",)}
    ends = "AB" if "rate" in kind else "BC"
    wish = TimedRequest(request(*ends, start=START, **wanted), Window(START, ALWAYS.end))
    assert len(repack(ledger, wish).moved) == 1
    assert book(ledger, *ends, **wanted)


def test_circuits_that_cancellations_left_apart_share_a_lightpath_again():
    ledger = Ledger(network("A-B"))
    made = [book(ledger, "A", "B", rate=g * G) for g in (70, 30, 70, 30)]
    for each in made[::2]:
        lifecycle.cancel(ledger, each, NOW)
    done = repack(ledger)
    assert (done.hops_before, done.hops_after, done.wavelengths_after) == (2, 1, 1)


def test_nothing_moves_unless_all_find_room_again():
    ledger = Ledger(network("A-B", wavelengths=2))
    for gigabits in (50, 30, 20, 40, 35, 25):  # the largest first, these need three
        book(ledger, "A", "B", rate=gigabits * G)
    assert repack(ledger).moved == ()
