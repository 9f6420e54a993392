"""A full disk, a database that goes away, and a commit whose answer never comes."""

import os
import resource
import socket
from contextlib import suppress

import pytest
from tests.support.health import health
from tests.support.postgres import query
from tests.support.relay import Relay
from tests.support.stores import new_postgres
from tests.support.topologies import tables, write_topology
from tests.support.waiting import wait_until

from waveplane import Reason, State, Unavailable


@pytest.fixture
def line(tmp_path):
    return write_topology(tmp_path, "A-B B-C")


def once_it_works(call):
    def attempt():
        with suppress(Unavailable):
            return call()

    return wait_until(attempt)


def assert_rides_out(controller, lab, lose, regain):
    client = controller.client
    client.wait_until_ready(60)
    lit = client.reserve("A", "C")
    timed = client.reserve("A", "B", start="+2s")
    with lab.stream(lit.endpoints[0], rate=100) as stream:
        lose()
        for change in (lambda: client.reserve("B", "C"), lambda: client.cancel(lit)):
            with pytest.raises(Unavailable) as caught:
                change()
            assert caught.value.reason is Reason.STORE_FAILED
        assert health(controller) == "NOT_SERVING"
        assert [(each.kind, each.subject) for each in client.alarms()] == [
            ("STORE_FAILED", "store")
        ]
        # What was promised still happens, and can be seen.
        wait_until(lambda: client.get(timed.id).state is State.ACTIVE)
        assert lab.check(timed).lit
        assert len(tables(lab)) == 6 + 4
        regain()
        wait_until(lambda: health(controller) == "SERVING")  # with no call to prompt it
        assert client.alarms() == []
        later = client.reserve("B", "C")
    assert (stream.at(lit.endpoints[1]).received, lab.check(later).lit) == (stream.sent, True)
    stored = controller.restart().client.list(finished=True)
    assert [each.id for each in stored] == [lit.id, timed.id, later.id]
    assert "Traceback" not in controller.log


def test_a_full_disk_refuses_changes_and_leaves_lit_paths_alone(
    start_controller, start_lab, line, tmp_path
):
    controller = start_controller(line, state=tmp_path / "state")
    lab = start_lab(controller.client.topology().network, controller.openflow)

    def limit_files(size):
        resource.prlimit(controller.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    def fill():
        # Room for part of the next commit, which is the hardest case.
        limit_files((tmp_path / "state/waveplane.sqlite-wal").stat().st_size + 5000)

    assert_rides_out(controller, lab, fill, lambda: limit_files(resource.RLIM_INFINITY))


def test_a_crashed_database_refuses_changes_and_leaves_lit_paths_alone(
    start_controller, start_lab, line
):
    with new_postgres() as server:
        controller = start_controller(line, state=server.new_database())
        lab = start_lab(controller.client.topology().network, controller.openflow)
        assert_rides_out(controller, lab, server.stop, server.start)


def test_a_state_that_is_taken_from_under_the_controller_is_noticed(
    start_controller, start_lab, line, tmp_path
):
    state, away = tmp_path / "state", tmp_path / "away"
    controller = start_controller(line, state=state)
    lab = start_lab(controller.client.topology().network, controller.openflow)

    def lose():
        os.rename(state, away)
        wait_until(lambda: health(controller) == "NOT_SERVING")

    assert_rides_out(controller, lab, lose, lambda: os.rename(away, state))


class CommitCutter(Relay):
    """Breaks the connection, once, just before or after the server hears a marked COMMIT."""

    def __init__(self, target, mark, delivered):
        self._mark, self._delivered = mark, delivered
        super().__init__(target)

    def _pump(self, source, sink, gate):
        marked = False
        with suppress(OSError):
            while data := source.recv(1 << 16):
                marked = marked or (self._mark and self._mark in data)
                if marked and b"COMMIT" in data:
                    self._mark = None
                    source.shutdown(socket.SHUT_RDWR)
                    if not self._delivered:
                        break
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)


@pytest.mark.parametrize("delivered", [True, False], ids=["took effect", "did not"])
def test_after_a_commit_that_was_cut_short_memory_agrees_with_the_database(
    postgres, start_controller, start_lab, line, delivered
):
    url = postgres.new_database()
    with CommitCutter(postgres.address, b"in doubt", delivered) as relay:
        controller = start_controller(line, state=url.replace(postgres.address, relay.address))
        client = controller.client
        lab = start_lab(client.topology().network, controller.openflow)
        client.wait_until_ready(60)

        def doubtful():
            return client.reserve("A", "C", name="in doubt", request_id="once")

        with pytest.raises(Unavailable, match="may have been made"):
            doubtful()
        other = once_it_works(lambda: client.reserve("A", "C", start="+1h"))
        assert other.lightpaths[0].wavelength == 1 + delivered
        stored = query(url, "SELECT count(*) FROM reservations")
        assert stored == [(len(list(client.list())),)] == [(1 + delivered,)]
        repeated = doubtful()
        assert repeated.state is State.ACTIVE
        assert lab.check(repeated).lit
        assert len(list(client.list())) == 2
