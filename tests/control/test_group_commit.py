"""Calls that share one round of the writer."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial

import pytest
from tests.support.networks import network, request, route
from tests.support.scripted import ScriptedSwitch
from tests.support.square import LATER
from tests.support.stores import both_stores
from tests.support.waiting import wait_until

from waveplane import State, SwitchFailure, Unavailable
from waveplane.booking.calendar.ledger import Change
from waveplane.control.engine import Engine
from waveplane.server import Controller, Settings
from waveplane.store.store import Store


@pytest.fixture
def engine(state):
    with closing(Store(state)) as store:
        made = Engine(network("A-B"), store, switch_deadline=2, audit_interval=0)
        made.start()
        yield made
        made.stop()


def in_one_round(engine, pool, calls):
    writer, futures = engine._writer, []
    with writer.lock:
        for call in calls:
            futures.append(pool.submit(call))
            wait_until(lambda: len(writer._commit_queue._queue) == len(futures))
    return futures


@both_stores
def test_retries_among_new_requests_get_what_they_made_before(engine):
    def book(key):
        return engine.reservations.create(request("A", "B", start=LATER), request_id=key)

    archived = engine.reservations.cancel(book("archived").id)
    with ThreadPoolExecutor(4) as pool:
        calls = [partial(book, key) for key in ("new", "archived", "new", "other")]
        new, again, twin, other = (each.result() for each in in_one_round(engine, pool, calls))
    assert again == archived
    assert twin == new != other
    cancelled = engine.reservations.cancel(new.id)
    assert book("new") == cancelled
    entries, _ = engine.audit_log(size=10)
    told = [entry.subject for entry in reversed(entries)]
    assert told == [archived.id, archived.id, new.id, other.id, new.id]


def test_nobody_in_a_round_is_answered_before_the_last_switch_has_confirmed(engine):
    a, b = (ScriptedSwitch(engine.fabric, node) for node in "AB")
    with ThreadPoolExecutor(2) as pool:
        book = partial(engine.reservations.create, request("A", "B"))
        futures = in_one_round(engine, pool, [book, book])
        wait_until(lambda: len(a.table) == len(b.table) == 4)
        a.confirm()
        booked = engine._writer.observe(lambda _: list(engine._writer.ledger.live.values()))
        assert [each.state for each in booked] == [State.ACTIVATING] * 2
        assert not any(each.done() for each in futures)
        b.confirm()
        assert [each.result().state for each in futures] == [State.ACTIVE] * 2


def test_everybody_in_a_round_hears_of_a_silent_switch(engine):
    a, _ = (ScriptedSwitch(engine.fabric, node) for node in "AB")
    with ThreadPoolExecutor(3) as pool:
        book = partial(engine.reservations.create, request("A", "B"))
        for each in in_one_round(engine, pool, [book] * 3):
            with pytest.raises(SwitchFailure, match="did not confirm within 2 s"):
                each.result()
    assert (engine._store.unfinished(), a.table) == ([], {})


def test_a_caller_waits_for_the_new_path_if_a_cut_moves_its_own_at_the_last_moment(state):
    with closing(Store(state)) as store, ExitStack() as stack, ThreadPoolExecutor(1) as pool:
        engine = Engine(network("A-B A-C C-B"), store, audit_interval=0)
        engine.start()
        stack.callback(engine.stop)
        a, b, c = (ScriptedSwitch(engine.fabric, node) for node in "ABC")
        answer = pool.submit(engine.reservations.create, request("A", "B"))
        wait_until(lambda: a.table and b.table)
        (job,) = engine.fabric._jobs.values()
        wait_until(lambda: job.waiters)
        with engine._writer.lock:
            engine._writer.ledger.calendar.change_conditions(failed_links=frozenset({"A-B"}))
            engine._writer._recovery.notice([Change(None, *engine._writer.ledger.live.values())])
            a.confirm()
            b.confirm()

        def confirm_for_the_caller():
            if engine.fabric._jobs[job.owner].waiters:
                for switch in (a, b, c):
                    switch.confirm()
            return answer.done()

        wait_until(confirm_for_the_caller)
    assert (answer.result().state, route(answer.result())) == (State.ACTIVE, "ACB")


def test_a_stop_takes_back_what_the_switches_have_not_confirmed(state):
    with ThreadPoolExecutor(3) as pool:
        settings = Settings(state=state, listen=":0", openflow=":0", switch_deadline=20)
        with Controller(network("A-B"), settings) as controller:
            engine = controller.engine
            a, _ = (ScriptedSwitch(engine.fabric, node) for node in "AB")
            book = partial(engine.reservations.create, request("A", "B"))
            futures = in_one_round(engine, pool, [book] * 3)
            wait_until(lambda: len(a.table) == 6)
        for each in futures:
            with pytest.raises(Unavailable, match="is stopping; nothing was reserved"):
                each.result(timeout=10)
    with closing(Store(state)) as store:
        assert (store.unfinished(), a.table) == ([], {})
