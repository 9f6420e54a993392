"""The `device` of a node in a topology file."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from waveplane.formats.decoders.records import Keys, Record
from waveplane.formats.decoders.source import bad_file
from waveplane.formats.decoders.yamltree import YamlNode
from waveplane.model.errors import suggest
from waveplane.model.network import Node
from waveplane.model.optics.devices import DRIVERS, OPENFLOW, Device

_FILES = ("key_file", "password_file", "host_key_file")
_SECONDS = ("settle", "poll", "timeout")
_KEYS = Keys(
    {
        **dict.fromkeys(("driver", "address", "password_env", "ports", "power_dbm"), ()),
        **dict.fromkeys((*_FILES, *_SECONDS), ()),
        "contentionless": (),
        "user": ("username",),
    },
    required=["driver"],
)


def split_key(tree: YamlNode, name: str) -> tuple[YamlNode, YamlNode | None]:
    """A node's entry without a key such as `device`, which is no single value, and that."""
    if tree.pairs is None:
        return tree, None
    own, kept, merged = [], [], None
    for key, value in tree.pairs:
        if key.text.lower() == name:
            own.append(value)
        elif key.text == "<<":
            bases = [split_key(base, name) for base in value.items or (value,)]
            merged = next((found for _, found in bases if found), None)
            kept += [(key, base) for base, _ in bases]
        else:
            kept.append((key, value))
    if len(own) > 1:
        raise bad_file(own[1].place, f"{name!r} is given twice")
    return replace(tree, pairs=tuple(kept)), own[0] if own else merged


def with_device(node: Node, tree: YamlNode | None) -> Node:
    """Files are named from the topology's own folder."""
    if tree is None or not (tree.text or tree.items or tree.pairs):
        return node
    if tree.text:
        return replace(node, device=_device(Record(tree.place, {"driver": tree.as_cell("device")})))
    for key, _ in tree.pairs or ():
        if key.text.lower() == "password":
            cause = "a topology holds no password: give password_file or password_env"
            raise bad_file(key.place, cause)
    values = tree.as_mapping(_KEYS, "a device")
    ports = values.pop("ports", None)
    if ports and ports.pairs is None:
        raise bad_file(ports.place, "'ports' must map a port's number or a link's id to a name")
    record = Record(tree.place, {key: value.as_cell(key) for key, value in values.items()})
    names = [(k.text, v.as_cell("ports").scalar()) for k, v in ports.pairs or ()] if ports else []
    files = {key: record[key].scalar() for key in _FILES}
    folder = Path(tree.file).parent
    paths = {k: str((folder / Path(v).expanduser()).absolute()) for k, v in files.items() if v}
    device = _device(record, ports=tuple(names), **paths)
    return replace(node, device=device)


def _device(record: Record, **more: Any) -> Device | None:
    driver = record.required("driver").lower()
    if driver not in DRIVERS:
        hint = suggest(driver, DRIVERS) or f"; the drivers are {', '.join(DRIVERS)}"
        raise record["driver"].error(f"is not a driver{hint}")
    if driver == OPENFLOW:
        if len(record.cells) > 1 or more.get("ports"):
            raise bad_file(record.place, "an OpenFlow switch calls us, so it has only a 'driver'")
        return None
    more |= {key: record[key].scalar() for key in ("address", "user", "password_env")}
    more |= {key: value for key in _SECONDS if (value := record[key].number("s")) is not None}
    more["contentionless"] = record["contentionless"].flag()
    return Device(driver, power_dbm=record["power_dbm"].number("dbm"), **more)
