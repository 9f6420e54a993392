"""Lightpaths on real Open vSwitch, proved by where frames come out."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from tests.support.stores import both_stores
from tests.support.topologies import tables, write_topology
from tests.support.waiting import wait_until

from waveplane import Endpoint, Reason, Refused, State


def test_frames_go_both_ways_to_no_other_port_and_cancel_leaves_empty_tables(
    start_testbed, tmp_path, sandbox
):
    controller, lab = start_testbed(write_topology(tmp_path, "A-B B-C B-D"), sandbox=sandbox)
    assert lab.probe("A") == []
    reservation = controller.client.reserve("A", "C")
    assert reservation.state is State.ACTIVE
    assert len(tables(lab)) == 6
    assert lab.check(reservation).lit
    assert lab.probe(Endpoint("A", 2)) == lab.probe("D") == []
    assert [entry.confirmed for entry in controller.client.cross_connects("B")] == [True, True]
    assert controller.client.cancel(reservation.id).state is State.CANCELLED
    assert tables(lab) == []
    assert lab.check(reservation).dark


def test_lightpaths_on_one_fibre_are_kept_apart_until_its_wavelengths_run_out(
    start_testbed, tmp_path, sandbox
):
    controller, lab = start_testbed(write_topology(tmp_path, "A-B B-C", 4), sandbox=sandbox)
    client = controller.client
    made = [client.reserve("A", "C"), client.reserve("A", "B")]
    made.append(client.reserve(Endpoint("A", vlan=2), "C"))
    made.append(client.reserve(Endpoint("B", vlan=700), Endpoint("A", vlan=1)))
    assert [r.lightpaths[0].wavelength for r in made] == [1, 2, 3, 4]
    assert all(lab.check(reservation).lit for reservation in made)
    assert client.topology().links["A-B"].used_forward == (1, 2, 3, 4)
    with pytest.raises(Refused) as caught:
        client.reserve("A", "C")
    assert (caught.value.reason, caught.value.details["full_links"]) == (
        Reason.NO_WAVELENGTH,
        '["A-B"]',
    )
    client.cancel(made.pop(1).id)
    made.append(client.reserve("C", "A"))
    assert made[-1].lightpaths[0].wavelength == 2
    assert all(lab.check(reservation).lit for reservation in made)


def test_a_one_way_lightpath_carries_nothing_back(start_testbed, tmp_path):
    controller, lab = start_testbed(write_topology(tmp_path, "A-B B-C"))
    source, target = controller.client.reserve("A", "C", one_way=True).endpoints
    assert (lab.probe(source), lab.probe(target)) == ([target], [])


@both_stores
def test_one_of_200_concurrent_requests_gets_the_last_wavelength(start_testbed, tmp_path):
    controller, lab = start_testbed(write_topology(tmp_path, "A-B B-C", 2))
    client = controller.client
    client.reserve("A", "C")

    def attempt(_):
        try:
            return client.reserve("A", "C")
        except Refused:
            return None

    with ThreadPoolExecutor(200) as pool:
        (winner,) = filter(None, pool.map(attempt, range(200)))
    assert lab.check(winner).lit
    assert len(list(client.list())) == 2


@both_stores
def test_concurrent_retries_of_one_request_make_one_reservation(start_testbed, tmp_path):
    client = start_testbed(write_topology(tmp_path, "A-B B-C"))[0].client
    with ThreadPoolExecutor(20) as pool:
        answers = pool.map(lambda _: client.reserve("A", "C", request_id="once"), range(20))
        ((_, state),) = {(answer.id, answer.state) for answer in answers}
    assert state is State.ACTIVE


@both_stores
def test_windows_open_and_close_on_time_across_a_restart(start_testbed, tmp_path):
    controller, lab = start_testbed(write_topology(tmp_path, "A-B B-C", 1))
    later = controller.client.reserve("B", "C", start="+1h")
    first = controller.client.reserve("A", "B", start=time.time() + 8, duration=2)
    ends = (Endpoint("A", 2), Endpoint("B", 2))
    second = controller.client.reserve(*ends, start=first.end, duration=2)
    assert first.state is State.SCHEDULED
    assert tables(lab) == []
    controller.restart()
    seen = {}
    for event in controller.client.watch():
        if reservation := event.reservation:
            seen[reservation.id, reservation.state] = time.time()
            if reservation.state is State.ACTIVE:
                other = second if reservation.id == first.id else first
                assert lab.check(reservation).lit
                assert lab.check(other).dark
        if (second.id, State.ENDED) in seen:
            break
    for reservation in (first, second):
        window = reservation.window
        assert window.start <= seen[reservation.id, State.ACTIVE] < window.end
        assert window.end <= seen[reservation.id, State.ENDED]
    wait_until(lambda: tables(lab) == [])
    assert [reservation.id for reservation in controller.client.list()] == [later.id]


def test_a_window_that_passed_while_the_controller_was_down_is_never_lit(start_testbed, tmp_path):
    controller, lab = start_testbed(write_topology(tmp_path, "A-B"))
    lit = controller.client.reserve("A", "B", duration=2.5)
    missed = controller.client.reserve("A", "B", start=time.time() + 2, duration=0.5)
    controller.kill()
    wait_until(lambda: time.time() > missed.window.end)
    assert lab.check(lit).lit
    with lab.stream(missed.endpoints[0], rate=500) as stream:
        controller.start().client.wait_until_ready(30)
    assert stream.sent
    assert stream.tallies == {}
    assert tables(lab) == []
    assert {controller.client.get(r.id).state for r in (lit, missed)} == {State.ENDED}
