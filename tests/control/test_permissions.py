"""The guard as any way in meets it, without gRPC."""

from contextlib import closing

import pytest
from tests.support.square import LATER
from tests.support.topologies import write_topology

from waveplane import Endpoint, Refused, Unauthenticated, Unavailable, load_topology
from waveplane.control.engine import Engine
from waveplane.control.permissions import LOCAL, acting_as
from waveplane.model.batch import BatchItem
from waveplane.model.callers import Role
from waveplane.model.reservation import Filter, Request
from waveplane.store import access_rows
from waveplane.store.store import Store

WISH = Request(Endpoint("A"), (Endpoint("B"),), start=LATER)


@pytest.fixture
def store(tmp_path):
    with closing(Store(tmp_path / "state")) as opened:
        yield opened


@pytest.fixture
def engine(store, tmp_path):
    made = Engine(load_topology(write_topology(tmp_path, "A-B")), store)
    made.start()
    made.tokens.create_token("olga", Role.OPERATOR)
    yield made
    made.stop()


def tenant(engine, quota=None):
    with acting_as(LOCAL):
        _, secret = engine.tokens.create_token("alice", Role.TENANT, quota)
    return engine.access.authenticate(secret)


def solve_while(engine, monkeypatch, meanwhile):
    """Book a batch of one, with something happening in the time of its solve."""

    def run(*_, **__):
        meanwhile()
        return [None]

    monkeypatch.setattr(engine.workers, "run", run)
    return engine.batches.create([BatchItem(WISH)])


def test_a_way_in_that_forgets_to_say_who_calls_is_refused(engine):
    for attempt in (
        engine.status,
        lambda: engine.reservations.create(WISH),
        lambda: engine.reservations.get("r1"),
        lambda: engine.page(Filter(), finished=False, size=1, token=""),
        lambda: engine.watch(Filter(), ""),
    ):
        with pytest.raises(Unauthenticated):
            attempt()


def test_the_quota_is_checked_again_after_a_solve(engine, monkeypatch):
    with acting_as(tenant(engine, 1)), pytest.raises(Refused, match="quota"):
        solve_while(engine, monkeypatch, lambda: engine.reservations.create(WISH))


def test_a_token_that_is_revoked_during_a_solve_books_nothing(engine, store, monkeypatch):
    alice = tenant(engine)

    def revoke():
        with acting_as(LOCAL):
            engine.tokens.revoke_token(alice.token_id)

    with acting_as(alice), pytest.raises(Unauthenticated):
        solve_while(engine, monkeypatch, revoke)
    assert store.unfinished() == []


def test_a_tenant_has_one_solve_at_a_time(engine, monkeypatch):
    with acting_as(tenant(engine)):
        with pytest.raises(Refused, match="solves at once: 1"):
            solve_while(engine, monkeypatch, lambda: engine.batches.create([BatchItem(WISH)]))
        assert solve_while(engine, monkeypatch, bool)[0].reservations


def test_a_change_whose_audit_entry_cannot_be_stored_is_not_made(engine, store, monkeypatch):
    alice = tenant(engine)

    rows = access_rows.audit_rows

    def with_no_caller(entries):
        return [(time, None, *rest) for time, _, *rest in rows(entries)]

    monkeypatch.setattr(access_rows, "audit_rows", with_no_caller)
    with acting_as(alice), pytest.raises(Unavailable):
        engine.reservations.create(WISH)
    with acting_as(LOCAL), pytest.raises(Unavailable):
        engine.tokens.revoke_token(alice.token_id)
    assert store.unfinished() == []
    assert engine.access.check(alice)
    assert len(store.tokens()) == 2


def test_a_search_of_the_audit_log_goes_on_past_empty_pages(engine, monkeypatch):
    monkeypatch.setattr(access_rows, "AUDIT_SCAN", 2)
    with acting_as(LOCAL):
        first = engine.reservations.create(WISH)
        for _ in range(5):
            engine.tokens.create_token("vera", Role.VIEWER)
        pages, token = [], ""
        while token or not pages:
            entries, token = engine.audit_log(size=10, token=token, subject=first.id)
            pages.append([entry.action for entry in entries])
    assert pages == [[], [], ["reserve"], []]
