"""The order of changes across switches, which only a scripted switch can hold still."""

from tests.support.networks import network, request
from tests.support.scripted import ScriptedSwitch

from waveplane.booking.admission import lifecycle
from waveplane.booking.calendar.ledger import Ledger
from waveplane.model.crossconnect import Signal
from waveplane.model.reservation import Endpoint
from waveplane.switching.crossconnects import cross_connects
from waveplane.switching.fabric import Fabric
from waveplane.switching.switch import Refusal

LINE = network("A-B B-C")


def entries(*ends, **options):
    return cross_connects(LINE, lifecycle.create(Ledger(LINE), request(*ends, **options), 0))


def at(node, wanted):
    return {channel: entry for (name, channel), entry in wanted.items() if name == node}


def started():
    fabric = Fabric(LINE, 5.0, lambda: None)
    return fabric, [ScriptedSwitch(fabric, node) for node in "ABC"]


def test_an_owner_is_confirmed_only_by_its_last_switch():
    fabric, (a, b, c) = started()
    fabric.apply({"one": entries("A", "C")})
    a.confirm()
    c.confirm()
    assert fabric.take_outcomes() == []
    b.confirm()
    assert fabric.take_outcomes() == [("one", None)]


def test_a_wavelength_is_set_up_only_after_every_switch_has_torn_its_last_use_down():
    fabric, (a, b, _) = started()
    fabric.apply({"old": entries("A", "B")})
    new = entries(Endpoint("A", 2), Endpoint("B", 2))
    fabric.apply({"new": new, "old": {}})
    b.confirm()
    assert (a.table, b.table) == ({}, {})
    a.confirm()
    assert (a.table, b.table) == (at("A", new), at("B", new))


def test_a_restart_sends_nothing_to_switches_that_are_right():
    wanted, fabric = entries("A", "C"), Fabric(LINE, 5.0, lambda: None)
    fabric.apply({"one": wanted})
    switches = [ScriptedSwitch(fabric, node, at(node, wanted)) for node in "ABC"]
    for switch in switches:
        switch.confirm()
    assert [switch.changes for switch in switches] == [0, 0, 0]
    assert fabric.take_outcomes() == [("one", None)]


def test_after_a_restart_new_light_waits_for_a_switch_that_may_still_send_old_light():
    stale, fabric = entries("A", "B"), Fabric(LINE, 5.0, lambda: None)
    new = entries(Endpoint("A", 2), Endpoint("B", 2))
    fabric.apply({"new": new})
    b = ScriptedSwitch(fabric, "B", at("B", stale))
    assert b.table == {}
    a = ScriptedSwitch(fabric, "A", at("A", stale))
    assert (a.table, b.table) == (at("A", new), at("B", new))


def test_make_before_break_keeps_the_old_entries_unless_another_owner_needs_their_signals():
    old, new = entries("A", "B"), entries("A", "C")
    for rival, lingers in (
        ({}, True),
        ({"two": entries(Endpoint("A", 2), "B", wavelength=2)}, False),
    ):
        fabric, (a, b, _) = started()
        fabric.apply({"one": old})
        a.confirm()
        b.confirm()
        fabric.apply({"one": new, **rival}, make_before_break={"one"})
        assert (at("B", old).items() <= b.table.items()) == lingers


def test_two_owners_can_swap_wavelengths():
    def pair(first, second):
        one = entries(Endpoint("A", 1), Endpoint("B", 1), wavelength=first, one_way=True)
        two = entries(Endpoint("A", 2), Endpoint("B", 2), wavelength=second, one_way=True)
        return {"one": one, "two": two}

    fabric, (a, b, _) = started()
    for wanted in (pair(1, 2), pair(2, 1)):
        fabric.apply(wanted)
        for switch in (a, b, a, b):
            switch.confirm()
        assert sorted(fabric.take_outcomes()) == [("one", None), ("two", None)]
        assert a.table == at("A", wanted["one"] | wanted["two"])


def test_a_refusal_of_what_is_no_longer_wanted_fails_nobody():
    fabric, (a, b, _) = started()
    first, second = (entries("A", "B", wavelength=number) for number in (1, 2))
    fabric.apply({"one": first})
    fabric.apply({"one": second})
    fabric.refused("A", Refusal(Signal(1), first["A", Signal(1)], "not on that wavelength"))
    a.confirm()
    b.confirm()
    assert fabric.take_outcomes() == [("one", None)]
    assert all(each.confirmed for each in fabric.cross_connects("A"))
