"""Histories: what changed, when, why, by whom, and how long the service was out."""

from contextlib import closing

import pytest
from tests.support.bench import EPOCH, Bench
from tests.support.networks import request
from tests.support.stores import both_stores, run_sql
from tests.support.topologies import write_topology

from waveplane import NotFound, load_topology
from waveplane.control.permissions import LOCAL, acting_as
from waveplane.control.upkeep.housekeeping import KEEP_HISTORY, KEEP_RECEIPTS
from waveplane.model.callers import Role
from waveplane.model.reservation import Protection, Update
from waveplane.store.store import Store
from waveplane.switching import fabric

HOUR = 3600


class CabledBench(Bench):
    """Its client ports are up, since one that is down counts as downtime."""

    def _ports(self, network, node):
        return super()._ports(network, node) | dict.fromkeys(network.node(node).client_ports, True)


@pytest.fixture
def bench(tmp_path, monkeypatch, state):
    monkeypatch.setattr(fabric, "STAGE_PAUSE", 0)
    network = load_topology(write_topology(tmp_path, "A-B B-C C-A"))
    with closing(Store(state)) as store, acting_as(LOCAL):
        yield (made := CabledBench(store, network))
        made.engine.stop()


def after(bench, seconds, cut=None):
    bench.now += seconds
    bench.cut = bench.cut if cut is None else set(cut.split())
    bench.wire()
    bench.settle()


def told(bench, name, *kinds):
    events = bench.engine.reports.history(name).events
    return [(e.kind, e.cause) for e in events if not kinds or e.kind in kinds]


@both_stores
def test_a_life_is_told_in_order_with_causes_and_callers_across_a_restart(bench):
    engine = bench.engine
    olga, alice = (
        engine.access.authenticate(engine.tokens.create_token(*each)[1])
        for each in (("olga", Role.OPERATOR), ("alice", Role.TENANT))
    )
    with acting_as(alice):
        made = engine.reservations.create(request("A", "B", start=EPOCH + 60, hold=30, name="東京"))
        engine.reservations.commit(made.id)
    after(bench, 60)
    with acting_as(olga):
        engine.reservations.update(made.id, Update(priority=3))
    after(bench, 10, cut="A-B")
    after(bench, 10, cut="A-B C-A")
    after(bench, 100)
    bench.engine.stop()
    bench.restart(engine.network)
    assert bench.engine.reports.history("東京").downtime == pytest.approx(100, abs=1)
    after(bench, 20, cut="")
    with acting_as(olga):
        bench.engine.reservations.cancel(made.id)
    after(bench, 500)

    history = bench.engine.reports.history(made.id)
    by_people = [(e.kind, e.caller) for e in history.events if e.caller != "(controller)"]
    assert by_people == [
        ("HELD", "alice"),
        ("COMMITTED", "alice"),
        ("UPDATED", "olga"),
        ("CANCELLED", "olga"),
    ]
    kinds = [e.kind for e in history.events]
    assert kinds[:7] == ["HELD", "COMMITTED", "ACTIVATING", "ACTIVE", "UPDATED", "MOVED", "ACTIVE"]
    assert history.events[4].detail == "priority: was 0, is 3"
    moved = history.events[5]
    assert (moved.time, moved.cause) == (pytest.approx(EPOCH + 70), "link A-B is down")
    assert moved.detail == "was on wavelength 1 of A-B, is on wavelength 1 of C-A, B-C"
    assert "C-A" in next(e.cause for e in history.events if e.kind == "DOWN")
    assert [e.time for e in history.events] == sorted(e.time for e in history.events)
    assert (history.downtime, history.outages) == (pytest.approx(120, abs=1), 2)


def test_planned_moves_are_no_downtime_and_name_their_cause(bench):
    plain = bench.engine.reservations.create(request("A", "B", duration=HOUR))
    window = bench.engine.maintenance.schedule(("A-B",), (), (None, None, 2 * HOUR)).maintenance
    after(bench, HOUR)
    assert told(bench, plain.id, "MOVED", "ENDED") == [
        ("MOVED", f"maintenance {window.id}"),
        ("ENDED", "its window closed"),
    ]
    assert bench.engine.reports.history(plain.id).outages == 0


def test_a_switch_to_the_backup_and_back(bench):
    made = bench.engine.reservations.create(request("A", "B", protection=Protection.LINK))
    after(bench, 10, cut="A-B")
    after(bench, 10, cut="")
    after(bench, 600)
    assert told(bench, made.id, "SWITCHED") == [
        ("SWITCHED", "link A-B is down"),
        ("SWITCHED", "its working path is up again"),
    ]
    assert bench.engine.reports.history(made.id).downtime < 1


def test_a_window_that_no_switch_lights_is_downtime_until_it_closes(bench):
    made = bench.engine.reservations.create(request("A", "B", start=EPOCH + 10, duration=100))
    after(bench, 0, cut="A-B C-A")
    after(bench, 10)
    after(bench, HOUR)
    assert bench.engine.reports.history(made.id).downtime == pytest.approx(100, abs=1)


def test_a_dry_run_leaves_nothing_and_a_tenant_sees_only_its_own(bench):
    engine = bench.engine
    made = engine.reservations.create(request("A", "B", start=EPOCH + HOUR, name="mine"))
    engine.reservations.cancel(made.id, validate_only=True)
    assert told(bench, "mine") == [("RESERVED", "")]
    engine.tokens.create_token("olga", Role.OPERATOR)
    with acting_as(engine.access.authenticate(engine.tokens.create_token("bob", Role.TENANT)[1])):
        for given in (made.id, "mine", "r"):
            with pytest.raises(NotFound):
                engine.reports.history(given)


@both_stores
def test_only_what_finished_long_ago_is_forgotten(bench, state):
    calls = bench.engine.reservations
    lasting, old, recent = (calls.create(request("A", "B")) for _ in range(3))
    calls.cancel(old.id, request_id="old")
    after(bench, KEEP_HISTORY - KEEP_RECEIPTS + 10)
    calls.cancel(recent.id, request_id="recent")
    after(bench, KEEP_RECEIPTS - 5)
    while bench.engine._housekeeper.forget_some():
        pass
    kept = {name for (name,) in run_sql(state, "SELECT reservation FROM history")}
    assert (kept, run_sql(state, "SELECT count(*) FROM receipts")) == (
        {lasting.id, recent.id},
        [(1,)],
    )
    assert "is not kept" in told(bench, old.id)[0][1]
