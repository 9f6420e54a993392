"""The `ports` of a node in a topology file: pools of VLAN ids, and what belongs to tenants."""

import re

from waveplane.formats.decoders.records import Cell, Keys, Record
from waveplane.formats.decoders.source import bad_file
from waveplane.formats.decoders.yamltree import YamlNode
from waveplane.model.optics.pools import MAX_VLAN, PortPool

_KEYS = Keys({"port": (), "vlans": ("vlan",), "tenant": ("owner",)}, required=["port"])
_RANGE = re.compile(r"([0-9]{1,9})(?: *- *([0-9]{1,9}))?")


def read_pools(tree: YamlNode | None) -> tuple[PortPool, ...]:
    if tree is None or not (tree.text or tree.items or tree.pairs):
        return ()
    return tuple(_pool(each.as_record(_KEYS, "a port")) for each in tree.as_list("'ports'"))


def _pool(record: Record) -> PortPool:
    record.required("port")
    parts = [(c, text.strip()) for c in record["vlans"].split() for text in c.scalar().split(",")]
    vlans = tuple(_range(cell, text) for cell, text in parts if text != "untagged")
    port, tenant = record["port"].integer(least=1) or 0, record["tenant"].scalar()
    pool = PortPool(port, vlans, tenant, untagged=len(vlans) < len(parts))
    if not (pool.on_trunk or pool.tenant):
        raise bad_file(record.place, f"port {pool.port} needs 'vlans', a 'tenant', or both")
    return pool


def _range(cell: Cell, text: str) -> tuple[int, int]:
    if found := _RANGE.fullmatch(text):
        first, last = int(found[1]), int(found[2] or found[1])
        if 1 <= first <= last <= MAX_VLAN:
            return first, last
    raise cell.error(
        f"is not a VLAN id from 1 to {MAX_VLAN}, a range such as 100-199, or 'untagged'"
    )
