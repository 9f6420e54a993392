"""Make numba's cache on disk a help that is never a hindrance.

By itself it raises on a full disk and on a damaged file. It also judges a kernel fresh by the
kernel's own source file, though helpers and constants from other files are compiled into it.
"""

import hashlib
import logging
import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

log = logging.getLogger(__name__)

_IMPORTS = re.compile(rb"^from (\w+(?:\.\w+)*) import (\w+)?", re.MULTILINE)


@cache
def warn_unsaved() -> None:
    log.warning(
        "compiled code cannot be saved, so each run compiles it again; "
        "set NUMBA_CACHE_DIR to a directory that has room and can be written"
    )


def harden(dispatcher: Any, source: Path, module: str) -> None:
    """Amend the cache of a kernel from the file `source`, which is the module `module`.

    Numba has no public way to do so. If its private names change, its cache is left as it is.
    """
    with suppress(AttributeError):
        kept = dispatcher._cache
        load, save, index = kept.load_overload, kept.save_overload, kept._cache_file

        def load_or_forget(*arguments: object) -> Any:
            try:
                return load(*arguments)
            except Exception:  # unpickling a damaged file can raise anything
                with suppress(OSError):
                    kept.flush()
                return None

        def save_if_possible(*arguments: object) -> None:
            try:
                save(*arguments)
            except Exception:  # it reads the index first
                warn_unsaved()

        index._source_stamp = index._source_stamp, _digest_of_helpers(source, module)
        kept.load_overload, kept.save_overload = load_or_forget, save_if_possible


@cache
def _digest_of_helpers(source: Path, name_of_source: str) -> str:
    """A digest of the files with compiled code that a file imports, directly or not."""
    files, digest = [source], hashlib.sha256()
    root = source.parents[name_of_source.count(".")]
    for file in files:
        with suppress(OSError):
            text = file.read_bytes()
            if b"numba" in text or b"algorithms.compiled" in text:
                digest.update(text)
                for module, name in _IMPORTS.findall(text):
                    place = root.joinpath(*module.decode().split("."))
                    near = (place.with_suffix(".py"), place / f"{name.decode()}.py")
                    files += [each for each in near if each not in files]
    return digest.hexdigest()
