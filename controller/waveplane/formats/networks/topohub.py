"""The networks that the `topohub` package holds, as `topohub:GROUP/NAME`."""

from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from pathlib import Path

from waveplane.formats.decoders.source import Source, bad_file
from waveplane.model.errors import suggest

PREFIX = "topohub:"


@cache
def catalogue() -> Mapping[str, Path]:
    """The file of each network, by a name such as `sndlib/polska`."""
    root = Path(str(files("topohub") / "data"))
    paths = sorted(root.rglob("*.json"))
    return {path.relative_to(root).as_posix().removesuffix(".json"): path for path in paths}


def topohub_source(name: str) -> Source:
    known = catalogue()
    key = name if name in known else _find(name, known)
    return Source(PREFIX + key, known[key].read_bytes())


def _find(name: str, known: Mapping[str, Path]) -> str:
    """Letter case does not matter, and the group may be left out where only one has the name."""
    found = [key for key in known if f"/{key}".casefold().endswith(f"/{name}".casefold())]
    if len(found) == 1:
        return found[0]
    if found:
        choices = " or ".join(PREFIX + key for key in found[:5])
        raise bad_file(PREFIX + name, f"several networks have that name; write {choices}")
    hint = suggest(name, known if "/" in name else (key.partition("/")[2] for key in known))
    raise bad_file(PREFIX + name, f"no such network{hint or '; names look like sndlib/polska'}")
