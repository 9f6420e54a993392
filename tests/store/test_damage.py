"""Files that are cut short, altered, missing, readable by others, or on another machine."""

import errno
import fcntl
import os
import random
import shutil
from contextlib import closing

import pytest
from tests.support.networks import network, request
from tests.support.stores import run_sql

from waveplane.booking.admission import lifecycle
from waveplane.booking.calendar.ledger import Ledger
from waveplane.control import audit
from waveplane.control.permissions import ANONYMOUS
from waveplane.model.errors import InvalidInput, Unavailable
from waveplane.store import state_files
from waveplane.store.backup import back_up, restore
from waveplane.store.sqlite import DATABASE
from waveplane.store.store import Store

BOOKED = 60
LOG = f"{DATABASE}-wal"


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    """One state as a crash leaves it, as a stop leaves it, and as a backup."""
    place, ledger = tmp_path_factory.mktemp("originals"), Ledger(network("A-B"))
    with closing(Store(place / "stopped")) as store:
        for start in range(1, BOOKED + 1):
            made = lifecycle.create(ledger, request("A", "B", start=start, end=start + 1), 0)
            store.commit({made.id: made}, [audit.entry(ANONYMOUS, 0, "reserve", made.id)])
        shutil.copytree(place / "stopped", place / "crashed")
    back_up(place / "stopped", place / "backup")
    return place


@pytest.fixture
def place(originals, tmp_path):
    return shutil.copytree(originals, tmp_path / "copy")


def cut(count):
    return lambda file: file.write_bytes(file.read_bytes()[:-count])


def zero_the_middle(file):
    data = bytearray(file.read_bytes())
    data[len(data) // 2 : len(data) // 2 + 8192] = bytes(8192)
    file.write_bytes(data)


def booked(state):
    with closing(Store(state)) as store:
        return len(store.unfinished())


@pytest.mark.parametrize(
    ("kind", "name", "spoil"),
    [
        ("stopped", DATABASE, cut(10)),
        ("stopped", DATABASE, cut(4096)),
        ("stopped", DATABASE, cut(1 << 30)),
        ("stopped", DATABASE, zero_the_middle),
        ("stopped", DATABASE, os.remove),
        ("crashed", DATABASE, cut(1 << 30)),
        ("crashed", LOG, cut(10)),
        ("crashed", LOG, zero_the_middle),
        ("crashed", LOG, os.remove),
    ],
)
def test_a_damaged_state_is_named_kept_and_replaced_only_by_a_restore(place, kind, name, spoil):
    state, good = place / kind, (place / "backup").read_bytes()
    spoil(state / name)
    left = {f.name: f.read_bytes() for f in map(state.joinpath, (DATABASE, LOG)) if f.exists()}
    for attempt in (Store, lambda state: back_up(state, place / "backup", replace=True)):
        with pytest.raises(Unavailable, match=f"{kind}/{DATABASE} is damaged"):
            attempt(state)
    assert (place / "backup").read_bytes() == good
    restore(place / "backup", state, replace=True)
    assert booked(state) == BOOKED
    assert {name: (state / f"damaged-1.{name}").read_bytes() for name in left} == left


def test_a_crash_is_no_damage_and_a_loss_can_be_accepted(place):
    shutil.copytree(place / "crashed", place / "short")
    assert booked(place / "crashed") == BOOKED
    cut(10)(place / "short" / LOG)
    with pytest.raises(Unavailable, match=r"last 1 of its changes.*delete .*acknowledged"):
        Store(place / "short")
    (place / "short" / "acknowledged").unlink()
    assert booked(place / "short") == BOOKED - 1


def test_restoring_an_older_backup_is_not_taken_for_a_loss(place):
    with closing(Store(place / "stopped")) as store:
        store.commit({}, [audit.entry(ANONYMOUS, 0, "reload", "topology")])
    restore(place / "backup", place / "stopped", replace=True)
    assert booked(place / "stopped") == BOOKED


def test_a_row_that_cannot_be_read_is_named_and_not_backed_up(place):
    run_sql(str(place / "stopped"), "UPDATE reservations SET body = '{\"id' WHERE serial = 7")
    for attempt in (booked, lambda state: back_up(state, place / "backup", replace=True)):
        with pytest.raises(Unavailable, match="stopped is damaged"):
            attempt(place / "stopped")


def test_any_changed_byte_or_lost_end_of_a_backup_is_refused(place):
    good, rng = (place / "backup").read_bytes(), random.Random(1)
    spoilt = [good[:-count] for count in (1, 10, 4096)] + [good + b"\0"]
    for at in rng.sample(range(100, len(good)), 40):
        spoilt.append(good[:at] + bytes([good[at] ^ 1]) + good[at + 1 :])
    for data in spoilt:
        (place / "bad").write_bytes(data)
        with pytest.raises(InvalidInput, match=r"cannot restore .*bad"):
            restore(place / "bad", place / "stopped", replace=True)
    assert booked(place / "stopped") == BOOKED


def test_a_backup_without_a_seal_is_checked_too(place):
    cut(10)(unsealed := place / "stopped" / DATABASE)
    with pytest.raises(InvalidInput, match="truncated"):
        restore(unsealed, place / "new")


def test_a_new_state_and_an_old_one_are_private(place, cleanup):
    cleanup.callback(os.umask, os.umask(0))
    for file in (place / "crashed").glob("*sqlite*"):
        file.chmod(0o644)
    for state in (place / "new", place / "crashed"):
        with closing(Store(state)):
            assert {file.stat().st_mode & 0o077 for file in state.iterdir()} == {0}
    assert (place / "new").stat().st_mode & 0o077 == 0


def test_a_network_file_system_gets_a_warning(tmp_path, monkeypatch, caplog):
    mounts = tmp_path / "mounts"
    mounts.write_text(f"/dev/a / ext4 rw 0 0\nfiler:/x {tmp_path}/far\\040away nfs4 rw 0 0\n")
    monkeypatch.setattr(state_files, "_MOUNTS", mounts)
    for name, warned in (("near", False), ("far away", True)):
        Store(tmp_path / name / "state").close()
        assert ("network file system (nfs4)" in caplog.text) == warned


def test_a_file_system_without_locks_is_refused_by_name(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, os.strerror(errno.ENOLCK))

    monkeypatch.setattr(fcntl, "flock", refuse)
    with pytest.raises(Unavailable, match="cannot lock"):
        Store(tmp_path)
