"""Names and prefixes in place of ids, and filters that go through indexes."""

import random
from contextlib import closing

import pytest
from tests.support.bench import EPOCH, Bench
from tests.support.networks import request
from tests.support.stores import both_stores
from tests.support.topologies import write_topology

from waveplane import InvalidInput, NotFound, load_topology
from waveplane.control.permissions import LOCAL, acting_as
from waveplane.model.callers import Role
from waveplane.model.reservation import Filter, Frequency, Repeat, Update
from waveplane.store import archive
from waveplane.store.store import Store


@pytest.fixture
def engine(tmp_path, state):
    network = load_topology(write_topology(tmp_path, "A-B B-C C-D D-A"))
    with closing(Store(state)) as store, acting_as(LOCAL):
        made = Bench(store, network).engine
        made._housekeeper.stop()
        yield made
        made.stop()


def book(engine, number, name="", ends="AB", **more):
    wanted = request(*ends, start=EPOCH + 100 * (number + 1), duration=50, name=name)
    return engine.reservations.create(wanted, **more)


def listed(engine, wanted, finished, size=1000):
    found, token = [], ""
    while True:
        some, token = engine.page(wanted, finished=finished, size=size, token=token)
        found += some
        if not token:
            return found


def test_a_name_or_a_prefix_must_mean_one_reservation(engine):
    made = [book(engine, n, name) for n, name in enumerate(["a", "twin", "twin", *"bcdefghi"])]
    get, cancel = engine.reservations.get, engine.reservations.cancel
    assert [get(each).id for each in ("a", "r1-", "r2", "r11", made[0].id[:-1])] == [
        made[n].id for n in (0, 0, 1, 10, 0)
    ]
    for given, some in (("twin", made[1:3]), ("r1", [made[0], *made[9:]]), ("r", made[:5])):
        with pytest.raises(InvalidInput, match=f"could be {', '.join(r.id for r in some)}"):
            cancel(given)
    cancel(made[1].id)
    assert cancel("twin").id == made[2].id
    assert cancel("a").id == get("a").id == made[0].id
    for given in ("twin", "r1"):  # finished ones still count
        with pytest.raises(InvalidInput, match="could be"):
            get(given)
    for given in ("", "r99", "r0", "A", "r2-zz", "\0"):
        with pytest.raises(NotFound):
            get(given)


def test_a_repeated_cancel_does_not_take_a_new_namesake(engine):
    first = book(engine, 0, "nightly")
    engine.reservations.cancel("nightly", request_id="k")
    second = book(engine, 1, "nightly")
    assert engine.reservations.cancel("nightly", request_id="k").id == first.id
    assert engine.reservations.get("nightly") == second


def test_a_series_a_window_a_token_and_the_audit_log_take_names_too(engine):
    wanted = request("A", "B", start=EPOCH + 60, duration=50, name="daily")
    made = engine.reservations.create_series(wanted, Repeat(Frequency.DAILY, "UTC", 3))
    for given in ("daily", made[2].id):
        assert listed(engine, Filter(series=given), False) == made
    assert [e.subject for e in engine.audit_log(size=9, subject="r2")[0]] == [made[1].id]
    engine.reservations.cancel("daily", whole_series=True)
    assert listed(engine, Filter(), False) == []
    window = engine.maintenance.schedule(("A-B",), (), (None, None, 60), note="splice").maintenance
    assert engine.maintenance.cancel("splice").id == window.id
    engine.tokens.create_token("olga", Role.OPERATOR)
    spare = [engine.tokens.create_token("vera", Role.VIEWER)[0] for _ in range(2)]
    with pytest.raises(InvalidInput, match="could be"):
        engine.tokens.revoke_token("vera")
    assert [engine.tokens.revoke_token(each) for each in (spare[0].id[:-1], "vera")] == spare


@both_stores
def test_the_indexes_give_what_a_scan_does_at_any_stage_of_indexing(engine, monkeypatch):
    rng, store = random.Random(7), engine._store
    monkeypatch.setattr(archive, "MAX_UNINDEXED", 6)
    engine.tokens.create_token("olga", Role.OPERATOR)
    owners = [
        engine.access.authenticate(engine.tokens.create_token(n, Role.TENANT)[1]) for n in "pq"
    ]
    filters = [
        Filter(name="x"),
        Filter(owner="p"),
        Filter(node="B"),
        Filter(link="C-D"),
        Filter(request_id="k3"),
        Filter(name="y", node="A"),
    ]
    for step in range(70):
        live = listed(engine, Filter(), False)
        if (draw := rng.random()) < 0.5 or not live:
            with acting_as(rng.choice(owners)):
                book(engine, step, rng.choice("xyz"), rng.sample("ABCD", 2), request_id=f"k{step}")
        elif draw < 0.6:
            engine.reservations.update(rng.choice(live).id, Update(name=rng.choice("xyz")))
        elif draw < 0.97:
            engine.reservations.cancel(rng.choice(live).id)
        if step > 40:
            store.archive.index_more(1)
        for finished in (False, True) if step % 5 == 4 else ():
            everything = listed(engine, Filter(), finished)
            for wanted in filters:
                assert listed(engine, wanted, finished, 3) == list(
                    filter(wanted.matches, everything)
                )


def test_a_filtered_list_looks_only_at_what_it_returns(engine, monkeypatch):
    made = [book(engine, n) for n in range(60)]
    needles = [book(engine, 60 + n, "needle", "CD") for n in range(2)]
    for each in (*made[:30], needles[0]):
        engine.reservations.cancel(each.id)
    engine._store.archive.index_more(100)
    looked_at, matches = [], Filter.matches
    monkeypatch.setattr(
        Filter, "matches", lambda *both: looked_at.append(both[1].id) or matches(*both)
    )
    monkeypatch.setattr(engine._store, "after", None)
    for wanted in (Filter(name="needle"), Filter(node="C"), Filter(link="C-D")):
        assert [each.id for each in listed(engine, wanted, True)] == [each.id for each in needles]
    assert set(looked_at) == {each.id for each in needles}
