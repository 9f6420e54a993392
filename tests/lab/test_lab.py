"""The testbed with no controller: flows are written by hand, so only the lab is on trial."""

import socket
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import pytest
from tests.support.waiting import wait_until

from waveplane.model.build import build_network
from waveplane.model.errors import InvalidInput
from waveplane.model.network import Link, Node
from waveplane.model.reservation import Endpoint, Reservation, State
from waveplane.model.window import Window
from waveplane_lab import Lab, LabError, switches

A, B, C = "São Paulo", "東京 [b]", "a name far longer than any interface's"
NETWORK = build_network(
    [
        Link(A, B, id="upper", a_port=10, b_port=10),
        Link(A, B, id="lower", a_port=11, b_port=11),
        Link(B, C, id="onward", a_port=12, b_port=65000),
    ],
    [Node(name, dpid, (1, 2), 3) for name, dpid in [(A, 1), (B, 2**63 + 5), (C, 3)]],
)
MODES = ["sandbox", pytest.param("mininet", marks=pytest.mark.mininet)]
ADD = "push_vlan:0x8100,mod_vlan_vid"


@pytest.fixture(scope="module", params=MODES)
def shared_lab(request):
    with Lab(NETWORK, sandbox=request.param == "sandbox") as lab:
        yield lab


@pytest.fixture
def lab(shared_lab):
    """With wavelength 7 lit both ways between port 1 of A and port 1 of C, over `upper`."""
    for node in (A, B, C):
        shared_lab.wipe(node)
    for node, line in ((A, 10), (C, 65000)):
        shared_lab.ofctl(node, "add-flow", f"in_port=1,actions={ADD}:7,output:{line}")
        shared_lab.ofctl(node, "add-flow", f"in_port={line},dl_vlan=7,actions=pop_vlan,output:1")
    pass_through(shared_lab)
    return shared_lab


def pass_through(lab):
    lab.ofctl(B, "add-flow", "in_port=10,dl_vlan=7,actions=output:12")
    lab.ofctl(B, "add-flow", "in_port=12,dl_vlan=7,actions=output:10")


def reservation(*endpoints, one_way=False):
    return Reservation("r", State.ACTIVE, endpoints, (), Window(0, 1), one_way)


def port_is_down(lab, node, port):
    return "LINK_DOWN" in lab.ofctl(node, "dump-ports-desc").split(f" {port}(")[1].split("(")[0]


def test_a_frame_arrives_only_where_the_flows_lead(lab):
    assert lab.probe(A) == [Endpoint(C, 1)]
    assert lab.probe(Endpoint(C, 1)) == [Endpoint(A, 1)]
    assert lab.probe(Endpoint(A, 2)) == []


def test_a_probe_sees_each_change_of_the_tables_at_once(lab):
    for _ in range(10):
        lab.ofctl(B, "del-flows")
        assert lab.probe(A) == []
        pass_through(lab)
        assert lab.probe(A) == [Endpoint(C, 1)]


def test_copies_and_tags_show(lab):
    lab.ofctl(A, "add-flow", f"in_port=3,dl_vlan=100,actions={ADD}:9,output:10,output:11")
    lab.ofctl(B, "add-flow", "dl_vlan=9,actions=pop_vlan,output:3")
    assert lab.probe(Endpoint(A, vlan=100)) == [Endpoint(B, 3, 100)] * 2
    assert lab.probe(Endpoint(A, 3, 101)) == []
    lab.ofctl(B, "add-flow", "dl_vlan=9,actions=output:3")
    assert set(lab.probe(Endpoint(A, 3, 100))) == {Endpoint(B, 3, 9), Endpoint(B, 3, 100)}


def test_a_check_wants_exactly_the_endpoints_and_both_directions(lab):
    ends = Endpoint(A, 1), Endpoint(C, 1)
    assert lab.check(reservation(*ends)).lit
    assert not lab.check(reservation(*ends, Endpoint(B, 1), one_way=True))
    lab.ofctl(B, "del-flows", "in_port=12")
    half = lab.check(reservation(*ends))
    assert (half.lit, half.dark) == (False, False)
    assert lab.check(reservation(*ends, one_way=True)).lit
    lab.wipe(B)
    assert lab.check(reservation(*ends)).dark


def test_a_cut_darkens_one_link_and_shows_at_both_ends(lab):
    lab.cut("lower")
    assert lab.probe(A) == [Endpoint(C, 1)]
    lab.repair("lower")
    lab.cut("upper")
    assert lab.probe(A) == lab.probe(C) == []
    assert [port_is_down(lab, n, p) for n in (A, B) for p in (10, 11)] == [True, False] * 2
    lab.repair("upper")
    assert not port_is_down(lab, A, 10)
    assert not port_is_down(lab, B, 10)
    assert (lab.probe(A), lab.probe(C)) == ([Endpoint(C, 1)], [Endpoint(A, 1)])


def test_a_rebooted_switch_comes_back_empty_and_a_cut_outlasts_it(lab):
    lab.cut("lower")
    lab.stop_switch(B)
    assert port_is_down(lab, A, 10)
    assert port_is_down(lab, C, 65000)
    assert lab.probe(A) == lab.probe(B) == []
    lab.start_switch(B)
    assert lab.flows(B) == []
    assert [port_is_down(lab, n, p) for n in (A, B) for p in (10, 11)] == [False, True] * 2
    pass_through(lab)
    assert (lab.probe(A), lab.probe(C)) == ([Endpoint(C, 1)], [Endpoint(A, 1)])
    lab.repair("lower")


def test_tables_are_listed_and_wiped(lab):
    lab.ofctl(A, "add-group", "group_id=4,type=all,bucket=output:1")
    lab.ofctl(A, "add-meter", "meter=5,kbps,band=type=drop,rate=1000")
    assert len(lab.flows(A)) == 2
    assert lab.groups(A) == ["group_id=4,type=all,bucket=actions=output:1"]
    assert lab.meters(A) == ["meter=5 kbps bands= type=drop rate=1000"]
    lab.wipe(A)
    assert lab.flows(A) == lab.groups(A) == lab.meters(A) == []


def test_a_stream_loses_nothing_while_only_the_control_channel_changes(lab):
    with lab.stream(A) as stream:
        wait_until(lambda: stream.sent > 10)
        lab.reconnect(B)
        assert lab.probe(C) == [Endpoint(A, 1)]
        so_far = stream.sent
        wait_until(lambda: stream.sent > so_far + 10)
    tally = stream.at(Endpoint(C, 1))
    assert list(stream.tallies) == [Endpoint(C, 1)]
    assert (tally.received, tally.lost, tally.duplicates) == (stream.sent, 0, 0)


def test_a_stream_counts_what_a_cut_loses_and_what_is_doubled(lab):
    lab.ofctl(C, "add-flow", "in_port=65000,dl_vlan=7,actions=pop_vlan,output:1,output:1")
    with lab.stream(A) as stream:
        wait_until(lambda: stream.tallies)
        lab.cut("onward")
        so_far = stream.sent
        wait_until(lambda: stream.sent > so_far + 10)
        lab.repair("onward")
    tally = stream.at(Endpoint(C, 1))
    assert tally.lost >= 10
    assert tally.longest_gap > 0
    assert tally.duplicates == tally.received > 0


def test_hosts_talk_over_a_lit_path_and_only_there(lab):
    if lab.sandbox:
        with pytest.raises(LabError, match="no hosts"):
            lab.ping(A, C)
        return
    bystander = lab.frames_heard(B)
    heard = lab.frames_heard(C)
    assert lab.ping(A, C)
    assert lab.run(A, ["ping", "-c1", "-Mdo", "-s1472", lab.ip(C)]).returncode == 0
    assert lab.transfer(A, C, seconds=0.5).bytes > 100_000
    assert lab.ping(A, B, count=1, timeout=0.2).received == 0
    assert lab.frames_heard(B) == bystander
    assert lab.frames_heard(C) > heard


def test_unknown_places_are_named(lab):
    with pytest.raises(InvalidInput, match="did you mean 'São Paulo'"):
        lab.probe("Sao Paulo")
    with pytest.raises(InvalidInput, match="port 10 is not a client or trunk port"):
        lab.probe(Endpoint(A, 10))
    with pytest.raises(InvalidInput, match="did you mean 'upper'"):
        lab.cut("uper")


def test_switches_call_every_controller_and_hang_up_when_disconnected(sandbox):
    network = build_network([Link("A", "B")])
    with (
        socket.create_server(("127.0.0.1", 0)) as first,
        socket.create_server(("127.0.0.1", 0)) as second,
    ):
        addresses = [f"127.0.0.1:{server.getsockname()[1]}" for server in (first, second)]
        with Lab(network, addresses, sandbox) as lab:
            calls = [server.accept()[0] for server in (first, second) for _ in network.nodes]
            lab.ofctl("A", "add-flow", "in_port=1,actions=drop")
            lab.disconnect("A")
            lab.disconnect("B")
            for call in calls:
                with call, call.makefile("rb") as until_closed:
                    assert until_closed.read()[:2] == b"\x04\x00"  # an OpenFlow 1.3 hello
            lab.connect("A")
            first.accept()[0].close()
            assert len(lab.flows("A")) == 1


def test_switches_do_not_back_off_from_a_controller_that_has_gone(monkeypatch):
    monkeypatch.setattr(switches, "_HANDSHAKE", 10)  # however busy the machine is
    with socket.create_server(("127.0.0.1", 0)) as server, ThreadPoolExecutor() as pool:

        def greet():
            call = server.accept()[0]
            call.sendall(b"\x04\x00\x00\x08\x00\x00\x00\x01")
            return call

        server.settimeout(30)
        calls = [pool.submit(greet) for _ in "AB"]
        address = f"127.0.0.1:{server.getsockname()[1]}"
        with Lab(build_network([Link("A", "B")]), address, sandbox=True) as lab:
            lab._switches.appctl("vlog/set", "rconn:console:info")
            for connection in (*(call.result() for call in calls), server):
                connection.close()
            log = lab.directory / "log"
            wait_until(lambda: "Connection refused" in log.read_text())
            lab._switches.appctl("version")  # it has then logged how long it will wait
            assert "waiting 2 seconds" not in log.read_text()


def test_the_sandbox_carries_a_frame_through_a_hundred_switches():
    names = [f"n{i}" for i in range(100)]
    links = [Link(a, b, a_port=11, b_port=10) for a, b in pairwise(names)]
    with Lab(build_network(links, [Node(n, 0, (1,), 3) for n in names]), sandbox=True) as lab:
        for name in names:
            enter, leave = 1 if name == "n0" else 10, 1 if name == "n99" else 11
            lab.ofctl(name, "add-flow", f"in_port={enter},actions=output:{leave}")
        assert lab.probe("n0") == [Endpoint("n99", 1)]
