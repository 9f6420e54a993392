"""A PostgreSQL server of the tests' own, on loopback."""

import itertools
import os
import pwd
import shutil
import signal
import subprocess
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path
from urllib.parse import quote

import psycopg
from tests.support.controller import hold_port
from tests.support.waiting import wait_until

PASSWORD = "s3cr3t@/word"


def programs():
    """The folder of the newest server's programs, or None."""
    debian = Path("/usr/lib/postgresql").glob("*/bin/initdb")
    initdb = max(debian, key=lambda path: float(path.parts[-3]), default=shutil.which("initdb"))
    return initdb and Path(initdb).resolve().parent


class Postgres:
    def __init__(self, durable=False):
        """Unless it is `durable`, it outlives a crash of the server but not of the machine."""
        self._durable = durable
        self._numbers = itertools.count(1)
        self.process = None

    def __enter__(self):
        with ExitStack() as stack:
            # Not under pytest's folder, which only its owner may enter.
            self._directory = directory = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            self._options = {"cwd": directory}
            if os.getuid() == 0:  # it refuses to run as root
                nobody = pwd.getpwnam("nobody")
                os.chown(directory, nobody.pw_uid, nobody.pw_gid)
                self._options |= {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
            self._port = stack.enter_context(hold_port()).getsockname()[1]
            self.address = f"127.0.0.1:{self._port}"
            (directory / "password").write_text(PASSWORD)
            (directory / "password").chmod(0o644)
            words = "-D data -U waveplane --pwfile password -A scram-sha-256 -E UTF8 --no-locale -N"
            command = [programs() / "initdb", *words.split()]
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL, **self._options)
            stack.callback(self.stop)
            self.start()
            self._resources = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._resources.close()

    def start(self):
        command = [programs() / "postgres", "-Ddata", "-h127.0.0.1", f"-p{self._port}", "-k", ""]
        command += [] if self._durable else ["-F"]
        log = self._directory / "log"
        with log.open("a") as file:
            self.process = subprocess.Popen(command, stderr=file, **self._options)

        def answers():
            assert self.process.poll() is None, log.read_text()
            with suppress(psycopg.OperationalError):
                return query(self.url("postgres"), "SELECT 1")

        wait_until(answers)

    def stop(self):
        """As in a crash: it has to recover when it starts again."""
        if self.process:
            self.process.send_signal(signal.SIGQUIT)
            self.process.wait(30)

    def url(self, database):
        return f"postgresql://waveplane:{quote(PASSWORD, safe='')}@{self.address}/{database}"

    def new_database(self):
        """The URL of an empty one."""
        name = f"state{next(self._numbers)}"
        query(self.url("postgres"), f"CREATE DATABASE {name}")
        return self.url(name)


def query(url, statement):
    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(statement)
        return cursor.fetchall() if cursor.description else None
