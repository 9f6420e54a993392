"""Nodes, links and the network that they form."""

import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property

from waveplane.model.errors import InvalidInput, Reason, suggest
from waveplane.model.optics.devices import DRIVERS, OPENFLOW, Abilities, Device
from waveplane.model.optics.pools import PortPool, completed
from waveplane.model.optics.quality import Equipment, QualityTable
from waveplane.model.optics.spans import LineSystem
from waveplane.model.optics.spectrum import FIXED_GRID_GHZ, Grid, Mode
from waveplane.model.optics.tables import quality_table

DEFAULT_WAVELENGTHS = 96
DEFAULT_WAVELENGTH_RATE = 100_000_000_000
MAX_TAG = 4094
"""The largest VLAN id, and so the largest wavelength number that a switch can carry."""
MAX_PORT = 65279
"""The largest port number that Open vSwitch accepts."""


class Fibres(StrEnum):
    """Whether a link has a fibre for each direction, or one for both."""

    PAIR = "pair"
    SINGLE = "single"


@dataclass(frozen=True, slots=True)
class Node:
    """A site with one ROADM or OXC switch."""

    name: str
    dpid: int = 0
    """The OpenFlow datapath id; 0 until `build_network` has assigned one."""
    client_ports: tuple[int, ...] | None = None
    """Plain ports, each of which is one endpoint; None until assigned."""
    trunk_port: int | None = 0
    """The port on which each VLAN id is an endpoint; 0 until assigned, None for no trunk."""
    lat: float | None = None
    lon: float | None = None
    transponders: int | None = None
    """How many lightpaths may end here at once; None for no limit."""
    max_split: int | None = None
    """On how many links one light-tree may leave this node; None for no limit."""
    regenerators: int = 0
    """How many lightpaths may be received and sent on afresh here at once."""
    device: Device | None = None
    """None for an OpenFlow switch."""
    pools: tuple[PortPool, ...] = ()
    """The VLAN ids that its trunks offer, and what belongs to tenants, as the topology states."""

    @property
    def trunk_ports(self) -> tuple[int, ...]:
        """`trunk_port`, and every other port that has a pool of VLAN ids."""
        first = (self.trunk_port,) if self.trunk_port else ()
        if not self.pools:
            return first
        return tuple(dict.fromkeys([*first, *(p.port for p in self.pools if p.on_trunk)]))

    @property
    def driver(self) -> str:
        return self.device.driver if self.device else OPENFLOW

    @property
    def abilities(self) -> Abilities:
        """None at all with a driver that only a later controller knows."""
        return DRIVERS.get(self.driver) or Abilities()

    @property
    def is_contentionless(self) -> bool:
        stated = self.device.contentionless if self.device else None
        return self.abilities.contentionless if stated is None else stated


@dataclass(frozen=True, slots=True)
class Link:
    """Fibre between two nodes. Links may run in parallel, so only `id` identifies one."""

    a: str
    b: str
    id: str = ""
    """Empty until `build_network` has assigned one."""
    km: float | None = None
    wavelengths: int | None = None
    """The number that the topology states, or None. On a flex-grid, its number of slots.

    Planners that minimise wavelengths read None as no limit. Booking uses `capacity`.
    """
    fibres: Fibres = Fibres.PAIR
    a_port: int = 0
    """The line port at `a`; 0 until assigned."""
    b_port: int = 0
    srlgs: tuple[str, ...] = ()
    """Shared-risk link groups: links in one group can fail together."""
    blocked: tuple[tuple[float, float], ...] = ()
    """Spectrum that others use, as ranges in THz."""
    gsnr_db: float | None = None
    """The measured GSNR of its fibres and amplifiers, in 0.1 nm. It overrides any model's."""

    @property
    def capacity(self) -> int:
        """How many wavelengths can be booked on the link."""
        return DEFAULT_WAVELENGTHS if self.wavelengths is None else self.wavelengths

    def port_at(self, node: str) -> int:
        """The link's line port at one of its two nodes."""
        return self.a_port if node == self.a else self.b_port

    def other(self, node: str) -> str:
        """The node at the other end from `node`."""
        return self.b if node == self.a else self.a


@dataclass(frozen=True)
class Network:
    """A checked topology, with every id and port assigned. Make one with `build_network`."""

    nodes: tuple[Node, ...]
    links: tuple[Link, ...]
    name: str = ""
    wavelength_rate: int = DEFAULT_WAVELENGTH_RATE
    """What one wavelength carries, in bit/s. With modes, it is the capacity of a lightpath that
    asks for none, and of those that circuits share."""
    grid: Grid | None = None
    """None for the fixed grid."""
    modes: tuple[Mode, ...] = ()
    margin_db: float | None = None
    """What a lightpath's signal must have to spare, if the topology states it."""
    line: LineSystem | None = None
    """The fibre and amplifiers of links that are known by their length; None for the usual."""
    equipment: Equipment | None = None
    """What GNPy found, if the network was read with an equipment file."""

    @cached_property
    def quality_tables(self) -> Mapping[str, QualityTable]:
        """By name, the table of each mode that has an OSNR, and so a limit of noise."""
        tables = ((mode.name, quality_table(self, mode)) for mode in self.modes)
        return {name: table for name, table in tables if table}

    @cached_property
    def is_flexible(self) -> bool:
        """Whether lightpaths differ in mode or width. Otherwise each is one wavelength."""
        return bool(self.grid or self.modes)

    @cached_property
    def slot_grid(self) -> Grid:
        """Its grid. The fixed grid is one whose slots are whole wavelengths."""
        most = max((link.capacity for link in self.links), default=0)
        return self.grid or Grid(most, slot_ghz=FIXED_GRID_GHZ)

    @cached_property
    def modes_by_name(self) -> Mapping[str, Mode]:
        """Without modes there is one that has no name: a wavelength's rate, in its width."""
        modes = self.modes or (Mode("", self.wavelength_rate, FIXED_GRID_GHZ),)
        return {mode.name: mode for mode in modes}

    @cached_property
    def blocked_slots(self) -> Mapping[str, int]:
        """The mask of the slots that others use, by the id of each link that has any."""
        masks: dict[str, int] = {}
        for link in self.links:
            for low, high in link.blocked:
                masks[link.id] = masks.get(link.id, 0) | self.slot_grid.touched_by(low, high)
        return masks

    @cached_property
    def nodes_by_name(self) -> Mapping[str, Node]:
        return {node.name: node for node in self.nodes}

    @cached_property
    def has_pools(self) -> bool:
        """Whether any node states pools of VLAN ids, or ports that belong to tenants."""
        return any(node.pools for node in self.nodes)

    @cached_property
    def pools(self) -> Mapping[str, tuple[PortPool, ...]]:
        """By node, the pools in which all its endpoints lie, be they stated or not."""
        return {n.name: completed(n.pools, n.client_ports or (), n.trunk_port) for n in self.nodes}

    @cached_property
    def devices(self) -> tuple[Node, ...]:
        """The nodes that are not OpenFlow switches."""
        return tuple([node for node in self.nodes if node.driver != OPENFLOW])

    @cached_property
    def links_by_id(self) -> Mapping[str, Link]:
        return {link.id: link for link in self.links}

    @cached_property
    def far_ends(self) -> Mapping[str, Mapping[str, str]]:
        """By a link's id and the node at one end, the node at the other."""
        return {link.id: {link.a: link.b, link.b: link.a} for link in self.links}

    @cached_property
    def least_capacity(self) -> int:
        """How many wavelengths every link has."""
        return min((link.capacity for link in self.links), default=0)

    @cached_property
    def links_at(self) -> Mapping[str, tuple[Link, ...]]:
        """The links that end at each node."""
        found: dict[str, list[Link]] = {node.name: [] for node in self.nodes}
        for link in self.links:
            found[link.a].append(link)
            found[link.b].append(link)
        return {name: tuple(links) for name, links in found.items()}

    def with_wavelengths(self, count: int) -> "Network":
        """A copy in which every link has so many wavelengths, or on a flex-grid so many slots.

        Args:
            count: From 1 to `MAX_TAG`.
        """
        links = tuple(replace(link, wavelengths=count) for link in self.links)
        return replace(self, links=links, grid=self.grid and replace(self.grid, slots=count))

    def seen_by(self, tenant: str) -> "Network":
        """A copy that does not tell a tenant who the others are.

        Args:
            tenant: The one name that is kept.
        """
        if not self.has_pools:
            return self

        def seen(pool: PortPool) -> PortPool:
            return pool if pool.serves(tenant) else replace(pool, tenant="(another)")

        nodes = (replace(node, pools=tuple(map(seen, node.pools))) for node in self.nodes)
        return replace(self, nodes=tuple(nodes))

    def node(self, name: str) -> Node:
        """Look up a node by name.

        Args:
            name: The node's name, in any Unicode normal form. With GNPy's equipment, the uid of its
                ROADM or transceiver will do.

        Raises:
            InvalidInput: There is no such node. The message suggests the nearest name.
        """
        known = self.nodes_by_name
        node = known.get(name) or known.get(unicodedata.normalize("NFC", name))
        if node is None and self.equipment:
            node = known.get(self.equipment.node_names.get(unicodedata.normalize("NFC", name), ""))
        if node is None:
            raise InvalidInput(f"unknown node {name!r}{suggest(name, known)}", Reason.UNKNOWN_NODE)
        return node

    def link(self, link_id: str) -> Link:
        """Look up a link by id.

        Args:
            link_id: The link's id, in any Unicode normal form. The names of its two ends with a
                dash between will do, in either order, if it is the only link between them.

        Raises:
            InvalidInput: There is no such link. The message suggests the nearest id.
        """
        known = self.links_by_id
        link = known.get(link_id) or known.get(unicodedata.normalize("NFC", link_id))
        return link or self._link_between(link_id)

    def _link_between(self, text: str) -> Link:
        """Where the text names two nodes, a similar id is another fibre, so none is offered."""
        words, nodes = unicodedata.normalize("NFC", text), self.nodes_by_name
        splits = (
            (words[:at], words[at + 1 :]) for at, char in enumerate(words[:600]) if char == "-"
        )
        pairs = [{a, b} for a, b in splits if a in nodes and b in nodes]
        joining = [link for link in self.links if {link.a, link.b} in pairs] if pairs else []
        if len(joining) == 1:
            return joining[0]
        if joining:
            advice = f"; it could be {' or '.join(repr(link.id) for link in joining)}"
        elif pairs:
            advice = f"; no link joins {' and '.join(map(repr, sorted(pairs[0])))}"
        else:
            advice = suggest(text, self.links_by_id)
        raise InvalidInput(f"unknown link {text!r}{advice}", Reason.UNKNOWN_LINK)

    def mode(self, name: str) -> Mode:
        """Look up a mode by name.

        Args:
            name: The mode's name, in any Unicode normal form.

        Raises:
            InvalidInput: There is no such mode. The message lists those that there are.
        """
        mode = self.modes_by_name.get(unicodedata.normalize("NFC", name)) if name else None
        if mode is None:
            known = ", ".join(each.name for each in self.modes) or "none"
            raise InvalidInput(f"unknown mode {name!r}; the topology has {known}")
        return mode
