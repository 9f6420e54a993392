"""PostgreSQL behind a real PgBouncer."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path

import pytest
from tests.support.controller import hold_port
from tests.support.postgres import PASSWORD
from tests.support.waiting import wait_until

from waveplane.model.errors import Conflict, Unavailable
from waveplane.store.store import Store


@pytest.fixture
def pooled(postgres, cleanup):
    """`pooled(mode)` gives the URL of an empty database, by way of a pooler in that mode."""
    program = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")
    if not program:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("PgBouncer is missing")

    def start(mode):
        directory = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
        address = cleanup.enter_context(hold_port()).getsockname()
        (directory / "users").write_text(f'"waveplane" "{PASSWORD}"\n')
        (directory / "ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={postgres.address.split(':')[1]}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {address[1]}\n"
            f"unix_socket_dir =\nauth_type = plain\nauth_file = users\npool_mode = {mode}\n"
        )
        for path in (directory, *directory.iterdir()):
            path.chmod(0o755)
        user = ["-u", "nobody"] if os.getuid() == 0 else []  # it refuses to run as root
        process = cleanup.enter_context(subprocess.Popen([program, *user, "ini"], cwd=directory))
        cleanup.callback(process.kill)

        def listens():
            with socket.socket() as trial:
                return trial.connect_ex(address) == 0

        wait_until(listens)
        return postgres.new_database().replace(postgres.address, f"127.0.0.1:{address[1]}")

    return start


def test_a_pooler_that_shares_sessions_is_refused(pooled):
    with pytest.raises(Unavailable, match="pooler shares its sessions"):
        Store(pooled("transaction"))


def test_a_pooler_that_gives_each_client_a_session_keeps_one_leader(pooled, caplog):
    url = pooled("session")
    with closing(Store(url)), pytest.raises(Conflict):
        Store(url)
    Store(url).close()
    assert "has fsync off" in caplog.text
