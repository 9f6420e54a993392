import json
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest
from tests.support.networks import network, request
from tests.support.postgres import PASSWORD
from tests.support.stores import both_stores, run_sql
from tests.support.topologies import write_topology
from tests.support.waiting import wait_until

from waveplane import Client
from waveplane.booking.admission import lifecycle
from waveplane.booking.calendar.ledger import Ledger
from waveplane.model.errors import Conflict, InvalidInput, Unavailable
from waveplane.store import schema
from waveplane.store.backup import back_up, restore
from waveplane.store.sqlite import DATABASE
from waveplane.store.store import Store

SCHEMA_1 = Path(__file__).with_name("schema1") / DATABASE
TABLES = sorted(schema.metadata.tables.keys() - {"leadership", "search_terms"})


def waveplane(*words):
    command = [sys.executable, "-m", "waveplane", *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


def contents(state):
    return {table: run_sql(state, f"SELECT * FROM {table} ORDER BY 1") for table in TABLES}


def book(store, ledger):
    """Two reservations in one commit."""
    starts = [10 * (ledger.revision % 10**6) + offset for offset in (1, 5)]
    made = [lifecycle.create(ledger, request("A", "B", start=s, end=s + 1), 0) for s in starts]
    store.commit({each.id: each for each in made})


def test_every_table_moves_to_postgresql_and_back(start_controller, postgres, tmp_path):
    topology = write_topology(tmp_path, "A-B B-C A-C")
    first = start_controller(topology, state=str(tmp_path / "first"))
    client = first.client
    kept = client.reserve("A", "C", start="+1h", name="'; 東京 %s")
    client.cancel(client.reserve("A", "B", start="+1h"))
    client.schedule_maintenance(links="B-C", start="+1h", duration="1h")
    client.add_webhook(f"http://{first.address}/", "alarms")  # of which there are none
    _, secret = client.create_token("root", "operator")
    first.terminate()
    original = contents(first.state)
    assert all(original.values()), "put something into each table"

    url, last = postgres.new_database(), str(tmp_path / "last")
    for source, target, file in ((first.state, url, "one"), (url, last, "two")):
        made = waveplane("backup", tmp_path / file, "--state", source, "--json")
        assert json.loads(made.stdout)["rows"].items() >= {(k, len(v)) for k, v in original.items()}
        restored = waveplane("restore", tmp_path / file, "--state", target)
        assert restored.returncode == 0, restored.stderr
        assert contents(target) == original
        assert PASSWORD[:6] not in made.stdout + restored.stdout
    assert (tmp_path / "one").stat().st_mode & 0o077 == 0

    with Client(start_controller(topology, state=url).address, token=secret) as client:
        assert client.get(kept.id) == kept
        client.cancel(kept)


@both_stores
def test_a_backup_made_during_writes_shows_one_moment(state, tmp_path):
    ledger, stop = Ledger(network("A-B"), revision=1 << 33), threading.Event()
    with closing(Store(state)) as store, ThreadPoolExecutor(1) as pool:

        def write():
            while not stop.is_set():
                book(store, ledger)

        writer = pool.submit(write)
        try:
            wait_until(lambda: store.after(0, 1))
            counts = [back_up(state, tmp_path / name).rows["reservations"] for name in "abc"]
        finally:
            stop.set()
        writer.result()
        everything = store.unfinished()
    assert counts[0] < counts[-1]
    assert [count % 2 for count in counts] == [0, 0, 0]
    restore(tmp_path / "b", state, replace=True)
    with closing(Store(state)) as store:
        assert store.unfinished() == everything[: counts[1]]


@both_stores
def test_nothing_is_overwritten_unless_that_is_asked_for(state, tmp_path):
    file = tmp_path / "backup"
    with closing(Store(state)) as store:
        book(store, Ledger(network("A-B")))
        with pytest.raises(Conflict, match="in use"):
            restore(SCHEMA_1, state, replace=True)
    before = contents(state)
    with pytest.raises(Conflict, match=r"reservations: 2.*--replace"):
        restore(SCHEMA_1, state)
    assert contents(state) == before
    file.write_text("precious")
    with pytest.raises(Conflict, match="--replace"):
        back_up(state, file)
    assert file.read_text() == "precious"
    assert back_up(state, file, replace=True).rows["reservations"] == 2


@both_stores
def test_a_backup_of_nothing_is_an_error_and_leaves_no_file(state, tmp_path):
    with pytest.raises(Unavailable, match="no state in"):
        back_up(state, tmp_path / "backup")
    assert list(tmp_path.iterdir()) == []


def test_a_backup_before_an_upgrade_migrates_nothing(tmp_path):
    old = tmp_path / "old"
    old.mkdir()
    (old / DATABASE).write_bytes(SCHEMA_1.read_bytes())
    assert back_up(old, tmp_path / DATABASE).rows == {"reservations": 8}
    for place in (old, tmp_path):
        assert run_sql(str(place), "SELECT * FROM alembic_version") == [("1",)]
    with pytest.raises(InvalidInput, match="in the state directory"):
        back_up(old, old / DATABASE, replace=True)


@pytest.mark.parametrize(
    "spoil",
    [lambda _: b"", lambda _: b"links: []" * 99, lambda data: data[:-4096], lambda _: None],
    ids=["empty", "other", "truncated", "missing"],
)
def test_a_bad_backup_is_named_and_changes_nothing(spoil, state, tmp_path):
    restore(SCHEMA_1, state)
    before, file = contents(state), tmp_path / "bad.backup"
    if (data := spoil(SCHEMA_1.read_bytes())) is not None:
        file.write_bytes(data)
    with pytest.raises(InvalidInput, match=r"bad\.backup"):
        restore(file, state, replace=True)
    assert contents(state) == before


def test_no_table_has_a_sequence_which_a_restore_would_leave_behind(postgres):
    url = postgres.new_database()
    Store(url).close()
    assert run_sql(url, "SELECT sequencename FROM pg_sequences") == []
