"""A reload or a restart with a topology that makes bookings illegal, as an operator meets it."""

import json
import subprocess
import sys
from urllib.request import urlopen

import pytest
from tests.support.networks import route
from tests.support.stores import both_stores
from tests.support.topologies import tables, write_topology
from tests.support.waiting import wait_until

from waveplane import State

BEFORE = "A-B:100 A-C:100 C-B:100"
LONGER = "A-B:5000 A-C:100 C-B:100"


def run(controller, *words):
    command = [sys.executable, "-m", "waveplane", *words, "--server", controller.address]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_reload_moves_one_without_loss_and_keeps_another_with_an_alarm(start_testbed, tmp_path):
    controller, lab = start_testbed(write_topology(tmp_path, BEFORE), "--web", "127.0.0.1:0")
    client = controller.client
    movable, stuck = (client.reserve("A", "B", max_km=km) for km in (250, 150))
    write_topology(tmp_path, LONGER)
    held, events = tables(lab), client.watch()

    preview = json.loads(run(controller, "reload", "--dry-run", "--json"))["affected"]
    assert [(each["id"], each["moved"]) for each in preview] == [
        (movable.id, True),
        (stuck.id, False),
    ]
    assert (client.list(), client.alarms(), tables(lab)) == ([movable, stuck], [], held)
    assert client.topology().network.link("A-B").km == 100

    with lab.stream(movable.endpoints[0]) as stream:
        wait_until(lambda: stream.sent > 10)
        said = run(controller, "reload")
    assert stream.at(movable.endpoints[1]).lost == 0
    moved, kept = said.split("Kept with an alarm")
    why = "its working path is 5,000 km, and the limit is 150"
    assert (movable.id in moved, stuck.id in kept, why in kept) == (True, True, True)
    assert route(client.get(movable)) == "ACB"
    flagged = wait_until(lambda: (now := client.get(stuck)).state is State.ACTIVE and now)
    assert (flagged.reason, flagged.violations[0].rule) == (why, "max_km")
    assert lab.check(flagged).lit
    assert (
        next(e.reservation for e in events if e.reservation and e.reservation.violations).id
        == stuck.id
    )

    assert json.loads(run(controller, "alarms", "--json"))["alarms"] == [
        {"kind": "RULE_BROKEN", "subject": "max_km", "message": why, "reservations": [stuck.id]}
    ]
    assert f"alarm for {stuck.id}: {why}" in controller.log
    page = controller.log.partition("the page is at ")[2].split()[0]
    with urlopen(page.rstrip("/") + "/metrics") as metrics:
        assert 'waveplane_alarms{kind="RULE_BROKEN"} 1.0' in metrics.read().decode()

    write_topology(tmp_path, BEFORE)
    assert client.reload_topology().affected == ()
    assert (client.alarms(), client.get(stuck).reason) == ([], "")


@both_stores
def test_a_restart_does_the_same_and_stores_the_moves(start_testbed, tmp_path):
    controller, lab = start_testbed(write_topology(tmp_path, BEFORE))
    movable, stuck = (controller.client.reserve("A", "B", max_km=km) for km in (250, 150))
    write_topology(tmp_path, LONGER)
    client = controller.restart().client
    wait_until(
        lambda: (
            [(route(r), r.state) for r in client.list()] == [("ACB", "ACTIVE"), ("AB", "ACTIVE")]
        )
    )
    assert all(lab.check(each).lit for each in client.list())
    assert f"moved {movable.id}" in controller.log
    assert [alarm.reservations for alarm in client.alarms()] == [(stuck.id,)]
    client.cancel(stuck)
    assert client.alarms() == []
    write_topology(tmp_path, BEFORE)
    assert route(controller.restart().client.get(movable)) == "ACB"


def test_an_illegal_reservation_moves_as_soon_as_there_is_room(start_testbed, tmp_path):
    controller, lab = start_testbed(write_topology(tmp_path, BEFORE, 1))
    client = controller.client
    waiting, in_the_way = client.reserve("A", "B", max_km=250), client.reserve("C", "B")
    write_topology(tmp_path, LONGER, 1)
    assert [each.moved for each in client.reload_topology().affected] == [False]
    client.cancel(in_the_way)
    wait_until(lambda: not client.alarms() and client.get(waiting).state is State.ACTIVE)
    assert (route(client.get(waiting)), client.get(waiting).reason) == ("ACB", "")
    assert lab.check(waiting).lit


@pytest.mark.parametrize("by", ["reload", "restart"])
def test_force_keeps_a_stranded_reservation_dark_until_its_node_returns(
    start_testbed, tmp_path, by
):
    controller, lab = start_testbed(write_topology(tmp_path, "A-B B-C"))
    stranded, other = controller.client.reserve("A", "C"), controller.client.reserve("A", "B")
    write_topology(tmp_path, "A-B")
    if by == "reload":
        assert stranded.id in run(controller, "reload", "--force")
    else:
        controller.arguments.append("--force")
        controller.restart()
    client = controller.client
    wait_until(lambda: [each.state for each in client.list()] == [State.DOWN, State.ACTIVE])
    assert "there is no node 'C'" in client.get(stranded).reason
    assert {alarm.subject for alarm in client.alarms()} == {"path", "port"}
    wait_until(lambda: lab.check(stranded).dark)
    assert lab.check(other).lit
    write_topology(tmp_path, "A-B B-C")
    client.reload_topology()
    wait_until(lambda: client.get(stranded).state is State.ACTIVE)
    assert (client.alarms(), lab.check(stranded).lit) == ([], True)


def test_a_restart_does_not_move_a_lit_reservation_on_to_a_cut_link(start_testbed, tmp_path):
    controller, lab = start_testbed(write_topology(tmp_path, BEFORE))
    lit = controller.client.reserve("A", "B", max_km=250)
    lab.cut("A-C")
    write_topology(tmp_path, LONGER)
    client = controller.restart().client
    client.wait_until_ready()
    wait_until(lambda: client.get(lit).state is State.ACTIVE)
    assert (route(client.get(lit)), len(client.alarms()), lab.check(lit).lit) == ("AB", 1, True)
    lab.repair("A-C")
    wait_until(lambda: route(client.get(lit)) == "ACB" and lab.check(lit).lit)


def test_maintenance_on_a_link_whose_id_has_changed_is_an_alarm(start_controller, tmp_path):
    controller = start_controller(write_topology(tmp_path, "A-B A-C C-B"))
    client = controller.client
    avoiding = client.reserve("A", "B", avoid_links="A-B", start="+1d")
    window = client.schedule_maintenance(links="A-B", start="+1d", duration="1h").maintenance
    write_topology(tmp_path, "B-A A-C C-B")
    client.reload_topology()
    assert [(a.kind, a.subject) for a in client.alarms()] == [("MAINTENANCE_VOID", window.id)]
    assert f"{avoiding.id} avoids A-B, which the topology no longer has" in controller.log
