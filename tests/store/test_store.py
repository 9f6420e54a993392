"""What holds on either store."""

from contextlib import closing
from dataclasses import replace

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from tests.support.networks import network, request
from tests.support.stores import both_stores, run_sql

from waveplane.booking.admission import lifecycle
from waveplane.booking.calendar.ledger import Ledger, serial_of
from waveplane.control import audit
from waveplane.control.permissions import ANONYMOUS
from waveplane.model.errors import Conflict, InvalidInput, Unavailable
from waveplane.model.reservation import Assignment
from waveplane.store import schema
from waveplane.store.database import open_database
from waveplane.store.sqlite import DATABASE
from waveplane.store.store import Store


@both_stores
def test_a_reservation_comes_back_as_it_was_stored(state):
    ledger = Ledger(network("A-서울 서울-C"), revision=1 << 40)
    options = {"avoid_links": ("서울-C",), "assignment": Assignment.RANDOM, "name": "'; DROP --"}
    asked = request("A", "서울", start=50.000001, end=60, one_way=True, **options)
    kept = lifecycle.create(ledger, asked, 10, "id-1 %s 🜁", "digest")
    gone = lifecycle.cancel(ledger, lifecycle.create(ledger, request("A", "C"), 10), 20)
    with closing(Store(state)) as store:
        store.commit({kept.id: kept, gone.id: gone})
    with closing(Store(state)) as store:
        assert store.unfinished() == [kept] == [store.find_request(kept.request_id)]
        assert store.last_finished(5) == [gone] == [store.get(gone.id)]
        assert store.finished_since(kept.revision, 5) == [gone]
        assert store.after(serial_of(kept.id), 5) == [gone]
        store.commit({kept.id: None})
        assert store.after(0, 5) == [gone]


@both_stores
def test_a_commit_that_fails_writes_nothing_and_the_next_one_works(state):
    ledger = Ledger(network("A-B"))
    first, second = (lifecycle.create(ledger, request("A", "B", start=50), 10, k) for k in "12")
    with closing(Store(state)) as store:
        store.commit({first.id: first})
        clash = replace(second, id="r9-0000")
        with pytest.raises(Unavailable, match=r"(?i)unique"):
            store.commit({first.id: None, second.id: second, clash.id: clash})
        assert store.unfinished() == [first]
        store.commit({second.id: second})
        assert store.unfinished() == [first, second]


@both_stores
def test_a_commit_may_hold_more_rows_than_one_statement_does(state):
    ledger = Ledger(network("A-B"))
    made = [
        lifecycle.create(ledger, request("A", "B", start=50 + n, end=51 + n), 10, f"key {n}")
        for n in range(300)
    ]
    told = [audit.entry(ANONYMOUS, 10.5, "reserve", each.id) for each in made]
    with closing(Store(state)) as store:
        store.commit({each.id: each for each in made}, told)
        assert store.unfinished() == made
        assert store.audit(None, 300) == ([aside.value for aside in reversed(told)], None)
        store.prefetch_request_ids([f"key {n}" for n in range(400)])
        assert [store.find_request(f"key {n}") for n in (0, 299, 300)] == [made[0], made[-1], None]


@both_stores
def test_the_migrations_lead_to_the_declared_tables(state):
    Store(state).close()
    with open_database(state).snapshot() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []


@both_stores
def test_a_second_store_is_refused_until_the_first_closes(state):
    database = open_database(state)
    with closing(Store(state)), pytest.raises(Conflict, match="in use by another controller"):
        Store(database)
    Store(database).close()


@both_stores
def test_a_closed_store_cannot_write_through_its_successor(state):
    database = open_database(state)
    old = Store(database)
    old.close()
    with closing(Store(database)), pytest.raises(Unavailable):
        old.commit({})


@both_stores
def test_state_from_a_newer_release_is_refused(state):
    Store(state).close()
    run_sql(state, "UPDATE alembic_version SET version_num = '999'")
    with pytest.raises(Unavailable, match="newer Waveplane"):
        Store(state)


def test_a_file_that_is_no_database_is_named_and_left_alone(tmp_path):
    (tmp_path / DATABASE).write_text("precious " * 200)
    with pytest.raises(Unavailable, match="not a database"):
        Store(tmp_path)
    assert (tmp_path / DATABASE).read_text() == "precious " * 200


def test_a_directory_may_have_any_name(tmp_path):
    Store(tmp_path / "a?mode=ro #%41 é").close()
    assert (tmp_path / "a?mode=ro #%41 é" / DATABASE).exists()


@pytest.mark.parametrize(
    "state",
    [
        "mysql://me:hunter2@localhost/x",
        "postgresql+psycopg://me:hunter2@localhost/x",
        "postgresql:/me:hunter2@localhost/x",
        "host=localhost password=hunter2",
        "postgresql://me:x@hunter2@localhost/x",
        "postgresql://me:12/hunter2@localhost/x",
        "postgresql://me:hunter2%zz@localhost/x",
        "postgresql://me:hunter2@localhost/x?colour=red",
        "postgresql://me:hunter2/x",
    ],
)
def test_a_mistyped_url_is_refused_without_showing_its_password(state):
    with pytest.raises(InvalidInput, match="postgresql://USER") as caught:
        open_database(state)
    assert "hunter2" not in caught.value.message
