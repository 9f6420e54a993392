"""Checks that endpoints lie in their ports' pools, and in none that is somebody else's.

They also judge an endpoint that leaves its port or VLAN id open: it needs one pool that would do.
"""

from collections.abc import Iterator

from waveplane.model.optics.pools import PortPool
from waveplane.model.reservation import Endpoint
from waveplane.rules.rule import Allocated, Rules


def has_pools(rules: Rules) -> bool:
    return rules.network.has_pools


def _matching(rules: Rules, end: Endpoint) -> list[PortPool]:
    return [
        pool
        for pool in rules.network.pools.get(end.node, ())
        if pool.has(end.port, end.tag or None)
    ]


def vlan_faults(rules: Rules, allocation: Allocated, _: object) -> Iterator[str]:
    for end in allocation.endpoints:
        pools = rules.network.pools.get(end.node, ())
        trunks = [pool for pool in pools if pool.on_trunk and end.port in (None, pool.port)]
        if end.tag and trunks and not _matching(rules, end):
            usable = (pool for pool in trunks if pool.serves(rules.owner or ""))
            offered = ", ".join(text for pool in usable for text in pool.vlan_ranges)
            yield f"{end} is outside the pool" + (f", which is {offered}" if offered else "")


def tenant_faults(rules: Rules, allocation: Allocated, _: object) -> Iterator[str]:
    """The tenant is not named, since others read this."""
    if rules.owner is None:
        return
    for end in allocation.endpoints:
        pools = _matching(rules, end)
        if pools and not any(pool.serves(rules.owner) for pool in pools):
            what = end if end.port or end.tag else f"every port of {end.node}"
            yield f"{what} belongs to {'another' if rules.owner else 'a'} tenant"
