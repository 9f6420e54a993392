"""While a lit reservation moves, and what its owner is told of maintenance."""

from contextlib import closing

import pytest
from tests.support.bench import Bench
from tests.support.networks import network, request, route

from waveplane import Endpoint, Refused, State, SwitchFailure
from waveplane.model.reservation import Protection, Update
from waveplane.store.store import Store
from waveplane.switching import fabric

HOUR = 3600


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.setattr(fabric, "STAGE_PAUSE", 0.0)
    with closing(Store(tmp_path / "state")) as store:

        def start(links, wavelengths=1):
            made = Bench(store, network(links, wavelengths))
            made.settle()
            return made

        yield start


def reserve(net, *ends, **options):
    return net.engine.reservations.create(request(*ends, **options))


def close(net, links=(), nodes=(), hours=1):
    times = net.now + hours * HOUR, None, HOUR / 2
    return net.engine.maintenance.schedule(tuple(links), tuple(nodes), times).maintenance


def told(net, reservation):
    net.settle()
    return [(each.id, each.effect) for each in net.live[reservation.id].maintenance]


def test_the_old_path_is_nobody_elses_until_the_switches_confirm_the_new_one(bench):
    net = bench("A-B B-C A-D D-C")
    service = reserve(net, "A", "C")
    assert route(service) == "ABC"
    net.engine.fabric.wait, wait = lambda *_: None, net.engine.fabric.wait  # no switch answers
    close(net, ["B-C"])
    assert route(net.live[service.id]) == "ADC"
    with pytest.raises(Refused, match="earliest start that fits"):
        reserve(net, "A", "B")
    assert reserve(net, "A", "B", start=net.now + 5 * HOUR).state is State.SCHEDULED
    net.engine.fabric.wait = wait
    net.settle()
    assert route(reserve(net, "A", "B", duration=60)) == "AB"


def test_a_working_service_makes_way_for_a_dark_one_before_that_is_lit(bench):
    net = bench("A-B A-C C-B A-D D-E E-B C-F F-B")
    first = reserve(net, "A", "B")
    second = reserve(net, "F", "B", avoid_nodes=("A",))
    net.cut.add("A-B")
    net.wire()
    net.settle()
    assert route(net.live[first.id]) == "ACB"
    net.cut.add("F-B")
    net.wire()
    net.engine.reservations.get(first.id)  # a round of recovery, with no switch answering
    assert (route(net.live[first.id]), net.live[second.id].state) == ("ADEB", State.DOWN)
    net.settle()
    assert (route(net.live[second.id]), net.live[second.id].state) == ("FCB", State.ACTIVE)


def test_owners_are_told_of_work_that_moves_or_darkens_their_services(bench):
    net = bench("A-B B-C C-A C-D", wavelengths=4)
    moved, dark = reserve(net, "A", "B"), reserve(net, "C", "D", start=net.now + 60)
    protected = reserve(net, "A", "B", protection=Protection.LINK)
    untouched = reserve(net, "A", "B", duration=60)
    work = close(net, ["A-B", "C-D"])
    effects = {moved: "MOVED", dark: "OUTAGE", protected: "UNPROTECTED"}
    for _ in ("now", "after a restart"):
        for reservation, effect in effects.items():
            assert told(net, reservation) == [(work.id, effect)]
        assert told(net, untouched) == []
        net.restart(net.engine.network)
    assert net.live[dark.id].maintenance[0].window == work.window
    net.engine.maintenance.cancel(work.id)
    assert [told(net, each) for each in effects] == [[], [], []]


def test_a_detour_is_told_until_its_work_is_over(bench):
    net = bench("A-B B-C C-D D-A")
    first = close(net, ["A-B"])
    close(net, ["C-D"], hours=3)
    service = reserve(net, "A", "B")
    assert told(net, service) == [(first.id, "DETOUR")]
    net.now = first.window.end + 10
    assert told(net, service) == []


def test_a_change_that_waits_for_an_offline_switch_leaves_every_leaf_lit(bench):
    net = bench("A-B B-C C-D")
    tree = reserve(net, "A", "B", "D")
    net.offline.add("C")
    net.wire()
    lit = {name: dict(switch.table) for name, switch in net.switches.items()}
    other_leaf = Update(endpoints=(tree.endpoints[0], Endpoint("C")))
    with pytest.raises(SwitchFailure, match="C is not connected"):
        net.engine.reservations.update(tree.id, other_leaf)
    net.settle()
    assert (net.live[tree.id].state, net.live[tree.id].paths) == (State.ACTIVE, tree.paths)
    assert {name: switch.table for name, switch in net.switches.items()} == lit


def test_a_restart_does_not_take_a_backup_for_want_of_switches(bench):
    net = bench("A-B B-C C-A", wavelengths=2)
    protected = reserve(net, "A", "B", protection=Protection.LINK)
    net.restart(net.engine.network)
    net.settle()
    assert net.live[protected.id].paths == protected.paths


def test_one_that_waits_for_a_switch_takes_what_a_dark_one_holds(bench):
    net = bench("A-B B-C A-D D-E E-C E-F")
    waiting = reserve(net, "A", "C", start=net.now + 60)
    dark = reserve(net, "D", "F")
    net.cut.add("E-F")
    net.offline.add("B")
    net.wire()
    net.settle()
    net.now += 60
    net.settle()
    assert (route(net.live[waiting.id]), net.live[waiting.id].state) == ("ADEC", State.ACTIVE)
    assert net.live[dark.id].state is State.DOWN


def test_a_tree_whose_whole_branch_is_taken_grows_it_again_on_another_wavelength(bench):
    net = bench("E-F F-C C-B B-E", wavelengths=2)
    reserve(net, "B", "C", wavelength=2, one_way=True)
    reserve(net, "F", "C", wavelength=2, one_way=True)
    blocker = reserve(net, "B", "C", wavelength=1, one_way=True)
    tree = reserve(net, "E", "B", "C")
    assert [each.wavelength for each in tree.lightpaths] == [1]
    net.engine.reservations.cancel(blocker.id)
    lightpath = reserve(net, "E", "F", priority=1)
    net.cut.add("E-F")
    net.wire()
    after_one_round = net.engine.reservations.get(tree.id)
    assert route(net.live[lightpath.id]) == "EBCF"
    assert [(each.wavelength, each.nodes) for each in after_one_round.lightpaths] == [
        (2, ("E", "B"))
    ]
    assert after_one_round.reason.endswith("no light reaches C")
