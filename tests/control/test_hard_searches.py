"""A search that outlasts its budget leaves the writer, and its answer is booked like any other."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import pytest
from tests.support.topologies import write_topology
from tests.support.waiting import wait_until

from waveplane import Endpoint, Reason, Refused, load_topology
from waveplane.control.calls import hard_searches
from waveplane.control.engine import Engine
from waveplane.control.permissions import LOCAL, acting_as
from waveplane.model.callers import Role
from waveplane.model.reservation import Constraints, Frequency, Protection, Repeat, Request, Update
from waveplane.store.store import Store

LATER = 4_000_000_000.0
VIA_D = Request(
    Endpoint("A"),
    (Endpoint("B"),),
    start=LATER,
    duration=60,
    constraints=Constraints(include_nodes=("D",)),
)


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    directory = tmp_path_factory.mktemp("hard")
    store = Store(directory / "state")
    links = "A-B B-C C-D D-A D-E E-F F-B"
    engine = Engine(load_topology(write_topology(directory, links, wavelengths=2)), store)
    engine.start()
    yield engine
    engine.stop()
    store.close()


@pytest.fixture
def engine(shared):
    with acting_as(LOCAL):
        yield shared
        for each in list(shared._writer.ledger.live):
            shared.reservations.cancel(each)


@pytest.fixture
def meanwhile(engine, monkeypatch):
    """Every search is over budget at first. Each function in this list runs after one worker."""
    run, intrusions = engine.searches.workers.run, Intrusions()

    def in_worker(*arguments, **options):
        answer = run(*arguments, **options)
        intrusions.searches += 1
        engine.searches.budget = 10
        if intrusions:
            intrusions.pop(0)()
        return answer

    monkeypatch.setattr(engine.searches, "budget", -1)
    monkeypatch.setattr(engine.searches.workers, "run", in_worker)
    return intrusions


class Intrusions(list):
    searches = 0


def route(reservation):
    return "".join(reservation.lightpaths[0].nodes)


def take(engine, a, b, count):
    wanted = Request(Endpoint(a), (Endpoint(b),), start=LATER, duration=60)
    return [engine.reservations.create(wanted) for _ in range(count)]


def test_the_workers_route_is_booked_on_a_wavelength_that_is_still_free(engine, meanwhile):
    meanwhile.append(partial(take, engine, "C", "D", 1))
    made = engine.reservations.create(VIA_D, request_id="hard")
    assert (route(made), made.lightpaths[0].wavelength, meanwhile.searches) == ("ADCB", 2, 1)
    assert made.constraints == VIA_D.constraints
    assert engine.reservations.create(VIA_D, request_id="hard").id == made.id


def test_a_route_that_has_filled_up_is_sought_again(engine, meanwhile):
    meanwhile.append(partial(take, engine, "C", "D", 2))
    assert (route(engine.reservations.create(VIA_D)), meanwhile.searches) == ("ADEFB", 2)


def test_each_repeat_keeps_to_its_own_route(engine, meanwhile):
    take(engine, "C", "D", 2)
    made = engine.reservations.create_series(VIA_D, Repeat(Frequency.DAILY, "UTC", 3))
    assert (list(map(route, made)), meanwhile.searches) == (["ADEFB", "ADCB", "ADCB"], 1)


@pytest.mark.parametrize("more", [{"protection": Protection.LINK}, {"rate": 10**9}, {"hold": 60}])
def test_other_kinds_of_service_get_what_they_would_on_the_writer(engine, meanwhile, more):
    request = replace(VIA_D, **more)
    by_worker = engine.reservations.create(request, validate_only=True)
    assert meanwhile.searches == 1
    assert by_worker.paths == engine.reservations.create(request, validate_only=True).paths


def test_a_flexible_start_availability_and_a_refusal(engine, meanwhile):
    take(engine, "A", "D", 2)
    assert engine.reservations.availability(VIA_D, 1)[0].start == LATER + 60
    engine.searches.budget = -1
    flexible = engine.reservations.create(replace(VIA_D, latest_end=LATER + 999))
    assert (flexible.window.start, meanwhile.searches) == (LATER + 60, 2)
    engine.searches.budget = -1
    with pytest.raises(Refused) as caught:
        engine.reservations.create(VIA_D)
    assert "earliest_start" in caught.value.details


def test_an_update_that_needs_another_route(engine, meanwhile):
    made = engine.reservations.create(replace(VIA_D, start=LATER + 600))
    take(engine, "C", "D", 2)
    engine.searches.budget = -1
    moved = engine.reservations.update(made.id, Update(start=LATER))
    assert (moved.id, route(moved), meanwhile.searches) == (made.id, "ADEFB", 2)


def test_a_search_is_given_up_by_name(engine, meanwhile, monkeypatch):
    monkeypatch.setattr(hard_searches, "MAX_SEARCH_SECONDS", 0.0)
    with pytest.raises(Refused, match="given up after 0 s") as caught:
        engine.reservations.create(VIA_D)
    assert caught.value.reason is Reason.LIMIT_EXCEEDED


def test_one_callers_slow_actions_do_not_all_go_before_anothers(engine):
    writer, order, gate = engine._writer, [], threading.Event()
    secrets = [engine.tokens.create_token(name, Role.OPERATOR)[1] for name in ("slow", "quick")]

    def submit(secret, action):
        with acting_as(engine.access.authenticate(secret)):
            writer.submit(action)

    with ThreadPoolExecutor(6) as pool:
        pool.submit(submit, secrets[1], lambda _: order.append("gate") or gate.wait())
        wait_until(lambda: order)
        for _ in range(4):
            pool.submit(submit, secrets[0], lambda _: order.append("slow") or time.sleep(0.06))
        wait_until(lambda: len(writer._commit_queue._queue) == 4)
        pool.submit(submit, secrets[1], lambda _: order.append("quick"))
        wait_until(lambda: len(writer._commit_queue._queue) == 5)
        gate.set()
    assert order == ["gate", "slow", "quick", "slow", "slow", "slow"]
