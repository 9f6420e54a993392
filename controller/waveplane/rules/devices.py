"""What the device at a node cannot do."""

from collections.abc import Iterator

from waveplane.model.network import Node
from waveplane.rules.rule import Allocated, Occupancy, Rules


def lacks(node: Node, circuit: bool, tree: bool, protected_end: bool = False) -> str | None:
    """What a node's device cannot do for this kind of service, in words."""
    can = node.abilities
    if circuit and not can.circuits:
        return "carry circuits"
    if tree and not can.splits:
        return "carry light-trees"
    return "end a protected service" if protected_end and not can.protection else None


def links_at_unable_nodes(rules: Rules) -> set[str]:
    if not (rules.rate or rules.multicast):
        return set()
    network = rules.network
    unable = (node for node in network.devices if lacks(node, bool(rules.rate), rules.multicast))
    return {link.id for node in unable for link in network.links_at[node.name]}


def add_drop_faults(rules: Rules, allocation: Allocated, others: Occupancy | None) -> Iterator[str]:
    for path in allocation.paths if others else ():
        assert others is not None
        if (held := path.held(allocation.window)).duration > 0:
            for node in (others.during(held) if path.window else others).contended(path):
                yield f"its spectrum is already added or dropped at {node}, which can do so once"
