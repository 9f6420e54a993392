"""Reservations with several paths, proved by frames."""

import re
import time
from contextlib import closing
from functools import partial
from itertools import pairwise

import pytest
from tests.support.networks import network, request
from tests.support.stores import both_stores
from tests.support.topologies import tables, write_topology
from tests.support.waiting import wait_until

from waveplane import Client, Endpoint, Refused, State, Window, server
from waveplane.booking.admission import lifecycle
from waveplane.booking.calendar.allocation import Allocation
from waveplane.booking.calendar.ledger import Ledger
from waveplane.control.engine import Engine
from waveplane.model.crossconnect import Signal
from waveplane.model.lightpath import Hop, Lightpath, ServicePath
from waveplane.store.store import Store

G = 10**9
SQUARE = "A-B B-C C-D D-A"


def shape(reservation):
    return [
        (path.role, path.rate // G, "".join([path.hops[0].source, *(h.target for h in path.hops)]))
        for path in reservation.paths
    ]


def once(client, reservation, holds):
    return wait_until(lambda: holds(now := client.get(reservation)) and now)


def test_a_protected_circuit_switches_to_its_backup_and_back(start_testbed, tmp_path, sandbox):
    controller, lab = start_testbed(write_topology(tmp_path, SQUARE), sandbox=sandbox)
    client = controller.client
    plain = client.reserve("A", "B", rate="40G")
    circuit = client.reserve("A", "B", rate="10G", protect=True)
    assert shape(circuit) == [("working", 10, "AB"), ("backup", 10, "ADCB")]
    assert circuit.lightpaths[0].id == plain.lightpaths[0].id
    assert lab.check(circuit).lit
    lab.cut("A-B")
    switched = once(client, circuit, lambda now: now.on_backup and now.state is State.ACTIVE)
    assert switched.paths == circuit.paths
    assert lab.check(circuit).lit
    lab.cut("C-D")
    once(client, circuit, lambda now: now.state is State.DOWN)
    assert lab.check(circuit).dark
    lab.repair("A-B")
    once(client, circuit, lambda now: not now.on_backup and now.state is State.ACTIVE)
    assert lab.check(circuit).lit
    for each in (plain, circuit):
        client.cancel(each)
    assert tables(lab) == []


def frames_by_bucket(lab, node):
    stats = lab.ofctl(node, "dump-group-stats")
    selecting = next(line for line in stats.splitlines() if "bucket1" in line)
    return [int(count) for count in re.findall(r"bucket\d+:packet_count=(\d+)", selecting)]


def test_a_rate_above_a_wavelengths_is_one_reservation_that_uses_all_its_paths(
    start_testbed, tmp_path, sandbox
):
    controller, lab = start_testbed(write_topology(tmp_path, SQUARE, 2), sandbox=sandbox)
    client = controller.client
    wide = client.reserve(Endpoint("A", vlan=7), "B", rate="250G")
    assert shape(wide) == [("working", 100, "AB"), ("working", 100, "AB"), ("working", 50, "ADCB")]
    assert [each.id for each in client.list()] == [wide.id]
    assert lab.check(wide).lit
    for node in "AB":
        assert len(wait_until(lambda node=node: all(n := frames_by_bucket(lab, node)) and n)) == 3
    entering = next(e.optical for e in client.cross_connects("A") if e.optical.input.vlan == 7)
    assert (entering.weights, entering.limit_kbps) == ((100, 100, 50), 250_000)
    assert entering.outputs[1] == Signal(lab.network.link("A-B").a_port, 2, 1, circuit=1)
    with pytest.raises(Refused, match="160G from A to B needs 2 paths"):
        client.reserve("A", "B", rate="160G")
    client.cancel(wide)
    assert (lab.check(wide).dark, tables(lab)) == (True, [])


@both_stores
def test_a_spread_circuit_grows_shrinks_and_outlasts_a_restart_and_a_cut(start_testbed, tmp_path):
    controller, lab = start_testbed(write_topology(tmp_path, SQUARE, 2), "--audit-interval", 0.1)
    small = controller.client.reserve("A", "B", rate="30G")
    with lab.stream(small.endpoints[0]) as stream:
        wait_until(lambda: stream.sent > 5)
        wide = controller.client.update(small.id, rate="230G")
        assert [rate for _, rate, _ in shape(wide)] == [100, 100, 30]
        assert wide.lightpaths[0] == small.lightpaths[0]
        assert shape(controller.client.update(small.id, rate="110G"))[1:] == [("working", 10, "AB")]
    assert stream.at(small.endpoints[1]).lost == 0
    wide, held = controller.client.update(small.id, rate="230G"), tables(lab)
    client = controller.restart().client
    assert once(client, wide, lambda now: now.state is State.ACTIVE) == wide
    assert tables(lab) == held
    assert client.topology().repaired_entries == 0
    lab.ofctl("A", "del-groups")
    wait_until(lambda: tables(lab) == held)
    lab.cut("C-D")
    once(client, wide, lambda now: now.state is State.DOWN)
    assert 0 < len(lab.probe(wide.endpoints[0], flows=64)) < 64
    lab.repair("C-D")
    once(client, wide, lambda now: now.state is State.ACTIVE)
    assert lab.check(wide).lit


def test_a_spread_circuit_can_be_protected_and_cleared_for_maintenance(start_testbed, tmp_path):
    controller, lab = start_testbed(write_topology(tmp_path, SQUARE + " A-E E-B", 2))
    client = controller.client
    wide = client.reserve("A", "B", rate="150G", protect="node")
    assert [path[::2] for path in shape(wide)] == [("working", "AB")] * 2 + [("backup", "AEB")] * 2
    (moved,) = client.schedule_maintenance(nodes="E", duration="1h").moved
    assert (moved.paths[:2], shape(moved)[2]) == (wide.paths[:2], ("backup", 100, "ADCB"))
    lab.cut("A-B")
    once(client, wide, lambda now: now.on_backup and now.state is State.ACTIVE)
    assert lab.check(client.get(wide)).lit


def test_a_path_holds_for_its_part_of_the_window_and_then_the_next_takes_over(
    start_lab, state, monkeypatch
):
    def over(*nodes, window):
        hops = tuple(Hop(f"{min(a, b)}-{max(a, b)}", a, b) for a, b in pairwise(nodes))
        return ServicePath((Lightpath("", "", 1, hops),), window=window)

    topology, now = network("A-B A-C B-C", 1), round(time.time())
    turn, ledger = now + 3600, Ledger(topology)
    paths = over(*"AB", window=Window(now, turn)), over(*"ACB", window=Window(turn))
    ends = Endpoint("A", 1), Endpoint("B", 1)
    stored = lifecycle.book(ledger, request(*ends), Allocation(Window(now), ends, paths), now)
    with closing(Store(state)) as store:
        store.commit({stored.id: stored})
    ahead = [0]
    monkeypatch.setattr(server, "Engine", partial(Engine, clock=lambda: time.time() + ahead[0]))
    settings = server.Settings(state=state, listen="127.0.0.1:0", openflow="127.0.0.1:0")
    with server.Controller(topology, settings) as controller:
        lab = start_lab(topology, controller.openflow_address)
        with Client(controller.address) as client:
            assert once(client, stored.id, lambda r: r.state is State.ACTIVE).paths == stored.paths
            assert (lab.check(stored).lit, lab.flows("C")) == (True, [])
            client.reserve("A", "C", end=turn)
            client.reserve("A", "B", start=turn + 60)
            with pytest.raises(Refused):
                client.reserve("C", "B", start=turn + 60)
            with lab.stream(ends[0]) as stream:
                wait_until(lambda: stream.sent > 5)
                ahead[0] = turn - time.time()
                turned = once(
                    client, stored.id, lambda r: len(r.paths) == 1 and r.state is State.ACTIVE
                )
            assert (turned.paths, stream.at(ends[1]).lost) == (stored.paths[1:], 0)
            assert (lab.check(turned).lit, len(lab.flows("C"))) == (True, 2)
