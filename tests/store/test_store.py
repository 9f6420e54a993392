import sqlite3

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from tests.support.networks import network, request

from waveplane.booking import lifecycle
from waveplane.booking.ledger import Ledger
from waveplane.model.errors import Conflict, Unavailable
from waveplane.model.reservation import Assignment
from waveplane.store import schema
from waveplane.store.sqlite import DATABASE
from waveplane.store.store import Store


def test_a_reservation_comes_back_as_it_was_stored(tmp_path):
    ledger = Ledger(network("A-서울 서울-C"))
    options = {"avoid_links": ("서울-C",), "assignment": Assignment.RANDOM, "name": "'; DROP --"}
    asked = request("A", "서울", start=50.000001, end=60, one_way=True, **options)
    kept = lifecycle.create(ledger, asked, 10, "id-1", "digest")
    gone = lifecycle.cancel(ledger, lifecycle.create(ledger, request("A", "C"), 10), 20)
    store = Store(tmp_path)
    store.commit({kept.id: kept, gone.id: gone})
    store.close()
    store = Store(tmp_path)
    assert store.unfinished() == [kept] == [store.find_request("id-1")]
    assert store.last_finished(5) == [gone] == [store.get(gone.id)]
    store.close()


def test_the_migrations_lead_to_the_declared_tables(tmp_path):
    Store(tmp_path).close()
    engine = sa.create_engine(f"sqlite:///{tmp_path / DATABASE}", poolclass=sa.NullPool)
    with engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []


def test_a_second_store_on_one_directory_is_refused_until_the_first_closes(tmp_path):
    first = Store(tmp_path)
    with pytest.raises(Conflict, match="in use by another controller"):
        Store(tmp_path)
    first.close()
    Store(tmp_path).close()


def test_state_from_a_newer_release_is_refused(tmp_path):
    Store(tmp_path).close()
    database = sqlite3.connect(tmp_path / DATABASE, isolation_level=None)
    database.execute("UPDATE alembic_version SET version_num = '999'")
    database.close()
    with pytest.raises(Unavailable, match="newer Waveplane"):
        Store(tmp_path)


def test_a_file_that_is_no_database_is_named_and_left_alone(tmp_path):
    (tmp_path / DATABASE).write_text("precious " * 200)
    with pytest.raises(Unavailable, match="not a database"):
        Store(tmp_path)
    assert (tmp_path / DATABASE).read_text() == "precious " * 200
