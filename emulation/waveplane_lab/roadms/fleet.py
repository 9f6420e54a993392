"""All the emulated ROADMs of one lab."""

import tempfile
import threading
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Self

import paramiko

from waveplane.model.errors import InvalidInput
from waveplane.model.network import Network, Node
from waveplane.model.optics.devices import DRIVERS, OPENFLOW, Device
from waveplane_lab.lab import Lab
from waveplane_lab.roadms.device import EmulatedRoadm
from waveplane_lab.roadms.models import (
    OPENROADM_REVISIONS,
    Beam,
    OpenConfigModel,
    OpenRoadmModel,
)
from waveplane_lab.roadms.ssh import USER, SshServer

_WATCH_INTERVAL = 0.02
"""Seconds between two looks at the lab's faults, which another process may have made."""
_POLL = 0.25


class Roadms:
    """Emulated ROADMs in place of a topology's NETCONF devices.

    Give `network` to the controller and to the `Lab`, and then call `start`. Leaving the context
    stops them, and removes their keys.

    Args:
        network: The topology. None of the addresses or files that its devices name is used.
        driver: Give every node this driver, in place of the one that it has.
        version: That of the OpenROADM model: `2.2.1` or `7.1`.

    Raises:
        InvalidInput: The driver or the version is unknown.
    """

    def __init__(self, network: Network, driver: str | None = None, version: str = "7.1") -> None:
        if driver not in (None, *DRIVERS) or version not in OPENROADM_REVISIONS:
            known = f"{', '.join(DRIVERS)}; OpenROADM {', '.join(OPENROADM_REVISIONS)}"
            raise InvalidInput(f"the lab has no such devices; it has {known}")
        self.devices: dict[str, EmulatedRoadm] = {}
        """By node name."""
        self.servers: dict[str, SshServer] = {}
        self._lab: Lab | None = None
        self._cleanup = ExitStack()
        self._directory = Path(self._cleanup.enter_context(tempfile.TemporaryDirectory("-roadms")))
        self._keys = paramiko.ECDSAKey.generate(), paramiko.ECDSAKey.generate()
        host, client = self._keys
        (self._directory / "host.pub").write_text(f"{host.get_name()} {host.get_base64()}\n")
        client.write_private_key_file(str(self._directory / "id"))
        nodes = (self._emulate(network, n, driver or n.driver, version) for n in network.nodes)
        self.network = replace(network, nodes=tuple(nodes))
        """The topology, with these devices' addresses and keys."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def start(self, lab: Lab | None = None) -> None:
        """Answer from now on.

        Args:
            lab: The lab whose frames they switch, and whose faults they report. Without one they
                only keep their configurations.
        """
        self._lab = lab
        if lab:
            self._follow_faults(lab)
            stop = threading.Event()
            watcher = threading.Thread(target=self._watch, args=(lab, stop), daemon=True)
            watcher.start()
            self._cleanup.callback(watcher.join)
            self._cleanup.callback(stop.set)
        for server in self.servers.values():
            server.start()

    def _emulate(self, network: Network, node: Node, driver: str, version: str) -> Node:
        if driver == OPENFLOW:
            return replace(node, device=None)
        stated = replace(node.device or Device(), driver=driver)
        lines = [link.port_at(node.name) for link in network.links_at[node.name]]
        shape = lines, node.client_ports or (), replace(node, device=stated).is_contentionless
        model = (
            OpenRoadmModel(*shape, version) if driver == "openroadm" else OpenConfigModel(*shape)
        )
        device = self.devices[node.name] = EmulatedRoadm(model, partial(self._switch, node))
        server = self.servers[node.name] = SshServer(*self._keys, device.serve)
        self._cleanup.callback(server.close)
        login = replace(
            stated,
            address=server.address,
            user=USER,
            key_file=str(self._directory / "id"),
            host_key_file=str(self._directory / "host.pub"),
            password_file="",
            password_env="",
            ports=(),
            poll=min(stated.poll, _POLL),
        )
        plain = tuple(p for p in node.pools if p.port in (node.client_ports or ()))
        return replace(node, device=login, trunk_port=None, regenerators=0, pools=plain)

    def _switch(self, node: Node, beams: Sequence[Beam]) -> None:
        """Light has the tag of its first slot, as it has on an OpenFlow switch."""
        if self._lab is None:
            return
        flows, clients = [], node.client_ports or ()
        for beam in beams:
            slots = self.network.slot_grid.touched_by(beam.low_thz, beam.high_thz)
            if not (beam.lit and slots):
                continue
            match, actions, tag = f"in_port={beam.source}", [], (slots & -slots).bit_length()
            if beam.source not in clients:
                match += f",dl_vlan={tag}"
                actions += ["pop_vlan"] if beam.target in clients else []
            elif beam.target not in clients:
                actions += ["push_vlan:0x8100", f"set_field:{0x1000 | tag}->vlan_vid"]
            flows.append(f"{match},actions={','.join(actions)},output:{beam.target}\n")
        file = self._directory / f"{node.dpid}.flows"
        file.write_text("".join(flows))
        self._lab.ofctl(node.name, "replace-flows", str(file))

    def _watch(self, lab: Lab, stop: threading.Event) -> None:
        while not stop.wait(_WATCH_INTERVAL):
            self._follow_faults(lab)

    def _follow_faults(self, lab: Lab) -> None:
        stopped = {node.name for node in lab.network.nodes if lab.is_stopped(node.name)}
        broken = [k for k in lab.network.links if lab.is_cut(k.id) or stopped & {k.a, k.b}]
        for name, device in self.devices.items():
            server = self.servers[name]
            server.reachable = not (name in stopped or lab.is_disconnected(name))
            if not server.reachable:
                server.hang_up()
            if name in stopped:
                device.reset()
            device.set_dark({link.port_at(name) for link in broken if name in (link.a, link.b)})
