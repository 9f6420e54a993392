"""What the switches say of themselves, their ports and their links."""

import threading
from collections.abc import Callable

from waveplane.model.crossconnect import Obstruction, OpticalCrossConnect
from waveplane.model.network import Link, Network
from waveplane.model.status import LinkState, SwitchState
from waveplane.switching.obstructions import obstructions_at
from waveplane.switching.switch import Switch


class NetworkHealth:
    """The part of the `Fabric` that is only asked questions."""

    def __init__(self, network: Network, on_news: Callable[[], None]) -> None:
        self.network = network
        self.lock = threading.RLock()
        self.health_version = 0
        """Goes up whenever the state of a switch or link may have changed."""
        self._on_news = on_news
        self._switches = {node.name: Switch(node.name) for node in network.nodes}
        self._refusing: dict[str, float] = {}
        """Switches that have refused an entry, each with when that is forgotten."""
        self._obstructed: dict[str, tuple[object, list[Obstruction]]] = {}
        """Switches that may have obstructions: in what state each was last looked at, and those
        that it had then."""

    def switch_states(self) -> dict[str, SwitchState]:
        with self.lock:
            return {name: self._switches[name].state for name in self.network.nodes_by_name}

    def link_states(self) -> dict[str, LinkState]:
        with self.lock:
            return {link.id: self._link_state(link) for link in self.network.links}

    def refusing_switches(self) -> frozenset[str]:
        with self.lock:
            return frozenset(self._refusing)

    def dead_client_ports(self) -> frozenset[tuple[str, int]]:
        """The plain and trunk ports that connected switches report down, or do not have."""
        with self.lock:
            return frozenset(
                (node.name, port)
                for node in self.network.nodes
                if (ports := self._switches[node.name].ports)
                for port in (*(node.client_ports or ()), *node.trunk_ports)
                if not ports.get(port)
            )

    def ports_at(self, name: str) -> set[int]:
        """A node's client, trunk and line ports; none if it has left the topology."""
        if (node := self.network.nodes_by_name.get(name)) is None:
            return set()
        lines = (link.port_at(name) for link in self.network.links_at[name])
        return {*(node.client_ports or ()), *node.trunk_ports, *lines}

    def obstructions(self) -> tuple[Obstruction, ...]:
        """The foreign flows that bear on our ports, and the entries that will not be removed."""
        if not self._obstructed:
            return ()
        with self.lock:
            for name, (seen, _) in list(self._obstructed.items()):
                switch = self._switches[name]
                state = switch.sent, switch.confirmed, self.health_version
                if name not in self.network.nodes_by_name or not (
                    switch.stuck or switch.interference or switch.occupied
                ):
                    del self._obstructed[name]
                elif state != seen:
                    self._obstructed[name] = state, list(obstructions_at(self.network, switch))
            return tuple([each for _, found in self._obstructed.values() for each in found])

    def _look_for_obstructions(self, node: str) -> None:
        self._obstructed[node] = None, []
        self._on_news()

    def _is_unreachable(self, node: str, entry: OpticalCrossConnect) -> bool:
        """Whether an entry is for a switch that has gone, along with the links that it would use.

        Waiting for it would hold up the rest of a tree, or the other path of a protected pair.
        """
        if self._switches[node].driver:
            return False
        ports = {signal.port for signal in entry.signals}
        links = [k for k in self.network.links_at.get(node, ()) if k.port_at(node) in ports]
        return bool(links) and all(self._link_state(link) is LinkState.DOWN for link in links)

    def _link_state(self, link: Link) -> LinkState:
        ends = []
        for node in (link.a, link.b):
            ports = self._switches[node].ports
            # A port that a switch leaves out of its list has gone away.
            ends.append(ports.get(link.port_at(node), False) if ports else None)
        if False in ends:
            return LinkState.DOWN
        return LinkState.UP if all(ends) else LinkState.UNKNOWN

    def _health_changed(self) -> None:
        self.health_version += 1
        self._on_news()
