"""Each lab's private directory of sockets and logs, and how other processes find it.

A lab holds a lock on its directory. The kernel drops the lock however the lab dies, so an unlocked
directory is stale, and no process id is ever trusted.
"""

import fcntl
import json
import os
import secrets
import shutil
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from waveplane.model.network import Fibres, Link, Network, Node
from waveplane.model.optics.devices import Device
from waveplane.model.optics.pools import PortPool
from waveplane.model.optics.quality import Equipment
from waveplane.model.optics.spans import LineSystem
from waveplane.model.optics.spectrum import Grid, Mode
from waveplane_lab.system import LabError

_OPTICS = {"grid": Grid, "line": LineSystem, "equipment": Equipment}
_PREFIX = "lab-"
_LONGEST_BASE = 70
"""A Unix socket's path holds 107 bytes, and the lab's own part of it needs the rest."""


@dataclass(frozen=True)
class Manifest:
    """What another process must know to work with a lab."""

    network: Network
    sandbox: bool
    openflow: tuple[str, ...]
    server: str | None = None
    page: str | None = None

    def write(self, directory: Path) -> None:
        temporary = directory / "manifest.new"
        # GNPy's tables are the controller's business, and only its names for the nodes are kept.
        equipment = self.network.equipment and replace(self.network.equipment, tables={})
        brief = replace(self, network=replace(self.network, equipment=equipment))
        temporary.write_text(json.dumps(asdict(brief)))
        temporary.replace(directory / "manifest.json")

    @classmethod
    def read(cls, directory: Path) -> "Manifest":
        data = json.loads((directory / "manifest.json").read_text())
        nodes = tuple(map(_node, data["network"]["nodes"]))
        links = tuple(
            Link(**{**link, "fibres": Fibres(link["fibres"]), "srlgs": tuple(link["srlgs"])})
            for link in data["network"]["links"]
        )
        stated = data["network"]
        optics = {key: kind(**stated[key]) for key, kind in _OPTICS.items() if stated.get(key)}
        modes = tuple(Mode(**mode) for mode in stated.get("modes", ()))
        network = Network(**{**stated, **optics, "nodes": nodes, "links": links, "modes": modes})
        return cls(network, data["sandbox"], tuple(data["openflow"]), data["server"], data["page"])


def _node(stated: dict[str, Any]) -> Node:
    pools = (
        PortPool(**{**pool, "vlans": tuple(map(tuple, pool["vlans"]))})
        for pool in stated.get("pools", ())
    )
    parts: dict[str, Any] = {
        "client_ports": tuple(stated["client_ports"] or ()),
        "device": stated["device"] and Device(stated["device"]["driver"]),
        "pools": tuple(pools),
    }
    return Node(**stated | parts)


def _base() -> Path:
    name = f"waveplane-{os.geteuid()}"
    base = Path(tempfile.gettempdir(), name)
    if len(bytes(base)) > _LONGEST_BASE:
        base = Path("/tmp", name)
    if chosen := os.environ.get("WAVEPLANE_LAB_DIR"):
        base = Path(chosen).absolute()
        if len(bytes(base)) > _LONGEST_BASE:
            raise LabError(f"WAVEPLANE_LAB_DIR is too long for sockets: {_LONGEST_BASE} bytes fit")
    try:
        base.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise LabError(f"cannot create {base}: {error.strerror}") from None
    found = base.lstat()
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.geteuid() or found.st_mode & 0o022:
        raise LabError(f"{base} must be a directory that only you can write to")
    return base


@contextmanager
def _locked_base() -> Iterator[Path]:
    """Lock the base directory, so that a new lab is not removed as stale before it is locked."""
    base = _base()
    descriptor = os.open(base, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield base
    finally:
        os.close(descriptor)


def _is_stale(directory: Path) -> bool:
    try:
        with open(directory / "waveplane.lock") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:  # in use, or not a lab's directory at all
        return False
    return True


def claim() -> tuple[Path, int]:
    """Remove stale directories and make a new one. Return it and the descriptor of its lock."""
    with _locked_base() as base:
        for stale in filter(_is_stale, base.glob(f"{_PREFIX}*")):
            shutil.rmtree(stale, ignore_errors=True)
        directory = base / f"{_PREFIX}{secrets.token_hex(4)}"
        directory.mkdir(mode=0o700)
        lock = os.open(directory / "waveplane.lock", os.O_CREAT | os.O_RDWR, 0o600)
        fcntl.flock(lock, fcntl.LOCK_EX)
    return directory, lock


def running() -> list[Path]:
    """The directories of this user's labs that are up."""
    with _locked_base() as base:
        ready = (marker.parent for marker in base.glob(f"{_PREFIX}*/ready"))
        return sorted(directory for directory in ready if not _is_stale(directory))
