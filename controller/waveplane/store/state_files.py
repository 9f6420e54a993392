"""The files of a state directory: who may read them, who has them, and where they are."""

import fcntl
import logging
import os
import re
from contextlib import suppress
from pathlib import Path

from waveplane.model.errors import Conflict, Reason, Unavailable

log = logging.getLogger(__name__)

DATABASE = "waveplane.sqlite"
ACKNOWLEDGED = "acknowledged"
"""The file that counts the changes which callers have been told of. SQLite takes a damaged log
for one that a crash cut short, and drops the rest in silence, so only this reveals the loss."""
FILES = (DATABASE, f"{DATABASE}-wal", f"{DATABASE}-shm", ACKNOWLEDGED)

_MOUNTS = Path("/proc/self/mounts")
_REMOTE = re.compile(
    r"nfs\d?|cifs|smb\w*|9p|afs|ceph|lustre|(fuse\.)?(sshfs|glusterfs|s3fs|rclone)"
)


def lock_directory(directory: Path) -> int:
    """Make the directory if need be, and return a descriptor that holds its lock."""
    try:
        if not directory.is_dir():
            directory.mkdir(0o700, parents=True, exist_ok=True)
            sync_directory(directory.absolute().parent)
        lock = os.open(directory / "lock", os.O_RDWR | os.O_CREAT, 0o600)
    except OSError as error:
        raise unusable(directory, "it is a file" if os.path.isfile(directory) else error) from None
    try:
        # The kernel drops the lock with the process, so a crash leaves nothing stale.
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        holder = os.read(lock, 32).decode(errors="replace").strip()
        os.close(lock)
        raise Conflict(
            f"the state in {directory} is in use by another controller (process {holder})",
            Reason.STATE_IN_USE,
        ) from None
    except OSError as error:
        os.close(lock)
        raise unusable(directory, f"its file system cannot lock ({error.strerror})") from None
    # The process id is padded so that it overwrites any earlier one. Only the error message above
    # uses it, so a failed write is harmless.
    with suppress(OSError):
        os.write(lock, f"{os.getpid():<10}\n".encode())
    return lock


def unusable(directory: Path, cause: OSError | str) -> Unavailable:
    why = cause.strerror if isinstance(cause, OSError) else cause
    return Unavailable(
        f"cannot keep state in the directory {directory}: {why}", Reason.STORE_FAILED
    )


def sync_directory(directory: Path) -> None:
    """Make a new name in a directory outlast a power cut, where its file system can."""
    with suppress(OSError):
        descriptor = os.open(directory, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def make_private(directory: Path) -> None:
    """Take the state's files from all but their owner. New logs get the database's mode."""
    for path in (directory / name for name in FILES):
        try:
            if (mode := path.stat().st_mode) & 0o077:
                path.chmod(mode & 0o700)
        except FileNotFoundError:
            continue
        except OSError as error:
            log.warning("others can read %s, and that cannot be changed: %s", path, error.strerror)


def acknowledged(directory: Path) -> int:
    """How many audit entries the state is known to have had, or 0 if that is not known."""
    try:
        return int((directory / ACKNOWLEDGED).read_bytes())
    except (OSError, ValueError):
        return 0


def set_aside(directory: Path) -> None:
    """Keep a damaged state's files under other names, which overwrite nothing."""
    number = 1
    while any(directory.glob(f"damaged-{number}.*")):
        number += 1
    for name in FILES:
        with suppress(FileNotFoundError):
            os.rename(directory / name, directory / f"damaged-{number}.{name}")
    log.warning("the damaged state is kept as %s", directory / f"damaged-{number}.{DATABASE}")


def warn_if_remote(directory: Path) -> None:
    """SQLite's log is indexed in shared memory, which two machines do not share."""
    place, kinds = directory.resolve(), {}
    with suppress(OSError):
        for line in _MOUNTS.read_text(errors="replace").splitlines():
            _, point, kind, *_ = line.split()
            kinds[Path(point.replace(r"\040", " "))] = kind
    kind = next((kinds[each] for each in (place, *place.parents) if each in kinds), "")
    if _REMOTE.fullmatch(kind):
        log.warning(
            "%s is on a network file system (%s), where SQLite can be corrupted, above all if "
            "another machine opens it: use a local disk, or PostgreSQL",
            directory,
            kind,
        )
