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
from waveplane.store import schema, sqlite
from waveplane.store.database import open_database
from waveplane.store.errors import store_error

_CHUNK = 2_000
# These describe the database that they are in, not the network.
_NOT_COPIED = ("alembic_version", schema.leadership.name)


@dataclass(frozen=True)
class Copied:
    state: str
    """The directory, or the URL without its password."""
    rows: dict[str, int]
    """By table."""


def back_up(state: str | Path, file: Path, *, replace: bool = False) -> Copied:
    """Write the state as it is at one moment. A controller may be running; nothing is migrated."""
    database = open_database(state)
    if os.path.lexists(file) and not replace:
        raise Conflict(f"{file} exists; name another file, or give --replace")
    if not database.shared and file.resolve().parent == Path(state).resolve():
        raise InvalidInput(f"{file} is in the state directory; keep the backup somewhere else")
    try:
        with _scratch_file(file.parent) as draft:
            with database.snapshot() as source, sqlite.connect(draft, "rw") as target:
                if (version := schema.version(source)) is None:
                    raise Unavailable(f"there is no state in {database.label}", Reason.STORE_FAILED)
                schema.upgrade(target, version)
                # The migrations say which tables are ours, in a database that may have others.
                rows = _copy(source, target, _tables(target))
                target.commit()
            os.replace(draft, file)
            _sync(file.parent)
    except OSError as error:
        raise Unavailable(f"cannot write {file}: {error.strerror}", Reason.STORE_FAILED) from None
    except sa.exc.SQLAlchemyError as error:
        raise store_error(f"{database.label} for a backup to {file}", error) from None
    return Copied(database.label, rows)


def restore(file: Path, state: str | Path, *, replace: bool = False) -> Copied:
    """Make the state what the backup holds, in one transaction. No controller may be running."""
    database = open_database(state)
    with _upgraded_copy(file) as source:
        tables = _tables(source)
        try:
            database.claim()
            target = database.connection()
            with database.migrating():
                schema.upgrade(target)
                if not replace:
                    _require_empty(target, tables, database.label)
                for table in reversed(tables):
                    target.execute(sa.delete(table))
                rows = _copy(source, target, tables)
                # A controller that is cut off just now must not carry on from what it remembers.
                generation = schema.leadership.c.generation
                target.execute(sa.update(schema.leadership).values(generation=generation + 1))
                target.commit()
        except sa.exc.SQLAlchemyError as error:
            raise store_error(database.label, error) from None
        finally:
            database.release()
    return Copied(database.label, rows)


@contextmanager
def _upgraded_copy(file: Path) -> Iterator[sa.Connection]:
    """The backup in today's schema. The file itself stays as it is."""

    def bad(cause: object) -> WaveplaneError:
        return InvalidInput(f"cannot restore {file}: {cause}", Reason.INVALID_FILE)

    if os.path.exists(f"{file}-wal") and os.path.getsize(f"{file}-wal"):
        raise bad("part of it is in the log beside it; make a backup with `waveplane backup`")
    with tempfile.TemporaryDirectory() as directory:
        try:
            copy = Path(shutil.copyfile(file, Path(directory, "copy")))
            connection = sqlite.connect(copy, "rw")
        except OSError as error:
            raise bad(error.strerror or error) from None
        except sa.exc.DBAPIError as error:
            raise bad(f"it is not a whole Waveplane backup ({error.orig})") from None
        with connection:
            try:
                if connection.exec_driver_sql("PRAGMA integrity_check(1)").scalar() != "ok":
                    raise bad("it is damaged")
                if schema.version(connection) is None:
                    raise bad("it is not a Waveplane backup")
                schema.upgrade(connection)
            except sa.exc.DBAPIError as error:
                raise bad(f"it is damaged ({error.orig})") from None
            except Unavailable as error:
                raise bad(error) from None
            yield connection


@contextmanager
def _scratch_file(directory: Path) -> Iterator[Path]:
    """Readable by its owner alone."""
    descriptor, name = tempfile.mkstemp(dir=directory, prefix=".waveplane-backup-")
    os.close(descriptor)
    try:
        yield Path(name)
    finally:
        Path(name).unlink(missing_ok=True)


def _sync(directory: Path) -> None:
    descriptor = os.open(directory, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _tables(backup: sa.Connection) -> list[sa.Table]:
    """Those that others refer to come first."""
    found = sa.MetaData()
    found.reflect(backup, only=lambda name, _: name in schema.metadata.tables)
    for table in found.tables.values():
        for column in table.columns:
            # What SQLite calls an INTEGER is 64 bits wide, and statements cast to the type.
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
