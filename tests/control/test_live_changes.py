"""Changes to a lit service on real switches. Where its endpoints stay, none loses a frame."""

from contextlib import ExitStack, contextmanager

import pytest
from tests.support.networks import route
from tests.support.streams import assert_no_frame_is_lost, streaming
from tests.support.topologies import limit_flows, write_topology
from tests.support.waiting import wait_until

from waveplane import InvalidInput, Reason, Refused, State, SwitchFailure

SQUARE = "A-B B-C C-D D-A"


@pytest.fixture
def bed(start_testbed, tmp_path):
    def start(links, *arguments, wavelengths=3):
        topology = write_topology(tmp_path, links, wavelengths)
        controller, lab = start_testbed(topology, "--damping", 0, *arguments)
        return controller.client, lab

    return start


@contextmanager
def losing_no_frame(lab, *reservations):
    with ExitStack() as stack:
        streams = streaming(stack, lab, reservations)
        yield
    assert_no_frame_is_lost(streams)


def lit_on(client, lab, reservation, nodes):
    def there():
        now = client.get(reservation.id)
        return now.state is State.ACTIVE and route(now) == nodes and now

    assert lab.check(wait_until(there)).lit


def test_every_kind_is_rerouted_off_a_link_and_back(bed):
    client, lab = bed(SQUARE + " A-C", wavelengths=6)
    plain, circuit = client.reserve("A", "B"), client.reserve("A", "B", rate="10G")
    tree, pair = client.reserve("A", "B", "D"), client.reserve("A", "B", protect=True)
    with losing_no_frame(lab, plain, circuit, tree, pair):
        for each in (plain, circuit, tree):
            foretold = client.reroute(each.id, avoid_links="A-B", validate_only=True)
            assert client.get(each.id).paths == each.paths
            moved = client.reroute(each.id, avoid_links="A-B")
            assert (moved.paths, moved.state) == (foretold.paths, State.ACTIVE)
            assert not moved.paths[0].crosses(frozenset({"A-B"}))
            assert moved.constraints == each.constraints
            back = client.reroute(each.id)
            assert len(back.paths[0].hops) == len(each.paths[0].hops)
            assert client.reroute(each.id) == back
        assert route(client.reroute(pair.id, avoid_links="A-C"), 1) == "ADCB"


def test_a_reroute_that_cannot_be_made_leaves_it_as_it_was_and_says_why(bed):
    client, lab = bed(SQUARE)
    service = client.reserve("A", "B")
    with losing_no_frame(lab, service):
        with pytest.raises(Refused, match="no route from A to B") as caught:
            client.reroute(service.id, avoid_links="A-B", avoid_nodes="C")
        assert caught.value.reason is Reason.NO_ROUTE
        with pytest.raises(InvalidInput, match="is an endpoint"):
            client.reroute(service.id, avoid_nodes="B")
        limit_flows(lab, "C", 1)
        with pytest.raises(SwitchFailure, match=r"at C refused.*nothing was changed"):
            client.reroute(service.id, avoid_links="A-B")
        with pytest.raises(Refused, match="stays where it is"):
            client.reroute(service.id, avoid_links="A-B")
        lit_on(client, lab, service, "AB")


def test_by_policy_a_restored_service_returns_after_the_repair_unless_it_is_pinned(bed):
    client, lab = bed(SQUARE, "--revert-after", 0.1)
    service, pinned = client.reserve("A", "B"), client.reserve("A", "B", pinned=True)
    lab.cut("A-B")
    for each in (service, pinned):
        lit_on(client, lab, each, "ADCB")
    with losing_no_frame(lab, service):
        lab.repair("A-B")
        wait_until(
            lambda: (now := client.get(service.id)).state is State.ACTIVE and route(now) == "AB"
        )
    assert route(client.get(pinned.id)) == "ADCB"


@pytest.mark.parametrize("rate", [None, "10G"])
def test_protection_is_added_and_taken_away(bed, rate):
    client, lab = bed(SQUARE)
    service = client.reserve("A", "B", rate=rate)
    with losing_no_frame(lab, service):
        protected = client.update(service.id, protect="node")
    assert [route(protected, n) for n in (0, 1)] == ["AB", "ADCB"]
    lab.cut("A-B")
    wait_until(lambda: (now := client.get(service.id)).on_backup and now.state is State.ACTIVE)
    with losing_no_frame(lab, service):
        plain = client.update(service.id, protect=False)
        with pytest.raises(Refused, match="link that is down: A-B"):
            client.update(service.id, protect=True)
    assert (route(plain), len(plain.paths), plain.protection) == ("ADCB", 1, None)
    assert client.get(service.id).protection is None


def test_a_diverse_group_stays_apart_through_a_cut(bed):
    client, lab = bed("A-B A-C C-B A-D D-E E-B")
    first, second = (client.reserve("A", "B", diverse="feeds") for _ in range(2))
    assert (route(first), route(second)) == ("AB", "ACB")
    lab.cut("A-B")
    lit_on(client, lab, first, "ADEB")
    with pytest.raises(Refused, match="diverse"):
        client.reserve("A", "B", diverse="feeds")
    lab.cut("A-D")
    wait_until(lambda: client.get(first.id).state is State.DOWN)
    assert lab.check(first).dark
    client.cancel(second.id)
    lit_on(client, lab, first, "ACB")
