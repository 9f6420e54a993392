"""Cuts, protection, maintenance, reloads and audits on real switches."""

import signal
import subprocess

import pytest
from tests.support.stores import both_stores
from tests.support.topologies import tables, write_topology
from tests.support.waiting import wait_until

from waveplane import Conflict, Reason, State, load_topology

RING = "A-B B-C C-D D-E E-A"


def links(reservation):
    return {hop.link for path in reservation.lightpaths for hop in path.hops}


def settled(controller, reservation, state=State.ACTIVE, off=()):
    def there():
        now = controller.client.get(reservation)
        return now.state is state and not links(now) & set(off) and now

    return wait_until(there)


def test_every_kind_is_restored_after_a_cut_and_a_dead_switch(start_testbed, tmp_path, sandbox):
    controller, lab = start_testbed(write_topology(tmp_path, RING, 8), sandbox=sandbox)
    client = controller.client
    made = [
        client.reserve("A", "C"),
        client.reserve("A", "C", "E"),
        client.reserve("A", "C", rate="10G"),
    ]
    assert all("A-B" in links(each) or "D-E" in links(each) for each in made)
    lab.stop_switch("B")
    for each in made:
        assert settled(controller, each, off=["A-B", "B-C"]).endpoints == each.endpoints
        assert lab.check(each).lit
    lab.cut("C-D")
    for each in made:
        assert "C-D is down" in settled(controller, each, State.DOWN).reason
    assert lab.probe(made[1].endpoints[0]) == [made[1].endpoints[2]]
    lab.start_switch("B")
    for each in made:
        settled(controller, each, off=["C-D"])
        assert lab.check(each).lit


@both_stores
def test_a_cut_while_the_controller_was_down_is_found_on_reconnect(start_testbed, tmp_path):
    controller, lab = start_testbed(write_topology(tmp_path, RING))
    reservation = controller.client.reserve("A", "B")
    controller.kill()
    lab.cut("A-B")
    controller.start()
    settled(controller, reservation, off=["A-B"])
    assert lab.check(reservation).lit


def test_protection_changes_only_the_two_ends_and_duplicates_nothing(start_testbed, tmp_path):
    controller, lab = start_testbed(write_topology(tmp_path, RING))
    protected = controller.client.reserve("A", "C", protect=True)
    assert [path.nodes for path in protected.lightpaths] == [tuple("ABC"), tuple("AEDC")]
    before = tables(lab)
    with lab.stream(protected.endpoints[0]) as stream:
        lab.cut("B-C")
        wait_until(lambda: settled(controller, protected).on_backup)
        assert lab.check(protected).lit
        assert {node for node, _ in set(tables(lab)) ^ set(before)} == {"A", "C"}
        controller.restart()
        assert settled(controller, protected).reason == "it is on its backup path"
        lab.repair("B-C")
        wait_until(lambda: tables(lab) == before)
    assert stream.tallies.keys() == {protected.endpoints[1]}
    assert stream.at(protected.endpoints[1]).duplicates == 0


@pytest.mark.mininet
@both_stores
def test_maintenance_moves_lit_paths_without_losing_a_frame(start_testbed, tmp_path):
    controller, lab = start_testbed(write_topology(tmp_path, RING), sandbox=False)
    client = controller.client
    path, circuit = client.reserve("A", "C"), client.reserve("A", "C", rate="50G")
    window = {"nodes": "B", "start": "+1h", "duration": "1h"}
    assert len(client.schedule_maintenance(**window, validate_only=True).moved) == 2
    assert (client.list(), client.maintenance()) == ([path, circuit], [])
    assert lab.check(path).lit
    with lab.stream(path.endpoints[0], 500) as one, lab.stream(circuit.endpoints[1], 500) as two:
        impact = client.schedule_maintenance(**window)
    assert [each.state for each in impact.moved] == [State.ACTIVE] * 2
    for tally in (one.at(path.endpoints[1]), two.at(circuit.endpoints[0])):
        assert (tally.lost, tally.duplicates) == (0, 0)
        assert tally.received > 20
    assert lab.flows("B") == []
    client = controller.restart().client
    assert [each.maintenance for each in client.maintenance()] == [impact.maintenance]
    assert "A-B" not in links(client.reserve("A", "C", start="+90m", duration="1m"))


@both_stores
def test_a_reload_adds_a_node_and_refuses_to_strand_a_reservation(
    start_controller, start_lab, tmp_path
):
    whole = load_topology(write_topology(tmp_path, "A-B B-C"))
    controller = start_controller(write_topology(tmp_path, "A-B"))
    client, lab = controller.client, start_lab(whole, controller.openflow)
    first = client.reserve("A", "B")
    wait_until(lambda: client.topology().rejected)
    write_topology(tmp_path, "A-B B-C")
    controller.process.send_signal(signal.SIGHUP)
    wait_until(lambda: len(client.topology().switches) == 3)
    second = client.reserve("A", "C")
    write_topology(tmp_path, "A-B")
    with pytest.raises(Conflict, match=second.id) as caught:
        client.reload_topology()
    assert caught.value.reason is Reason.STRANDS_RESERVATIONS
    assert first.id not in caught.value.message
    assert client.topology().network == whole
    assert lab.check(first).lit
    assert lab.check(second).lit
    controller.kill()
    again = subprocess.run(controller.command, capture_output=True, text=True, timeout=60)
    assert again.returncode == 1
    assert f"would strand reservations; cancel them first:\n  {second.id}" in again.stderr


def test_an_audit_repairs_and_counts_what_someone_changed(start_testbed, tmp_path):
    controller, lab = start_testbed(write_topology(tmp_path, "A-B B-C"), "--audit-interval", "0.1")
    client = controller.client
    kept = client.reserve("A", "C")
    for _ in range(100):  # changes that race with audits are not damage
        client.cancel(client.reserve("A", "B", "C"))
        client.cancel(client.reserve("A", "C", rate="1G"))
    assert client.topology().repaired_entries == 0
    right = tables(lab)
    lab.ofctl("A", "mod-flows", "in_port=1,actions=drop")
    lab.ofctl("B", "del-flows")
    wait_until(lambda: tables(lab) == right)
    assert client.topology().repaired_entries == 3
    assert lab.check(kept).lit


def test_a_cut_backup_is_reported_while_another_reservation_is_restored(start_testbed, tmp_path):
    controller, lab = start_testbed(write_topology(tmp_path, RING))
    protected = controller.client.reserve("A", "C", protect=True)
    plain = controller.client.reserve("D", "E")
    lab.cut("D-E")
    assert lab.check(settled(controller, plain, off=["D-E"])).lit
    assert settled(controller, protected).reason == "its backup path is down"
    assert lab.check(protected).lit
