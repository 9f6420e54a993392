"""Check an output file before a long run, so that a bad path cannot lose the run's result."""

import os
from collections.abc import Iterable
from pathlib import Path

from waveplane.formats.decoders.source import by_suffix, is_same_file
from waveplane.model.errors import InvalidInput


def check_result_file(path: Path, suffixes: Iterable[str], inputs: Iterable[str]) -> None:
    by_suffix(path, dict.fromkeys(suffixes))
    if any(is_same_file(path, name) for name in inputs):
        raise InvalidInput(f"{path}: this would replace a file being read; choose another name")
    if os.path.isdir(path):
        raise InvalidInput(f"{path}: cannot be written: it is a folder")
    if not os.access(f"{path.parent}/.", os.W_OK):
        raise InvalidInput(f"{path}: cannot be written: its folder is missing or read-only")
