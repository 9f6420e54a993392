"""Two controllers on one PostgreSQL database, and switches that are connected to both."""

import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from tests.support.postgres import PASSWORD, query
from tests.support.relay import Relay
from tests.support.topologies import tables, write_topology
from tests.support.waiting import wait_until

from waveplane import Client, Reason, Unavailable
from waveplane.model.status import LinkState


@pytest.fixture
def ring(tmp_path):
    return write_topology(tmp_path, "A-B B-C C-D D-A", wavelengths=40)


@pytest.fixture
def start_pair(postgres, start_controller, start_lab, cleanup, ring):
    """Gives the active, the standby, the lab, and a client of both."""

    def start(*arguments, sandbox=True):
        url = postgres.new_database()
        active, standby = (start_controller(ring, *arguments, state=url) for _ in range(2))
        client = cleanup.enter_context(Client([active.address, standby.address], patience=60))
        lab = start_lab(client.topology().network, [active.openflow, standby.openflow], sandbox)
        client.wait_until_ready(60)
        wait_until(lambda: standby.log.count("waits for a takeover") == 4)
        return active, standby, lab, client

    return start


def health(controller):
    channel = grpc.insecure_channel(controller.address, [("grpc.enable_http_proxy", 0)])
    with channel, suppress(grpc.RpcError):
        stub = health_pb2_grpc.HealthStub(channel)
        status = stub.Check(health_pb2.HealthCheckRequest(), timeout=10).status
        return health_pb2.HealthCheckResponse.ServingStatus.Name(status)


@contextmanager
def bookings(client, first_day=1):
    """Book without a pause, from three threads. Gives the list of what was acknowledged."""
    made, stop = [], threading.Event()

    def book(thread):
        start = time.time() + 86400 * (first_day + thread)
        while not stop.is_set():
            start += 2
            made.append(client.reserve("B", "D", start=start, duration=1))

    with ThreadPoolExecutor(3) as pool:
        threads = [pool.submit(book, number) for number in (1, 2, 3)]
        try:
            wait_until(lambda: len(made) > 20)
            yield made
            so_far = len(made)
            wait_until(lambda: len(made) > so_far + 20)
        finally:
            stop.set()
        for thread in threads:
            thread.result()


def assert_whole(stream, endpoint):
    tally = stream.at(endpoint)
    assert (tally.received, tally.lost, tally.duplicates) == (stream.sent, 0, 0)
    assert stream.sent > 0


def test_killing_the_active_loses_no_reservation_and_no_frame(start_pair, sandbox):
    active, standby, lab, client = start_pair("--lease", 600, sandbox=sandbox)
    lit = client.reserve("A", "C")
    watched = (event.reservation.id for event in client.watch() if event.reservation)
    assert next(watched) == lit.id
    with lab.stream(lit.endpoints[0], rate=100) as stream:
        with bookings(client) as made:
            active.kill()
        later = client.reserve("A", "B")
    assert_whole(stream, lit.endpoints[1])
    assert lab.check(later).lit
    # Nothing is missing, and no repeated call booked twice.
    assert set(standby.client.list()) == {lit, later, *made}
    assert later.id in watched

    active.start()
    assert health(active) == "NOT_SERVING"
    with bookings(client, first_day=100) as more:
        assert standby.terminate() == 0
    made += more
    wait_until(lambda: set(client.list()) == {lit, later, *made})  # once the switches have called
    assert PASSWORD[:6] not in active.log + standby.log
    assert "Traceback" not in active.log + standby.log


def test_a_frozen_active_is_replaced_and_changes_nothing_when_it_wakes(start_pair, sandbox):
    active, standby, lab, client = start_pair(sandbox=sandbox)
    lit, doomed = client.reserve("A", "C"), client.reserve("A", "B")
    active.client.topology()
    with lab.stream(lit.endpoints[0], rate=100) as stream, ThreadPoolExecutor(1) as pool:
        with bookings(client) as made:
            # On waking, the old one will want to light this, which its successor has cancelled.
            withdrawn = client.reserve("C", "D", start="+2s")
            os.kill(active.pid, signal.SIGSTOP)
            late_call = pool.submit(active.client.cancel, lit.id)
            client.cancel(withdrawn)
        client.cancel(doomed)
        # And this takes the wavelength and ports of something that it still believes in.
        heir = client.reserve("A", "B", one_way=True)
        rows = "SELECT * FROM reservations ORDER BY serial"
        before = tables(lab), query(active.state, rows)
        os.kill(active.pid, signal.SIGCONT)
        with pytest.raises(Unavailable):
            late_call.result()
        wait_until(lambda: "standing by" in active.log and health(active) == "NOT_SERVING")
        assert (tables(lab), query(active.state, rows)) == before
    assert_whole(stream, lit.endpoints[1])
    assert lab.check(heir).lit
    assert set(client.list()) == {lit, heir, *made}

    standby.kill()
    client.cancel(heir)
    wait_until(lambda: lab.check(heir).dark)
    assert lab.check(lit).lit
    assert "Traceback" not in active.log + standby.log


def test_a_standby_turns_calls_away_and_programs_nothing(start_pair):
    active, standby, lab, client = start_pair()
    lit = client.reserve("A", "C")
    assert [health(active), health(standby)] == ["SERVING", "NOT_SERVING"]
    with pytest.raises(Unavailable, match="standby") as caught:
        standby.client.reserve("A", "B")
    assert caught.value.reason is Reason.STANDBY
    both = f"{standby.address},{active.address}"
    command = [sys.executable, "-m", "waveplane", "list", "--server", both]
    assert lit.id in subprocess.run(command, capture_output=True, text=True, timeout=60).stdout

    # What changes on a switch while it stands by is known to it when it takes over.
    cut = lit.lightpaths[0].hops[0].link
    os.kill(active.pid, signal.SIGSTOP)
    lab.cut(cut)
    lab.wipe("C")
    active.kill()
    wait_until(lambda: client.topology().links[cut].state is LinkState.DOWN)
    wait_until(lambda: lab.check(lit).lit)


def test_an_active_that_loses_only_the_database_hears_of_its_successor_from_the_switches(
    postgres, start_controller, start_lab, ring
):
    url = postgres.new_database()
    with Relay(postgres.address) as relay:
        active = start_controller(ring, state=url.replace(postgres.address, relay.address))
        standby = start_controller(ring, state=url)
        lab = start_lab(active.client.topology().network, [active.openflow, standby.openflow])
        active.client.wait_until_ready(60)
    with Client([active.address, standby.address], patience=60) as client:
        assert lab.check(client.reserve("A", "C")).lit
    wait_until(lambda: health(active) == "NOT_SERVING")


def test_switches_refuse_an_earlier_generation(postgres, start_controller, start_lab, ring):
    earlier, later = (start_controller(ring, state=postgres.new_database()) for _ in range(2))
    lab = start_lab(later.client.topology().network, [earlier.openflow, later.openflow])
    wait_until(lambda: len(earlier.client.topology().rejected) == 4)
    assert "later generation" in earlier.client.topology().rejected[0].reason
    later.client.wait_until_ready(60)
    lit = later.client.reserve("A", "C")
    lab.reconnect("A")
    wait_until(lambda: earlier.log.count("not programming") == 5)
    assert lab.check(lit).lit


def test_a_standby_whose_topology_strands_a_reservation_exits_and_leaves_the_light_on(
    start_pair, tmp_path
):
    active, standby, lab, client = start_pair()
    lit = client.reserve("A", "B")
    write_topology(tmp_path, "B-C D-A")
    active.kill()
    assert standby.process.wait(60) == 1
    assert lit.id in standby.log
    assert "Traceback" not in standby.log
    assert lab.check(lit).lit


def test_users_apps_run_only_on_the_active(start_pair, tmp_path):
    (tmp_path / "marker.py").write_text(APP)
    active, standby, lab, _ = start_pair("--app", tmp_path / "marker.py")

    def marks(controller):
        return sum(f"cookie={controller.pid:#x}," in entry for _, entry in tables(lab))

    wait_until(lambda: marks(active) == 4)
    assert marks(standby) == 0
    active.kill()
    wait_until(lambda: marks(standby) == 4)


APP = """
import os
from os_ken.base.app_manager import OSKenApp
from os_ken.controller import ofp_event
from os_ken.controller.handler import CONFIG_DISPATCHER, set_ev_cls

class Marker(OSKenApp):
    @set_ev_cls(ofp_event.EventOFPSwitchFeatures, CONFIG_DISPATCHER)
    def mark(self, event):
        switch, pid = event.msg.datapath, os.getpid()
        switch.send_msg(switch.ofproto_parser.OFPFlowMod(switch, cookie=pid, priority=pid % 9999))
"""
