"""The lock, the lease and the fence, against a real server."""

import subprocess
import sys
from contextlib import closing, suppress

import psycopg
import pytest
from tests.support.postgres import PASSWORD, query
from tests.support.relay import Relay
from tests.support.waiting import wait_until

from waveplane.model.errors import Conflict, Reason, Unavailable
from waveplane.store.database import open_database
from waveplane.store.store import Store

HOLDER = "SELECT pid FROM pg_locks JOIN pg_stat_activity USING (pid) WHERE locktype = 'advisory'"
HOLDER += " AND datname = current_database()"


@pytest.fixture
def url(postgres):
    return postgres.new_database()


def when_free(database):
    def claim():
        with suppress(Conflict):
            return Store(database)

    return closing(wait_until(claim))


def works(store):
    with suppress(Unavailable):
        store.commit({})
        return True


def test_no_message_shows_the_password(postgres, url):
    wrong = f"postgresql://waveplane@{postgres.address}/postgres?password=hunter2"
    for state, cause in ((wrong, "authentication failed"), (f"{url}x", "does not exist")):
        with pytest.raises(Unavailable, match=f"{postgres.address}.*{cause}") as caught:
            Store(state)
        assert "hunter2" not in caught.value.message
        assert PASSWORD[:6] not in caught.value.message


def test_the_heartbeat_keeps_the_lock_for_longer_than_the_lease(url):
    with closing(Store(open_database(url, lease=2))):
        holder = query(url, HOLDER)
        query(url, "SELECT pg_sleep(3)")
        assert query(url, HOLDER) == holder != []


def test_a_lost_session_is_resumed_if_nobody_else_was_the_leader(url):
    database = open_database(url)
    with closing(Store(database)) as store:
        store.commit({})
        generation, [(pid,)] = database.generation, query(url, HOLDER)
        query(url, f"SELECT pg_terminate_backend({pid}, 10000)")
        wait_until(lambda: works(store))
        assert (database.generation, database.ended) == (generation, "")
        assert query(url, HOLDER) not in ([], [(pid,)])


def test_a_holder_that_is_cut_off_gives_up_waiting_and_never_writes_again(postgres, url):
    with Relay(postgres.address) as relay:
        old, new = open_database(url.replace(postgres.address, relay.address)), open_database(url)
        with closing(Store(old)) as store:
            relay.gates[-1].clear()  # it still acknowledges packets, as a hung server does
            with when_free(new):
                assert new.generation > old.generation
                with pytest.raises(Unavailable):
                    store.commit({})
                wait_until(lambda: old.ended)
            assert not works(store)


def test_the_fence_stops_a_write_even_if_the_lock_is_still_held(url):
    database = open_database(url, lease=600)
    with closing(Store(database)) as store:
        query(url, "UPDATE leadership SET generation = generation + 1")
        with pytest.raises(Unavailable, match="taken over") as caught:
            store.commit({})
        assert caught.value.reason is Reason.STORE_FAILED
        assert query(url, "SELECT commits FROM leadership") == [(0,)]


STALL = """
import sys, time
from waveplane.store.database import open_database
database = open_database(sys.argv[1], lease=1)
database.claim()
wire = database.connection().connection.driver_connection.pgconn
wire.enter_pipeline_mode()
wire.send_query_params(b"SELECT 1", None)
wire.send_flush_request()
wire.flush()
print(flush=True)
time.sleep(600)
"""


def test_a_holder_that_stalls_within_a_statement_is_ended_by_the_standby(url, cleanup):
    command = [sys.executable, "-c", STALL, url]
    holder = cleanup.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE))
    cleanup.callback(holder.kill)
    assert holder.stdout.readline()
    with when_free(open_database(url, lease=1)) as store:
        assert works(store)


def test_generations_rise_even_into_a_new_database(postgres, url):
    generations = []
    for each in (url, url, postgres.new_database()):
        database = open_database(each)
        with closing(Store(database)):
            generations.append(database.generation)
    assert generations == sorted(set(generations))


def test_a_standby_does_not_start_afresh_on_a_database_that_was_emptied(url):
    standby = open_database(url)
    with closing(Store(url)), pytest.raises(Conflict):
        Store(standby)
    query(url, "DROP TABLE leadership, reservations, alembic_version")
    with pytest.raises(Unavailable, match="tables have gone"):
        Store(standby)


def test_two_schemas_of_one_database_hold_two_states(url):
    query(url, "CREATE SCHEMA other")
    with closing(Store(url)) as one, closing(Store(f"{url}?options=-csearch_path%3Dother")) as two:
        assert works(one)
        assert works(two)


def test_a_locked_table_fails_the_write_and_keeps_the_session(url):
    with closing(Store(url)) as store:
        holder = query(url, HOLDER)
        with psycopg.connect(url) as intruder:
            intruder.execute("LOCK TABLE leadership IN EXCLUSIVE MODE")
            with pytest.raises(Unavailable, match="statement timeout"):
                store.commit({})
        assert works(store)
        assert query(url, HOLDER) == holder
