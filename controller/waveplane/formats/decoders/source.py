"""A user's file, read or written whole, and the errors that name a place in it."""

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
def blaming(place: str) -> Iterator[None]:
    """Report an error that is raised inside as a fault of the file, at this place."""
    try:
        yield
    except WaveplaneError as error:
        raise bad_file(place, error.message) from None


def quoted(text: str) -> str:
    """A value as a message shows it, cut short if it is long."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(names: Iterable[str]) -> str:
    """Different values as a message shows them: the first few, and how many more."""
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

    @cached_property
    def text(self) -> str:
        """Decoded on first use, so that a reader of a binary format can do without."""
        text, warning = decode(self.data, self.name, self.encoding)
        if warning:
            self.warn(warning)
        return text

    @property
    def composed(self) -> str:
        """The text with each accent joined to its letter, so that all mentions of a name match."""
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
    """The writer that a file's name asks for."""
    if path.suffix.lower() not in writers:
        raise InvalidInput(f"{path}: the name must end in {' or '.join(writers)}")
    return writers[path.suffix.lower()]


def is_same_file(path: Path, other: str | Path) -> bool:
    try:
        return path.samefile(other)
    except OSError:
        return False


def write_file(path: Path, data: bytes) -> None:
    """Replace a file in one step, so that a failure leaves what was there."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".waveplane-{secrets.token_hex(8)}")
    try:
        file = draft.open("xb")
        try:
            with file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InvalidInput(f"{path}: cannot be written: {error.strerror}") from None
