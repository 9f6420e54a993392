"""OpenFlow over TLS, with Open vSwitch at the other end."""

import selectors
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from random import Random

import pytest
from tests.support.certificates import Authority
from tests.support.topologies import tables, write_topology
from tests.support.waiting import wait_until

from waveplane.address import parse_address
from waveplane.model.status import SwitchState
from waveplane.switching.openflow.connection import MAX_BACKLOG, Connection
from waveplane.switching.openflow.listener import MAX_HANDSHAKES
from waveplane.switching.openflow.tls import TlsSocket
from waveplane_lab import Lab

HALF_A_HELLO = b"\x16\x03\x01\x02\x00\x01"


@pytest.fixture
def ours(tmp_path):
    return Authority(tmp_path, "ours")


@pytest.fixture
def controller(start_controller, tmp_path, ours):
    files = ours.issue("controller")
    tls = "--openflow-cert", files.cert, "--openflow-key", files.key, "--openflow-ca", files.ca
    return start_controller(write_topology(tmp_path, "A-B B-C"), *tls)


def test_light_is_set_up_over_tls_while_other_handshakes_stall(controller, ours, cleanup):
    address, client = parse_address(controller.openflow), controller.client
    stalled = []
    for _ in range(MAX_HANDSHAKES + 1):
        stalled.append(socket.create_connection((address.host, address.port), timeout=15))
        cleanup.enter_context(stalled[-1]).sendall(HALF_A_HELLO)
    with suppress(ConnectionResetError):
        assert stalled[0].recv(1) == b""
    assert "too many others are waiting" in wait_until(
        lambda: controller.log.partition("no TLS")[2]
    )

    network = client.topology().network
    lab = cleanup.enter_context(Lab(network, controller.openflow, True, ours.issue("switch")))
    client.wait_until_ready(30)
    made = client.reserve("A", "C")
    assert lab.check(made).lit
    lab.wipe("B")
    lab.reconnect("B")
    wait_until(lambda: lab.check(made).lit)
    client.cancel(made)
    assert tables(lab) == []
    assert "Traceback" not in controller.log


@pytest.mark.parametrize("fault", ["WRONG_VERSION_NUMBER", "CERTIFICATE_VERIFY_FAILED"])
def test_a_switch_without_tls_or_from_another_authority_is_kept_out(
    controller, ours, tmp_path, fault
):
    foreign = Authority(tmp_path, "theirs").issue("switch", trusting=ours)
    tls = foreign if "CERTIFICATE" in fault else None
    with Lab(controller.client.topology().network, controller.openflow, True, tls):
        wait_until(lambda: controller.log.count(fault) >= 3)
        assert set(controller.client.topology().switches.values()) == {SwitchState.DISCONNECTED}


@pytest.fixture(params=["plain", "tls"])
def ends(request, ours, cleanup):
    """A connection, and the socket of a switch that reads only when it is told to."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        far = socket.create_connection(server.getsockname(), timeout=30)
        near, address = server.accept()
    if request.param == "tls":
        near = TlsSocket(ours.issue("controller").context(), near, address)
        context = ours.issue("switch").context(server=False)
        with ThreadPoolExecutor(1) as pool:
            secured = pool.submit(context.wrap_socket, far, server_hostname="controller")
            wait_until(lambda: near.continue_handshake() == 0)
        far = secured.result()
    cleanup.callback(near.close)
    return Connection(near, address, lambda _: None), cleanup.enter_context(far)


def test_sending_to_a_switch_that_does_not_read_never_waits_and_loses_nothing(ends):
    connection, switch = ends
    pieces = [Random(n).randbytes(100_000) for n in range(120)]
    for piece in pieces:
        connection.send(piece)
        while (before := len(connection.backlog)) and not connection.write_backlog():
            if len(connection.backlog) == before:
                break
    assert connection.backlog
    with (
        ThreadPoolExecutor(1) as pool,
        selectors.DefaultSelector() as selector,
        switch.makefile("rb") as stream,
    ):
        heard = pool.submit(stream.read, sum(map(len, pieces)))
        selector.register(connection.socket, selectors.EVENT_WRITE)
        while not connection.write_backlog():
            selector.select(30)
        assert heard.result() == b"".join(pieces)
    assert connection.fault is None


def test_a_switch_that_leaves_too_much_unread_is_dropped(ends):
    connection, _ = ends
    for _ in range(32):
        connection.send(bytes(MAX_BACKLOG // 16))
    assert connection.fault == "it has stopped reading"
