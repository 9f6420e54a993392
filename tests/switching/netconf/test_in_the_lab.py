"""Emulated ROADMs that switch real frames, alone and among OpenFlow switches."""

import json

import pytest
from tests.release.command import run_command
from tests.support.networks import route
from tests.support.roadms import MIXED, once, sound, start_roadms  # noqa: F401
from tests.support.topologies import tables
from tests.support.waiting import wait_until

from waveplane import Refused, State
from waveplane.model.status import LinkState, SwitchState

# ruff: noqa: F811


@pytest.mark.parametrize(("driver", "version"), [("openroadm", "2.2.1"), ("openconfig", "7.1")])
def test_light_passes_is_restored_and_leaves_nothing(start_roadms, driver, version):
    bed = start_roadms("A-B B-C C-A", driver, version, lab=True)
    client, lab = bed.client, bed.lab
    made, back = client.reserve("A", "B"), client.reserve("B", "C", one_way=True)
    assert all(lab.check(each).lit for each in (made, back))
    lab.cut("A-B")
    assert lab.check(once(client, made, lambda now: sound(now) and route(now) == "ACB")).lit
    lab.cut("C-A")
    once(client, made, lambda now: now.state is State.DOWN)
    assert [each.kind for each in client.alarms()] == ["OUTAGE"]
    lab.repair("A-B")
    assert lab.check(once(client, made, sound)).lit

    lab.stop_switch("B")
    wait_until(lambda: {each.state for each in client.list()} == {State.DOWN})
    lab.start_switch("B")
    assert all(lab.check(once(client, each, sound)).lit for each in (made, back))
    for each in (made, back):
        assert lab.check(client.cancel(each)).dark
    assert tables(lab) == []
    for device in bed.roadms.devices.values():
        assert (device.beams(), "mc-" in device.config()) == ([], False)


def test_a_mixed_network_gives_each_service_the_nodes_that_can_carry_it(start_roadms):
    bed = start_roadms(*MIXED, lab=True, grid={"slots": 32}, modes="default")
    client, lab = bed.client, bed.lab
    wide = client.reserve("A", "D", capacity="200G", include_nodes=("R", "O"))
    ended = client.reserve("R", "D", capacity="100G", include_nodes="O")
    protected = client.reserve("A", "D", protect="node")
    circuit, tree = client.reserve("A", "D", rate="10G"), client.reserve("A", "D", "E")
    assert (route(wide), wide.lightpaths[0].slots, route(circuit)) == ("AROD", 5, "AED")
    assert all(lab.check(each).lit for each in (wide, ended, protected, circuit, tree))
    assert bed.roadms.devices["O"].beams()[0][3:5] == (191.325, 191.3875)
    for ends, terms, words in [
        ("AR", {"rate": "10G"}, "R is an openroadm device, which cannot carry circuits"),
        ("AOD", {}, "O is an openconfig device, which cannot carry light-trees"),
        ("AR", {"protect": "link"}, "cannot end a protected service"),
        ("AD", {"rate": "1G", "avoid_nodes": "E"}, "keeps off R, O, whose devices cannot carry"),
    ]:
        with pytest.raises(Refused, match=words) as caught:
            client.reserve(*ends, **terms)
        assert caught.value.details["rule"] == "device"

    lab.cut("A-E")
    assert lab.check(
        once(client, protected, lambda now: now.on_backup and now.state == "ACTIVE")
    ).lit
    once(client, circuit, lambda now: now.state is State.DOWN)
    lab.disconnect("R")
    wait_until(lambda: client.topology().switches["R"] is SwitchState.DISCONNECTED)
    lab.cut("R-O")
    wait_until(lambda: client.topology().links["R-O"].state is LinkState.DOWN)
    lab.repair("R-O")
    lab.connect("R")
    assert lab.check(once(client, wide, sound)).lit


def test_a_move_that_keeps_its_wavelength_changes_the_meeting_node_last(start_roadms):
    bed = start_roadms("A-B B-C A-D D-B", "openroadm", lab=True)
    made = bed.client.reserve("A", "C", wavelength=2)
    (moved,) = bed.client.schedule_maintenance(links="A-B", duration="1h").moved
    assert (route(moved), bed.lab.check(once(bed.client, made, sound)).lit) == ("ADBC", True)
    assert [len(bed.roadms.devices[node].beams()) for node in "ABCD"] == [2] * 4
    assert "refused" not in bed.controller.log


@pytest.mark.mininet
def test_the_demo_holds_on_roadms():
    status, output = run_command("demo", "--devices", "openroadm", "--json")
    report = json.loads(output[output.index("{") :])
    assert (status, report["ok"], report["sandbox"]) == (0, True, False)
