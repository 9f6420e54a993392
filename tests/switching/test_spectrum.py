"""Light that is several slots wide must not overlap other light, though its tag would differ."""

import pytest
from tests.support.networks import network
from tests.support.scripted import ScriptedSwitch

from waveplane.model.crossconnect import OpticalCrossConnect, Signal
from waveplane.switching.fabric import Fabric

PAIR = network("A-B")
LINK = PAIR.links[0]


def light(client, first_slot, slots, source="A"):
    """One way, between the client ports with this number."""
    target, port = LINK.other(source), Signal(client)
    near, far = (Signal(LINK.port_at(node), first_slot, slots) for node in (source, target))
    return {
        (source, port): OpticalCrossConnect(port, (near,)),
        (target, far): OpticalCrossConnect(far, (port,)),
    }


def started(deadline=5.0, **owners):
    fabric = Fabric(PAIR, deadline, lambda: None)
    a, b = (ScriptedSwitch(fabric, node) for node in "AB")
    fabric.apply(owners)
    a.confirm()
    b.confirm()
    assert fabric.take_outcomes() == [(owner, None) for owner in owners]
    return fabric, a, b


def held(*switches):
    return {(each.node, key): entry for each in switches for key, entry in each.table.items()}


@pytest.mark.parametrize(
    ("first_slot", "slots", "waits"),
    [(763, 6, True), (768, 1, True), (760, 12, True), (765, 2, True), (769, 4, False)],
)
def test_new_light_waits_for_overlapping_light_to_leave(first_slot, slots, waits):
    fabric, a, b = started(old=light(1, 765, 4))
    new = light(2, first_slot, slots)
    fabric.apply({"old": {}, "new": new})
    b.confirm()
    assert held(a, b) == ({} if waits else new)
    a.confirm()
    assert held(a, b) == new


@pytest.mark.parametrize(("first_slot", "slots"), [(3, 4), (1, 6)])
def test_a_move_on_to_its_own_spectrum_breaks_before_it_makes(first_slot, slots):
    fabric, a, b = started(one=light(1, 1, 4))
    new = light(1, first_slot, slots)
    fabric.apply({"one": new}, make_before_break={"one"})
    assert held(a, b) == {}
    a.confirm()
    b.confirm()
    assert held(a, b) == new


def test_a_move_does_not_linger_on_spectrum_that_another_is_given():
    fabric, a, b = started(one=light(1, 1, 4))
    moved, other = light(1, 9, 4), light(2, 4, 2)
    fabric.apply({"one": moved}, make_before_break={"one"})
    fabric.apply({"two": other})
    a.confirm()
    b.confirm()
    assert held(a, b) == moved | other


@pytest.mark.parametrize(("first_slot", "slots"), [(4091, 4), (4094, 1), (4088, 4), (4091, 2)])
def test_overlapping_light_is_refused_until_the_spectrum_is_free(first_slot, slots):
    old, new = light(1, 4091, 4), light(2, first_slot, slots)
    fabric, a, b = started(deadline=0.0, old=old)
    fabric.apply({"new": new})
    ((owner, failure),) = fabric.take_outcomes()
    assert (owner, held(a, b)) == ("new", old)
    assert failure.message.endswith(f"on port {LINK.a_port} at A is in use by old")
    fabric.apply({"old": {}})
    fabric.check_deadlines()
    a.confirm()
    b.confirm()
    assert held(a, b) == new


def test_the_other_direction_has_spectrum_of_its_own():
    there, back = light(1, 1, 4), light(2, 3, 4, source="B")
    _, a, b = started(there=there, back=back)
    assert held(a, b) == there | back
