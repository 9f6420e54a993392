"""Run a driver for each node that the controller must call, and does not wait to be called by."""

import threading
from typing import TYPE_CHECKING

from waveplane.model.errors import InvalidInput
from waveplane.model.network import Network, Node
from waveplane.model.status import RejectedSwitch
from waveplane.switching.fabric import Fabric

if TYPE_CHECKING:
    from waveplane.switching.netconf.driver import NetconfDriver


def check_logins(network: Network) -> None:
    """Check that each device has all that it takes to log in, without calling any.

    Raises:
        InvalidInput: If a key is missing from the topology, or a file that it names is unusable.
    """
    for node in network.devices:
        from waveplane.switching.netconf.login import read_login  # slow to import

        try:
            read_login(node)
        except InvalidInput as error:
            raise InvalidInput(f"the device at {node.name}: {error.message}") from None


class DeviceDrivers:
    """The NETCONF drivers of one controller's term in charge."""

    def __init__(self, fabric: Fabric) -> None:
        self._fabric = fabric
        self._lock = threading.Lock()
        self._running: dict[str, tuple[object, NetconfDriver]] = {}
        """Each driver, with all in the topology that it depends on."""

    def follow_topology(self) -> None:
        """Start the drivers that are missing, and again those whose node has changed."""
        with self._lock:
            network = self._fabric.network
            wanted = {node.name: _terms(network, node) for node in network.devices}
            for name, (terms, _) in list(self._running.items()):
                if wanted.get(name) != terms:
                    self._running.pop(name)[1].stop()
            for name in wanted.keys() - self._running.keys():
                from waveplane.switching.netconf.driver import NetconfDriver

                driver = NetconfDriver(network, network.nodes_by_name[name], self._fabric)
                self._running[name] = wanted[name], driver
                driver.start()

    def stop(self) -> None:
        with self._lock:
            while self._running:
                self._running.popitem()[1][1].stop()

    def rejected(self) -> tuple[RejectedSwitch, ...]:
        """The devices that cannot be logged in to or read, each with the cause."""
        drivers = [driver for _, driver in list(self._running.values())]
        return tuple(
            RejectedSwitch(each.node.dpid, each.device.address, f"{each.node.name}: {each.fault}")
            for each in drivers
            if each.fault
        )


def _terms(network: Network, node: Node) -> object:
    lines = [(link.id, link.port_at(node.name)) for link in network.links_at[node.name]]
    return node.device, node.client_ports, lines, network.slot_grid
