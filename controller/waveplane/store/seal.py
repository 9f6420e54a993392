"""A checksum inside a backup. SQLite checks the structure of a file, but not what its rows say.

It lies in two fields of the header that SQLite leaves to applications, so the file is still a plain
database. `application_id` ties the seal to the file's change counter: a backup that was edited on
purpose, like one from before there were seals, counts as unsealed.
"""

import os
import zlib
from pathlib import Path
from typing import BinaryIO

_CHANGE_COUNTER, _USER_VERSION, _APPLICATION_ID = slice(24, 28), slice(60, 64), slice(68, 72)
_HEADER = 100


def seal(file: Path) -> None:
    with file.open("r+b") as stream:
        header = bytearray(stream.read(_HEADER))
        header[_APPLICATION_ID] = _mark(header)
        header[_USER_VERSION] = _checksum(header, stream)
        stream.seek(0)
        stream.write(header)
        stream.flush()
        os.fsync(stream.fileno())


def is_broken(file: Path) -> bool:
    """Whether a file has a seal that does not match its contents."""
    with file.open("rb") as stream:
        header = bytearray(stream.read(_HEADER))
        is_sealed = header[_APPLICATION_ID] == _mark(header)
        return is_sealed and header[_USER_VERSION] != _checksum(header, stream)


def _mark(header: bytearray) -> bytes:
    return (int.from_bytes(b"WAVE") ^ int.from_bytes(header[_CHANGE_COUNTER])).to_bytes(4)


def _checksum(header: bytearray, rest: BinaryIO) -> bytes:
    total = zlib.crc32(header[: _USER_VERSION.start] + header[_USER_VERSION.stop :])
    while block := rest.read(1 << 20):
        total = zlib.crc32(block, total)
    return total.to_bytes(4)
