"""Which signals may be regenerated, and the check that a regenerator is free for each."""

from collections import Counter
from collections.abc import Iterator

from waveplane.model.lightpath import periods
from waveplane.rules.rule import Allocated, Occupancy, Rules


def may_regenerate(rules: Rules) -> bool:
    """A tree is never regenerated, and a circuit is switched between lightpaths by transponders."""
    return bool(rules.network.modes) and not (rules.rate or rules.multicast)


def regenerator_faults(
    rules: Rules, allocation: Allocated, others: Occupancy | None
) -> Iterator[str]:
    if not any(len(path.lightpaths) > 1 for path in allocation.paths):
        return
    for together in periods(allocation.paths):
        held = together[0].held(allocation.window)
        meanwhile = others.during(held) if others and together[0].window else others
        needed = Counter(node for path in together for node in path.regenerated_at)
        for node, count in needed.items() if held.duration > 0 else ():
            pool = rules.network.nodes_by_name[node].regenerators
            if count > (meanwhile.regenerators(node) if meanwhile else pool):
                yield f"{node} has no regenerator for it: the pool there is {pool}"
