"""A new topology moves what it makes illegal, or keeps it and says so."""

from dataclasses import replace

import pytest
from tests.support.networks import network, request, route

from waveplane import Conflict, Endpoint, Node, Refused, State, build_network
from waveplane.booking.admission import lifecycle
from waveplane.booking.calendar.ledger import Change, Ledger
from waveplane.booking.changes import updates
from waveplane.booking.recovery import loading
from waveplane.booking.recovery.damping import LinkHealth
from waveplane.booking.recovery.scheduler import Recovery
from waveplane.model.network import Fibres
from waveplane.model.reservation import Protection, Update

G, NOW, WHEN = 10**9, 1000.0, {"start": 5000, "end": 6000}
ROOMY, TIGHT = "A-B:100 A-C:100 C-B:100 A-D:100 D-B:100", "A-B:100 A-C:900 C-B:900"


def booked(topology, *requests):
    ledger = Ledger(topology)
    return [lifecycle.create(ledger, each, NOW) for each in requests]


def reloaded(topology, stored, **options):
    ledger = Ledger(topology, revision=100)
    return ledger, loading.load(ledger, stored, NOW, **options)


def changed(topology, ids, **fields):
    links = [replace(k, **fields) if k.id in ids.split() else k for k in topology.links]
    return build_network(links, topology.nodes)


def ask(*ends, **terms):
    return request(*(ends or "AB"), **WHEN, **terms)


CHANGES = {
    "max_km": ({"max_km": 250}, "A-B", {"km": 5000}),
    "grid": ({"wavelength": 4, "max_km": 250}, "A-B", {"wavelengths": 3}),
    "protection": ({"protection": Protection.LINK}, "A-B A-C", {"srlgs": ("duct",)}),
}


@pytest.mark.parametrize("rate", [None, 10 * G])
@pytest.mark.parametrize("rule", CHANGES)
def test_what_becomes_illegal_moves_if_it_can_and_is_otherwise_kept(rule, rate):
    terms, ids, fields = CHANGES[rule]
    for links, moved in ((ROOMY, True), (TIGHT, False)):
        (old,) = booked(network(links), ask(rate=rate, **terms))
        ledger, (affected,) = reloaded(changed(network(links), ids, **fields), [old])
        new = ledger.live[old.id]
        assert (affected.id, affected.moved) == (old.id, moved)
        assert [violation.rule for violation in affected.violations] == [rule]
        assert (new.paths != old.paths, new.etag != old.etag) == (moved, moved)
        assert new.violations == (() if moved else affected.violations)
        assert new.reason == ("" if moved else affected.violations[0].message)


def test_a_pair_keeps_its_working_path_when_only_the_backup_must_move():
    (old,) = booked(network(ROOMY), ask(protection=Protection.LINK))
    ledger, _ = reloaded(changed(network(ROOMY), "A-B A-C", srlgs=("duct",)), [old])
    assert (ledger.live[old.id].paths[0], route(ledger.live[old.id], 1)) == (old.paths[0], "ADB")


def test_a_tree_is_regrown_within_a_lower_limit_on_splitting():
    (old,) = booked(network(ROOMY), ask("A", "C", "D"))
    ledger, (affected,) = reloaded(network(ROOMY, nodes=[Node("A", max_split=1)]), [old])
    assert (affected.violations[0].rule, affected.moved) == ("max_split", True)
    assert [hop.source for hop in ledger.live[old.id].lightpaths[0].hops].count("A") == 1


def test_circuits_are_spread_anew_when_a_wavelength_carries_less():
    stored = booked(network("A-B"), ask(rate=60 * G), ask(rate=30 * G))
    ledger, affected = reloaded(replace(network("A-B"), wavelength_rate=40 * G), stored)
    assert all(each.moved for each in affected)
    assert [[p.rate // G for p in r.paths] for r in ledger.live.values()] == [[40, 20], [30]]


def test_a_reservation_on_a_link_that_has_gone_takes_another_route():
    (old,) = booked(network("A-B B-C"), ask("A", "C"))
    ledger, (affected,) = reloaded(network("A-B A-C"), [old])
    assert "no link 'B-C'" in affected.violations[0].message
    assert route(ledger.live[old.id]) == "AC"


def test_making_a_pair_single_moves_or_strands_the_second_of_two_opposite_lightpaths():
    stored = booked(network("A-B"), ask("A", "B", one_way=True), ask("B", "A", one_way=True))
    ledger, _ = reloaded(network("A-B", fibres=Fibres.SINGLE), stored)
    assert [each.lightpaths[0].wavelength for each in ledger.live.values()] == [1, 2]
    with pytest.raises(Conflict, match=f"first:\n  {stored[1].id}: wavelength 1 is not available"):
        reloaded(network("A-B", wavelengths=1, fibres=Fibres.SINGLE), stored)


@pytest.mark.parametrize(
    ("smaller", "words"),
    [
        (network("A-B C-D"), "there is no link 'B-C'"),
        (network("A-B"), "there is no link 'B-C'"),
        (network("A-B B-C", nodes=[Node("C", client_ports=(7,))]), "no plain client port 2"),
    ],
)
def test_what_can_neither_move_nor_stay_needs_force_and_returns_with_its_place(smaller, words):
    (old,) = booked(network("A-B B-C"), ask("A", Endpoint("C", 2)))
    with pytest.raises(Conflict, match=f"{old.id}: .*{words}"):
        reloaded(smaller, [old])
    ledger, (affected,) = reloaded(smaller, [old], force=True)
    kept = ledger.live[old.id]
    assert (affected.moved, kept.paths, kept.endpoints) == (False, (), old.endpoints)
    assert "no path" in kept.reason
    again, _ = reloaded(network("A-B B-C"), [kept])
    settle(again, *again.live.values())
    assert (again.live[old.id].paths, again.live[old.id].reason) == (old.paths, "")


def settle(ledger, *waiting):
    recovery = Recovery(ledger, LinkHealth())
    recovery.notice(Change(None, each) for each in waiting)
    ledger.releases += 1
    for _ in range(3):
        recovery.run(NOW)


def test_a_violation_ends_when_a_cancellation_makes_room():
    first, second = booked(network("A-B"), ask(), ask())
    ledger, (affected,) = reloaded(
        network("A-B", nodes=[Node("A", transponders=1)]), [first, second]
    )
    assert (affected.id, affected.violations[0].rule) == (second.id, "transponders")
    lifecycle.cancel(ledger, first, NOW)
    settle(ledger, ledger.live[second.id])
    assert (ledger.live[second.id], ledger.illegal) == (second, {})


def test_an_illegal_reservation_may_be_renamed_or_shortened_but_not_extended():
    (old,) = booked(network(TIGHT), ask(max_km=250))
    ledger, _ = reloaded(changed(network(TIGHT), "A-B", km=5000), [old])
    shorter = updates.update(ledger, ledger.live[old.id], Update(end=5500, name="kept"), NOW)
    assert (shorter.state, shorter.violations[0].rule) == (State.SCHEDULED, "max_km")
    with pytest.raises(Refused, match="no route"):
        updates.update(ledger, shorter, Update(end=7000), NOW)


@pytest.mark.parametrize(("left", "expected"), [("A-B B-C", "AB"), ("A-C B-C", "ACB")])
def test_a_pair_that_loses_a_link_keeps_its_other_path(left, expected):
    (old,) = booked(network("A-B B-C A-C"), ask(protection=Protection.LINK))
    ledger, (affected,) = reloaded(network(left), [old])
    assert (affected.moved, affected.dark, affected.violations[0].rule) == (
        False,
        False,
        "protection",
    )
    assert [(p.role, route(ledger.live[old.id])) for p in ledger.live[old.id].paths] == [
        ("working", expected)
    ]
