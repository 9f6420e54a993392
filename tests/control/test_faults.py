"""Crashes, and switches that come, go, refuse and fall silent."""

import os
import re
import signal
import socket
import subprocess
from dataclasses import replace

import pytest
from tests.support.relay import Relay
from tests.support.stores import both_stores
from tests.support.topologies import limit_flows, tables, write_topology
from tests.support.waiting import wait_until

from waveplane import Reason, State, SwitchFailure
from waveplane.address import parse_address
from waveplane.model.status import LinkState, SwitchState

FOREIGN = "cookie=0x77, priority=5,in_port=9 actions=output:8"


@pytest.fixture
def line(tmp_path):
    return write_topology(tmp_path, "A-B B-C")


def switch_is(controller, node, state):
    wait_until(lambda: controller.client.topology().switches[node] is state)


def state_is(controller, reservation, state):
    wait_until(lambda: controller.client.get(reservation.id).state is state)


@pytest.mark.mininet
def test_a_running_ping_loses_no_packet_through_kill_9_and_restart(start_testbed, line):
    controller, lab = start_testbed(line, sandbox=False)
    reservation = controller.client.reserve("A", "C")
    assert lab.ping("A", "C").received
    ping = lab.popen("A", ["ping", "-n", "-i0.01", lab.ip("C")])
    wait_until(lambda: "icmp_seq" in ping.stdout.readline())
    controller.restart()
    state_is(controller, reservation, State.ACTIVE)
    heard = lab.frames_heard("A")
    wait_until(lambda: lab.frames_heard("A") > heard + 50)
    ping.send_signal(signal.SIGINT)
    numbers = [int(n) for n in re.findall(r"icmp_seq=(\d+) ttl", ping.stdout.read())]
    assert len(numbers) > 100
    assert numbers == list(range(2, 2 + len(numbers)))


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_stopping_leaves_paths_lit_and_starting_rewrites_no_entry(start_testbed, line, stop):
    controller, lab = start_testbed(line)
    reservation = controller.client.reserve("A", "C")
    assert controller.stop(stop) == 0
    assert lab.check(reservation).lit
    # The low half of the cookie is not compared, and a rewrite would zero it.
    marked = lab.flows("B")[0].replace("00000000,", "00000001,", 1)
    lab.ofctl("B", "add-flow", marked)
    controller.start()
    state_is(controller, reservation, State.ACTIVE)
    assert marked in lab.flows("B")
    assert "Traceback" not in controller.log


def test_a_wiped_or_altered_switch_is_repaired_and_foreign_entries_stay(start_testbed, line):
    controller, lab = start_testbed(line)
    reservation = controller.client.reserve("A", "C")
    right = {node: lab.flows(node) for node in "ABC"}
    lab.wipe("B")
    lab.ofctl("B", "add-flow", FOREIGN)
    lab.ofctl("A", "mod-flows", "in_port=1,actions=output:2")
    lab.ofctl("C", "add-flow", "cookie=0x5741564500000000,priority=9,in_port=2,actions=output:1")
    assert not lab.check(reservation).lit
    for node in "ABC":
        lab.reconnect(node)
    right["B"] = sorted([*right["B"], FOREIGN])
    wait_until(lambda: {node: lab.flows(node) for node in "ABC"} == right)
    assert lab.check(reservation).lit
    controller.client.cancel(reservation.id)
    assert tables(lab) == [("B", FOREIGN)]


@both_stores
def test_a_cancel_reaches_a_switch_that_was_away_when_it_returns(start_testbed, line):
    controller, lab = start_testbed(line)
    reservation = controller.client.reserve("A", "C")
    lab.disconnect("B")
    switch_is(controller, "B", SwitchState.DISCONNECTED)
    assert controller.client.get(reservation.id).state is State.ACTIVE
    controller.client.cancel(reservation.id)
    assert {node for node, _ in tables(lab)} == {"B"}
    controller.restart()
    lab.connect("B")
    wait_until(lambda: tables(lab) == [])


def assert_nothing_is_stored(controller):
    assert list(controller.client.list(finished=True)) == []
    assert list(controller.restart().client.list(finished=True)) == []


@both_stores
def test_a_refusing_switch_fails_the_request_and_nothing_is_left(start_testbed, line):
    controller, lab = start_testbed(line)
    limit_flows(lab, "B", 1)
    with pytest.raises(SwitchFailure, match=r"B refused.*TABLE_FULL") as caught:
        controller.client.reserve("A", "C")
    assert caught.value.reason is Reason.SWITCH_REFUSED
    assert tables(lab) == []
    assert_nothing_is_stored(controller)


def test_a_booked_window_that_a_switch_refuses_is_down_until_it_relents(start_testbed, line):
    controller, lab = start_testbed(line, "--switch-deadline", "1")
    limit_flows(lab, "B", 1)
    reservation = controller.client.reserve("A", "C", start="+1s")
    state_is(controller, reservation, State.DOWN)
    assert "B refused" in controller.client.get(reservation.id).reason
    limit_flows(lab, "B", None)
    state_is(controller, reservation, State.ACTIVE)
    assert lab.check(reservation).lit


def test_a_silent_switch_fails_the_request_and_nothing_is_left(start_controller, start_lab, line):
    controller = start_controller(line, "--switch-deadline", "1")
    with Relay(controller.openflow) as relay:
        lab = start_lab(controller.client.topology().network, relay.address)
        controller.client.wait_until_ready(30)
        relay.gates[-1].clear()
        with pytest.raises(SwitchFailure, match="did not confirm within 1 s"):
            controller.client.reserve("A", "C")
        relay.gates[-1].set()
        # Its set-up is confirmed after all that was queued before it.
        controller.client.cancel(controller.client.reserve("A", "C", wavelength=2).id)
        assert tables(lab) == []
    assert len(list(controller.restart().client.list(finished=True))) == 1


def test_a_route_avoids_an_absent_switch_and_fails_only_without_one(start_testbed, tmp_path):
    topology = write_topology(tmp_path, "A-B B-C A-D D-E E-C")
    controller, lab = start_testbed(topology, "--switch-deadline", "1")
    lab.disconnect("B")
    switch_is(controller, "B", SwitchState.DISCONNECTED)
    with pytest.raises(SwitchFailure, match="B is not connected"):
        controller.client.reserve("A", "B")
    assert tables(lab) == []
    assert controller.client.reserve("A", "C").lightpaths[0].nodes == tuple("ADEC")


def test_link_state_follows_a_cut_and_a_repair(start_testbed, line):
    controller, lab = start_testbed(line)
    for change, state in ((lab.cut, LinkState.DOWN), (lab.repair, LinkState.UP)):
        change("A-B")
        wait_until(lambda state=state: controller.client.topology().links["A-B"].state is state)
        assert controller.client.topology().links["B-C"].state is LinkState.UP


@both_stores
def test_unknown_and_duplicate_switches_are_reported_and_not_programmed(
    start_testbed, start_lab, line
):
    controller, lab = start_testbed(line)
    a, b, c = lab.network.nodes
    copy = replace(lab.network, nodes=(a, replace(b, dpid=98), replace(c, dpid=99)))
    strangers = start_lab(copy, controller.openflow)
    wait_until(lambda: len(controller.client.topology().rejected) == 3)
    reasons = {switch.dpid: switch.reason for switch in controller.client.topology().rejected}
    assert "already connected" in reasons[a.dpid]
    assert "no node" in reasons[99]
    assert lab.check(controller.client.reserve("A", "C")).lit
    assert tables(strangers) == []


def test_50_reconnects_leak_no_thread_or_socket(start_testbed, line):
    controller, lab = start_testbed(line)
    reservation = controller.client.reserve("A", "C")

    def held():
        return [len(os.listdir(f"/proc/{controller.pid}/{what}")) for what in ("task", "fd")]

    def reconnect(times):
        for _ in range(times):
            lab.disconnect("B")
            switch_is(controller, "B", SwitchState.DISCONNECTED)
            lab.connect("B")
            switch_is(controller, "B", SwitchState.READY)

    reconnect(5)
    threads, sockets = held()
    reconnect(50)
    # gRPC's own pools may still add a thread or two.
    assert held()[0] <= threads + 3
    assert held()[1] <= sockets
    assert lab.check(reservation).lit


HELLO = bytes.fromhex("0400000800000001")
GARBAGE = {
    "another protocol": b"GET / HTTP/1.1\r\n\r\n",
    "zeros": bytes(64),
    "OpenFlow 1.0": bytes.fromhex("0100000800000001"),
    "shorter than a header": HELLO + bytes.fromhex("0406000400000001"),
    "a truncated body": HELLO + bytes.fromhex("0406000c00000001ffffffff"),
    "an unknown type": HELLO + bytes.fromhex("04ee000800000001"),
}


def test_garbage_on_the_openflow_port_closes_that_connection_only(start_testbed, line):
    controller, lab = start_testbed(line)
    address = parse_address(controller.openflow)
    for data in GARBAGE.values():
        with socket.create_connection((address.host, address.port), timeout=10) as stranger:
            stranger.sendall(data)
            while stranger.recv(4096):
                pass
    assert lab.check(controller.client.reserve("A", "C")).lit
    assert "lost the switch" not in controller.log


def test_a_second_controller_on_the_same_state_is_refused(start_controller, line, tmp_path):
    first = start_controller(line, state=tmp_path / "state")
    command = [*first.command, "--listen", ":0", "--openflow", ":0"]
    second = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert second.returncode == 1
    assert f"in use by another controller (process {first.pid})" in second.stderr


APP = """
from os_ken.base.app_manager import OSKenApp
from os_ken.controller import ofp_event
from os_ken.controller.handler import CONFIG_DISPATCHER, set_ev_cls
from os_ken.lib import hub

class Marker(OSKenApp):
    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        self.threads.append(hub.spawn(hub.sleep, 3600))

    @set_ev_cls(ofp_event.EventOFPSwitchFeatures, CONFIG_DISPATCHER)
    def mark(self, event):
        datapath = event.msg.datapath
        datapath.send_msg(datapath.ofproto_parser.OFPFlowMod(datapath, cookie=0x42, priority=1))
"""


@both_stores
def test_a_users_app_runs_beside_ours_and_does_not_hold_up_stopping(start_testbed, line, tmp_path):
    (tmp_path / "marker.py").write_text(APP)
    controller, lab = start_testbed(line, "--app", tmp_path / "marker.py")
    wait_until(lambda: sum("cookie=0x42" in entry for _, entry in tables(lab)) == 3)
    assert lab.check(controller.client.reserve("A", "C")).lit
    assert controller.terminate() == 0
