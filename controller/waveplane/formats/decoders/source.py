"""Read and write whole files, and make the errors that name a place in a file."""

import os
import secrets
import shutil
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from waveplane.formats.decoders.text import decode
from waveplane.model.errors import InvalidInput, Reason, WaveplaneError

MAX_BYTES = 32 << 20

T = TypeVar("T")


def bad_file(place: str, cause: str) -> InvalidInput:
    return InvalidInput(f"{place}: {cause}", Reason.INVALID_FILE)


@contextmanager
def errors_at(place: str) -> Iterator[None]:
    """Re-raise any `WaveplaneError` from the block as a fault at this place in the file."""
    try:
        yield
    except WaveplaneError as error:
        raise bad_file(place, error.message) from None


def quoted(text: str) -> str:
    """Quote a value for a message, truncating it if it is long."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(names: Iterable[str]) -> str:
    """Quote the first few distinct values for a message, and say how many more there are."""
    different = list(dict.fromkeys(names))
    more = f" and {len(different) - 5:,} more" if len(different) > 5 else ""
    return ", ".join(map(quoted, different[:5])) + more


@dataclass(frozen=True)
class Source:
    """A file's content, and the warnings that reading it has raised so far."""

    name: str
    data: bytes = field(default=b"", repr=False)
    encoding: str | None = None
    warnings: list[str] = field(default_factory=list)
    used: list[str] = field(default_factory=list)
    """The sheets, rows, columns and attributes that were read, in words."""
    pair_directions: bool | None = None
    """Whether opposite links are the two directions of one. None leaves it to the format."""

    @cached_property
    def text(self) -> str:
        """The decoded text. Decoding is lazy, so that readers of binary formats avoid it."""
        text, warning = decode(self.data, self.name, self.encoding)
        if warning:
            self.warn(warning)
        return text

    @property
    def composed(self) -> str:
        """The text in Unicode's NFC form, so that every spelling of an accented name matches."""
        return unicodedata.normalize("NFC", self.text)

    def warn(self, message: str) -> None:
        self.warnings.append(f"{self.name}: {message}")


def read_source(path: str | Path, encoding: str | None = None) -> Source:
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise bad_file(str(path), f"cannot be read: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise bad_file(str(path), f"the file is larger than the limit of {MAX_BYTES >> 20} MiB")
    return Source(str(path), data, encoding)


def by_suffix(path: Path, writers: Mapping[str, T]) -> T:
    """Choose the writer for a path's suffix, or raise `InvalidInput`."""
    if path.suffix.lower() not in writers:
        raise InvalidInput(f"{path}: the name must end in {' or '.join(writers)}")
    return writers[path.suffix.lower()]


def is_same_file(path: Path, other: str | Path) -> bool:
    try:
        return path.samefile(other)
    except OSError:
        return False


def write_file(path: Path, data: bytes) -> None:
    """Replace a file atomically, so that a failure leaves the old contents."""
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".waveplane-{secrets.token_hex(8)}")
    try:
        file = temporary.open("xb")
        try:
            with file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, temporary)
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise InvalidInput(f"{path}: cannot be written: {error.strerror}") from None
