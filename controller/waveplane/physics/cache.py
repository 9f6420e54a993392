"""Get a network's survey from the cache, or else from GNPy."""

import hashlib
import os
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from importlib import metadata, util
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from waveplane.model.errors import InvalidInput
from waveplane.physics.survey import Survey

_FORMAT = b"1"
"""Raise it when a survey of the same inputs would come out differently."""

OnProgress = Callable[[float], None]
"""Takes the share of the work that is done. It is first called only if GNPy has to run."""


@dataclass(frozen=True)
class SurveyInputs:
    """Everything on which a survey depends."""

    network_file: str
    equipment_file: str
    """Both are names for messages."""
    network: bytes
    """GNPy's network, as JSON or as a workbook."""
    equipment: bytes
    configs: Mapping[str, bytes] = field(default_factory=dict)
    """The amplifiers' own files that the equipment names."""

    @property
    def digest(self) -> str:
        parts = [_FORMAT, self.network, self.equipment]
        for name in sorted(self.configs):
            parts += [name.encode(), self.configs[name]]
        return hashlib.sha256(b"".join(hashlib.sha256(p).digest() for p in parts)).hexdigest()


def cache_folder() -> Path:
    """`WAVEPLANE_CACHE`, or else `waveplane` in the user's cache."""
    users = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("WAVEPLANE_CACHE") or Path(users, "waveplane"))


def installed_gnpy() -> str | None:
    """GNPy's version, or None if it cannot be imported."""
    try:
        return metadata.version("gnpy") if util.find_spec("gnpy") else None
    except (ImportError, ValueError):
        return None


def survey_of(inputs: SurveyInputs, progress: OnProgress | None = None) -> Survey:
    """The cached survey. GNPy runs if there is none, or if another version of GNPy made it.

    Raises:
        InvalidInput: GNPy is needed but not installed, or it cannot work with the inputs.
    """
    path = cache_folder() / f"quality-{inputs.digest}.json"
    adapter: TypeAdapter[Any] = TypeAdapter(Survey)
    version = installed_gnpy()
    try:
        cached: Survey = adapter.validate_json(path.read_bytes())
        if version in (None, cached.gnpy):
            return cached
    except (OSError, ValueError):
        pass  # a damaged file is made again, like a missing one
    try:
        from waveplane.physics.propagation import run_survey
    except ImportError as error:
        raise InvalidInput(
            f"{inputs.equipment_file}: {path.parent} has no tables for this network and equipment, "
            f"and GNPy cannot be imported to make them ({error}). Run "
            f"`pip install 'waveplane[gnpy]'`, or copy {path.name} from a machine that has it"
        ) from None
    survey = run_survey(inputs, version or "", progress or (lambda _: None))
    try:
        _store(path, adapter.dump_json(survey))
    except OSError as error:
        note = f"the tables cannot be cached in {path.parent}: {error.strerror}"
        return replace(survey, warnings=(*survey.warnings, f"{note}; set WAVEPLANE_CACHE"))
    return survey


def _store(path: Path, data: bytes) -> None:
    """Write the file whole or not at all, since another process may be reading it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        (draft := Path(folder, path.name)).write_bytes(data)
        draft.replace(path)
