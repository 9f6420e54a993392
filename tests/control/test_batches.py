"""Joint bookings, which are solved in a worker process."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pytest
from tests.support.invariants import assert_nothing_is_booked_twice
from tests.support.networks import network, request
from tests.support.square import HOUR, LATER
from tests.support.stores import both_stores
from tests.support.topologies import write_topology

from waveplane import Demand, InvalidInput, Refused, State, Window, load_demands, load_topology
from waveplane.control.engine import Engine
from waveplane.model.batch import BatchItem
from waveplane.store.store import Store

N2 = Path(__file__).parents[2] / "configs/examples/rwa-n2"
SOON = Window(LATER, LATER + HOUR)
pytestmark = pytest.mark.timeout(400)  # a first solve compiles


def booked(results):
    return [reservation for result in results for reservation in result.reservations]


def wavelengths(reservations):
    return {path.wavelength for each in reservations for path in each.lightpaths}


def test_the_papers_15_demands_are_lit_as_one_batch_on_4_wavelengths(start_testbed, tmp_path):
    mesh = load_topology(N2 / "links.csv")
    links = [{"a": link.a, "b": link.b} for link in mesh.links]
    controller, lab = start_testbed(write_topology(tmp_path, links, wavelengths=4))
    demands = load_demands(N2 / "demands.csv", mesh)
    with pytest.raises(Refused, match="none was booked"):
        controller.client.reserve_batch([replace(d, count=2) for d in demands], time_limit=0.5)
    assert controller.client.list(finished=True) == []
    made = booked(controller.client.reserve_batch(demands, request_id="n2"))
    assert (len(made), wavelengths(made)) == (15, {1, 2, 3, 4})
    assert all(each.state is State.ACTIVE and lab.check(each).lit for each in made)
    assert booked(controller.client.reserve_batch(demands, request_id="n2")) == made


def test_a_booking_that_arrives_during_the_solve_keeps_its_place(tmp_path, cleanup):
    store = Store(tmp_path)
    cleanup.callback(store.close)
    engine = Engine(network("A-B B-C", wavelengths=3), store)
    cleanup.callback(engine.stop)
    engine.start()
    solve, intruders = engine.workers.run, []

    def overtaken(*arguments, **keywords):
        answer = solve(*arguments, **keywords)
        intruders.append(engine.reservations.create(request("B", "C", start=LATER)))
        return answer

    engine.workers.run = overtaken
    made = booked(engine.batches.create([BatchItem(request("A", "C", start=LATER), 2)]))
    assert (wavelengths(intruders), wavelengths(made)) == ({1}, {2, 3})
    assert engine.reservations.get(intruders[0].id) == intruders[0]


@both_stores
def test_batches_of_every_kind_and_repacking(start_controller, tmp_path):
    """One test, so that one worker loads the solvers."""
    controller = start_controller(write_topology(tmp_path, "A-B B-C C-D", wavelengths=4))
    client = controller.client

    def clear():
        assert_nothing_is_booked_twice(client.topology().network, client.list())
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(client.cancel, client.list()))

    greedy = [Demand("ab", "A", "B", 6, window=SOON), Demand("ac", "A", "C", 2, window=SOON)]
    greedy.append(Demand("cd", "C", "D", 3, window=SOON))
    shares = client.reserve_batch(greedy, "fair", validate_only=True)
    assert [len(share.reservations) for share in shares] == [3, 1, 3]
    assert client.list() == []
    assert [len(share.reservations) for share in client.reserve_batch(greedy, "fair")] == [3, 1, 3]
    clear()
    some = client.reserve_batch(greedy, "as-many-as-fit", time_limit=0.5)
    assert (len(booked(some)), some[2].refusal) == (7, "")
    assert "full: A-B" in some[0].refusal + some[1].refusal
    clear()

    # In this order, first fit needs three wavelengths.
    hours = [(0, 1), (3, 5), (0, 3), (2, 4)]
    trees = [request("A", "B", "C", start=LATER + a * HOUR, end=LATER + b * HOUR) for a, b in hours]
    assert wavelengths(booked(client.reserve_batch(trees))) == {1, 2}
    clear()
    spread = [client.reserve("A", "B", "C", start=t.start, end=t.end) for t in trees]
    assert client.optimize(validate_only=True).wavelengths_after == 2
    assert client.list() == spread
    done = client.optimize()
    assert (done.wavelengths_before, wavelengths(client.list())) == (3, {1, 2})
    assert [(r.endpoints, r.window) for r in client.list()] == [
        (r.endpoints, r.window) for r in spread
    ]
    clear()

    first = client.reserve("A", "B", start=LATER)
    with pytest.raises(Refused):
        client.reserve("A", "C", start=LATER, wavelength=1)
    assert wavelengths([client.reserve("A", "C", start=LATER, wavelength=1, repack=True)]) == {1}
    assert wavelengths([client.get(first)]) == {2}
    clear()

    # One at a time, these need four lightpaths.
    rates = [BatchItem(request("A", "B", start=LATER, rate=g * 10**9)) for g in (40, 40, 60, 160)]
    circuits = booked(client.reserve_batch(rates, time_limit=2))
    assert (len(circuits), len({c.lightpaths[0].id for c in circuits})) == (5, 3)
    clear()
    with pytest.raises(InvalidInput, match=r"item 2 \(bad\): unknown node 'Q'"):
        client.reserve_batch([greedy[0], Demand("bad", "A", "Q")])
