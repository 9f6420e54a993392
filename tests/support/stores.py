"""Fixtures for running a test on either store. `pytest --store postgresql` moves the rest too."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from tests.support.postgres import Postgres, programs, query

from waveplane.store.sqlite import DATABASE

KINDS = ("sqlite", "postgresql")
both_stores = pytest.mark.parametrize("store_kind", KINDS)


def new_postgres():
    if not programs():
        if os.environ.get("CI"):
            pytest.fail("PostgreSQL is missing, and in CI its tests never skip", pytrace=False)
        pytest.skip("PostgreSQL is missing; `make test` installs it")
    return Postgres()


@pytest.fixture(scope="session")
def postgres():
    """A server that tests share, and so must leave running."""
    with new_postgres() as server:
        yield server


@pytest.fixture
def store_kind(request):
    return request.config.getoption("store")


@pytest.fixture
def state(request, store_kind, tmp_path):
    """A value for `--state` that holds nothing yet."""
    return new_state(request, store_kind, tmp_path)


def new_state(request, kind, directory):
    if kind == "postgresql":
        return request.getfixturevalue("postgres").new_database()
    return str(directory / "state")


def run_sql(state, statement):
    """Behind the store's back."""
    if "://" in state:
        return query(state, statement)
    with closing(sqlite3.connect(Path(state, DATABASE), isolation_level=None)) as database:
        return database.execute(statement).fetchall()
