"""Copy the whole state to a file and back. The file is an SQLite database, whatever the store."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import sqlalchemy as sa

from waveplane.model.errors import Conflict, InvalidInput, Reason, Unavailable, WaveplaneError
from waveplane.store import access_rows, schema, seal, sqlite
from waveplane.store.database import open_database
from waveplane.store.errors import DamagedState, store_error
from waveplane.store.state_files import sync_directory

_CHUNK = 2_000
# These tables describe the database that holds them, not the network, so they are not copied.
_NOT_COPIED = ("alembic_version", schema.leadership.name)


@dataclass(frozen=True)
class Copied:
    """What a backup or a restore copied."""

    state: str
    """The state's directory, or its URL without the password."""
    rows: dict[str, int]
    """The number of rows that were copied, by table."""


def back_up(state: str | Path, file: Path, *, replace: bool = False) -> Copied:
    """Write a consistent snapshot of the state to a file.

    A controller may be running. The backup keeps the state's schema version.

    Args:
        state: A state directory or a PostgreSQL URL.
        file: The SQLite file to write, outside the state directory. Only its owner can read it.
        replace: Overwrite `file` if it exists.

    Returns:
        The state's name, and the number of rows copied from each table.

    Raises:
        Conflict: `file` exists, and `replace` is not set.
        InvalidInput: `state` is malformed, or `file` is in the state directory.
        Unavailable: There is no state, it is damaged or unreadable, or `file` cannot be written.
    """
    database = open_database(state)
    if os.path.lexists(file) and not replace:
        raise Conflict(f"{file} exists; name another file, or give --replace")
    if not database.shared and file.resolve().parent == Path(state).resolve():
        raise InvalidInput(f"{file} is in the state directory; keep the backup somewhere else")
    try:
        with _scratch_file(file.parent) as temporary:
            with database.snapshot() as source, sqlite.connect(temporary, "rw") as target:
                if (version := schema.version(source)) is None:
                    raise Unavailable(f"there is no state in {database.label}", Reason.STORE_FAILED)
                schema.upgrade(target, version)
                # The source database may hold other applications' tables. The target has only those
                # that the migrations created, so it says which to copy.
                rows = _copy(source, target, _tables(target))
                target.commit()
                if cause := _unreadable_rows(target):
                    raise DamagedState(f"the state in {database.label} is damaged: {cause}")
            seal.seal(temporary)
            os.replace(temporary, file)
            sync_directory(file.parent)
    except OSError as error:
        raise Unavailable(f"cannot write {file}: {error.strerror}", Reason.STORE_FAILED) from None
    except sa.exc.SQLAlchemyError as error:
        raise store_error(f"{database.label} for a backup to {file}", error) from None
    return Copied(database.label, rows)


def restore(file: Path, state: str | Path, *, replace: bool = False) -> Copied:
    """Fill the state from a backup, in one transaction.

    No controller may be running. A backup with an older schema is migrated; its file is unchanged.

    Args:
        file: A backup that `back_up` wrote, from either kind of store.
        state: A state directory or a PostgreSQL URL.
        replace: Discard whatever the state holds. Damaged files are kept under other names.

    Returns:
        The state's name, and the number of rows copied to each table.

    Raises:
        Conflict: A controller is using the state, or it is not empty and `replace` is not set.
        InvalidInput: `state` is malformed, or `file` is unreadable, damaged or not a backup.
        Unavailable: The state cannot be written.
    """
    database = open_database(state)
    with _upgraded_copy(file) as source:
        tables = _tables(source)
        try:
            database.claim(set_damage_aside=replace)
            target = database.connection()
            with database.migrating():
                schema.upgrade(target)
                if not replace:
                    _require_empty(target, tables, database.label)
                for table in reversed(tables):
                    target.execute(sa.delete(table))
                rows = _copy(source, target, tables)
                # A new generation stops a controller that has lost its connection from resuming
                # with stale state in memory.
                generation = schema.leadership.c.generation
                target.execute(sa.update(schema.leadership).values(generation=generation + 1))
                audited = access_rows.count_audit(target)
                database.acknowledge(0)  # a crash must not leave it ahead of the restored state
                target.commit()
                database.acknowledge(audited)
        except sa.exc.SQLAlchemyError as error:
            raise store_error(database.label, error) from None
        finally:
            database.release()
    return Copied(database.label, rows)


@contextmanager
def _upgraded_copy(file: Path) -> Iterator[sa.Connection]:
    """Open a temporary copy of the backup, migrated to the current schema."""

    def bad(cause: object) -> WaveplaneError:
        return InvalidInput(f"cannot restore {file}: {cause}", Reason.INVALID_FILE)

    if os.path.exists(f"{file}-wal") and os.path.getsize(f"{file}-wal"):
        raise bad("part of it is in the log beside it; make a backup with `waveplane backup`")
    with tempfile.TemporaryDirectory() as directory:
        try:
            copy = Path(shutil.copyfile(file, Path(directory, "copy")))
            if seal.is_broken(copy):
                raise bad("it is truncated or damaged, as its checksum does not match")
            connection = sqlite.connect(copy, "rw")
        except OSError as error:
            raise bad(error.strerror or error) from None
        except sa.exc.DBAPIError as error:
            raise bad(f"it is not a whole Waveplane backup ({error.orig})") from None
        with connection:
            try:
                if cause := sqlite.damage(connection, copy, thorough=True):
                    raise bad(f"it is damaged ({cause})")
                if schema.version(connection) is None:
                    raise bad("it is not a Waveplane backup")
                if cause := _unreadable_rows(connection):
                    raise bad(f"it is damaged ({cause})")
                schema.upgrade(connection)
            except sa.exc.DBAPIError as error:
                raise bad(f"it is damaged ({error.orig})") from None
            except Unavailable as error:
                raise bad(error) from None
            yield connection


@contextmanager
def _scratch_file(directory: Path) -> Iterator[Path]:
    """A temporary file that only its owner can read."""
    descriptor, name = tempfile.mkstemp(dir=directory, prefix=".waveplane-backup-")
    os.close(descriptor)
    try:
        yield Path(name)
    finally:
        Path(name).unlink(missing_ok=True)


def _unreadable_rows(backup: sa.Connection) -> str:
    """The first table whose documents are not all JSON, in words, or nothing."""
    for table in _tables(backup):
        if "body" in table.c and table.name != schema.receipts.name:
            broken = sa.select(sa.func.count()).where(sa.func.json_valid(table.c.body) == 0)
            if count := backup.scalar(broken):
                return f"{count:,} of its {table.name} cannot be read"
    return ""


def _tables(backup: sa.Connection) -> list[sa.Table]:
    """The tables to copy, each before those that have foreign keys to it."""
    found = sa.MetaData()
    found.reflect(backup, only=lambda name, _: name in schema.metadata.tables)
    for table in found.tables.values():
        for column in table.columns:
            # SQLite's INTEGER has 64 bits, but reflects as a type that PostgreSQL would cast to 32.
            if isinstance(column.type, sa.Integer):
                column.type = sa.BigInteger()
    return [table for table in found.sorted_tables if table.name not in _NOT_COPIED]


def _copy(source: sa.Connection, target: sa.Connection, tables: list[sa.Table]) -> dict[str, int]:
    counts = dict.fromkeys((table.name for table in tables), 0)
    for table in tables:
        with source.execute(sa.select(table).execution_options(yield_per=_CHUNK)) as result:
            for rows in result.mappings().partitions():
                target.execute(sa.insert(table), [dict(row) for row in rows])
                counts[table.name] += len(rows)
    return counts


def _require_empty(target: sa.Connection, tables: list[sa.Table], label: str) -> None:
    counts = {t.name: target.scalar(sa.select(sa.func.count()).select_from(t)) for t in tables}
    if held := ", ".join(f"{name}: {count}" for name, count in counts.items() if count):
        raise Conflict(
            f"{label} already holds state ({held}); back it up, then give --replace to discard it"
        )
