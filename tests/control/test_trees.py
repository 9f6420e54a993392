"""Light-trees and the calendar, proved by frames."""

import time

import pytest
from tests.support.stores import both_stores
from tests.support.topologies import limit_flows, tables, write_topology
from tests.support.waiting import wait_until

from waveplane import Conflict, Reason, State, SwitchFailure

# B lies on the way to C and D, and the tree splits there.
STAR = "A-B B-C B-D D-E"


@pytest.mark.mininet
def test_scheduled_trees_use_one_wavelength_back_to_back_without_cross_talk(
    start_testbed, tmp_path
):
    controller, lab = start_testbed(write_topology(tmp_path, STAR, 1), sandbox=False)
    client = controller.client
    first = client.reserve("A", "B", "C", "D", start=time.time() + 2, duration=2)
    second = client.reserve("C", "A", "E", start=first.end, duration=2)
    assert {hop.link for hop in first.lightpaths[0].hops} & {
        h.link for h in second.lightpaths[0].hops
    } >= {"B-D"}
    assert lab.check(first).dark
    with lab.stream(first.endpoints[0]) as one, lab.stream(second.endpoints[0]) as two:
        for tree in (first, second):
            wait_until(lambda tree=tree: client.get(tree).state is State.ACTIVE)
            assert lab.check(tree).lit
        wait_until(lambda: client.get(second).state is State.ENDED and tables(lab) == [])
    for tree, stream in ((first, one), (second, two)):
        assert stream.tallies.keys() == set(tree.endpoints[1:])
        assert all(tally.duplicates == 0 for tally in stream.tallies.values())
        assert lab.check(tree).dark


@pytest.mark.mininet
def test_leaves_come_and_go_while_the_others_lose_no_frame(start_testbed, tmp_path):
    controller, lab = start_testbed(write_topology(tmp_path, STAR), sandbox=False)
    client = controller.client
    tree = client.reserve("A", "C", one_way=True)
    assert lab.check(tree).lit
    with lab.stream(tree.endpoints[0], rate=500) as stream:
        for change in ({"add": "E"}, {"add": ["B", "D"]}, {"remove": "E"}, {"remove": ["B", "D"]}):
            tree = client.update(tree, **change)
            assert tree.state is State.ACTIVE
            assert lab.check(tree).lit
    tally = stream.at(tree.endpoints[1])
    assert (tally.lost, tally.duplicates) == (0, 0)
    assert tally.received > 50
    assert len(tables(lab)) == 3


@both_stores
def test_a_hold_is_dark_until_it_is_committed_and_expires_across_a_restart(start_testbed, tmp_path):
    controller, lab = start_testbed(write_topology(tmp_path, STAR))
    kept, lost = (controller.client.reserve("A", "C", hold=hold) for hold in ("1h", 0.5))
    assert (kept.state, tables(lab)) == (State.HELD, [])
    client = controller.restart().client
    assert client.commit(kept).state is State.ACTIVE
    assert lab.check(kept).lit
    with pytest.raises(Conflict) as caught:
        client.commit(lost)
    assert caught.value.reason is Reason.HOLD_EXPIRED


def test_an_update_that_a_switch_refuses_leaves_the_tree_as_it_was(start_testbed, tmp_path):
    controller, lab = start_testbed(write_topology(tmp_path, STAR))
    client = controller.client
    tree = client.reserve("A", "B", "C")
    client.reserve("D", "E", wavelength=2)
    before = tables(lab)
    limit_flows(lab, "E", 1)
    with pytest.raises(SwitchFailure, match="nothing was changed"):
        client.update(tree, add="E")
    wait_until(lambda: client.get(tree) == tree)
    assert tables(lab) == before
    assert lab.check(tree).lit
