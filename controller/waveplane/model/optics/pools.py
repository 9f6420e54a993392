"""Which endpoints a node's client ports offer, and to whom."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

MAX_VLAN = 4094
UNTAGGED = MAX_VLAN + 1
"""Stands for a trunk's untagged frames among VLAN ids. IEEE 802.1Q keeps it off the wire."""
EVERY_VLAN = ((1, MAX_VLAN),)


@dataclass(frozen=True, slots=True)
class PortPool:
    """Some VLAN ids of a trunk port, or with none, a whole port."""

    port: int
    vlans: tuple[tuple[int, int], ...] = ()
    """Ranges, each with its first id and its last."""
    tenant: str = ""
    """The only caller whose reservations may end here; empty for anybody."""
    untagged: bool = False
    """Whether it has the trunk's untagged frames too. They go only to a request that names them."""

    @property
    def on_trunk(self) -> bool:
        return bool(self.vlans) or self.untagged

    @property
    def mask(self) -> int:
        """Its VLAN ids, with id 1 as bit 0."""
        mask = 0
        for first, last in self.vlans:
            mask |= (1 << last) - (1 << first - 1)
        return mask

    @property
    def vlan_ranges(self) -> list[str]:
        """As a topology writes them.

        >>> PortPool(3, ((7, 7), (100, 199))).vlan_ranges
        ['7', '100-199']
        """
        ranges = [f"{first}-{last}" if last > first else str(first) for first, last in self.vlans]
        return ranges + ["untagged"] * self.untagged

    def has(self, port: int | None, vlan: int | None) -> bool:
        """Whether it holds an endpoint that matches. What is None matches any."""
        if vlan == UNTAGGED:
            return self.untagged and port in (None, self.port)
        return port in (None, self.port) and (
            vlan is None or any(first <= vlan <= last for first, last in self.vlans)
        )

    def serves(self, owner: str) -> bool:
        """Whether reservations of this owner may use it."""
        return self.tenant in ("", owner)


def completed(
    stated: Sequence[PortPool], plain: Sequence[int], trunk: int | None
) -> tuple[PortPool, ...]:
    """A pool for every endpoint of a node, with the plain ports first.

    A port that no stated pool names is anybody's. A `trunk` that has no pool of VLAN ids has all.
    """
    tenants = {pool.port: pool.tenant for pool in stated if not pool.on_trunk}
    pools = [PortPool(port, (), tenants.get(port, "")) for port in plain]
    on_trunks = [pool for pool in stated if pool.on_trunk]
    if trunk and all(pool.port != trunk for pool in on_trunks):
        pools.append(PortPool(trunk, EVERY_VLAN, tenants.get(trunk, ""), untagged=True))
    return (*pools, *on_trunks)


def pool_faults(
    stated: Sequence[PortPool], plain: Sequence[int], trunk: int | None
) -> Iterator[str]:
    """What is wrong with the pools that a topology states for a node with these ports."""
    taken: dict[int, int] = {}
    for pool in stated:
        port = pool.port
        if pool.tenant != pool.tenant.strip() or not pool.tenant.isprintable():
            yield f"{pool.tenant!r} is no name for a tenant"
        if not all(1 <= first <= last <= MAX_VLAN for first, last in pool.vlans):
            yield f"the VLAN ids of port {port} must run upwards, between 1 and {MAX_VLAN}"
            return
        if pool.on_trunk and port in plain:
            yield f"port {port} is a plain client port, so it cannot be a trunk too"
        if not pool.on_trunk and port not in plain and port != trunk:
            yield f"port {port} is none of its client ports; to make it a trunk, give it 'vlans'"
        mine = pool.mask | pool.untagged << MAX_VLAN if pool.on_trunk else -1
        if twice := mine & taken.get(port, 0):
            whole = mine < 0 or taken[port] < 0
            vlan = (twice & -twice).bit_length()
            what = "" if whole else "'untagged' of " if vlan == UNTAGGED else f"VLAN {vlan} of "
            yield f"{what}port {port} is in two entries of 'ports'"
        taken[port] = taken.get(port, 0) | mine
