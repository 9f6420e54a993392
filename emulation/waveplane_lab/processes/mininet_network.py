"""Build the Mininet network. This is the first process of the lab's own namespaces.

When it ends, the kernel ends every host and the switch, and removes every interface.
"""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from mininet.net import Mininet
from mininet.node import Switch

from waveplane_lab.layout import CLIENT_MTU, LabLayout
from waveplane_lab.rundir import Manifest
from waveplane_lab.system import LabError

_NO_IPV6 = "/proc/sys/net/ipv6/conf/default/disable_ipv6"
"""A setting of each namespace.

With IPv6 on, interfaces send frames of their own as they come up.
"""


def _shell(node: Any, command: str) -> None:
    output = node.cmd(f"{command} && echo succeeded")
    if "succeeded" not in output:
        raise LabError(f"{command} failed on {node.name}: {output.strip()}")


def build(layout: LabLayout) -> Any:
    Mininet.inited = True  # or it would raise the limits of the whole machine
    net = Mininet(controller=None, build=False)
    has_ipv6 = os.path.exists(_NO_IPV6)
    if has_ipv6:
        Path(_NO_IPV6).write_text("1")
    # These switches only hold the interfaces: the bridges are made as they are in the sandbox.
    switches = {
        node.name: net.addSwitch(layout.bridge(node.name), cls=Switch)
        for node in layout.network.nodes
    }
    for port in layout.attachments.values():
        host = net.addHost(port.host)
        if has_ipv6:
            _shell(host, f"echo 1 > {_NO_IPV6}")
        own = port.host_interface
        net.addLink(host, switches[port.node], intfName1=own, intfName2=port.interface)
        # The userspace switch would pass on the checksums that offloading leaves blank.
        _shell(host, f"ethtool -K {own} tx off")
        _shell(host, f"ip link set lo up && ip link set {own} mtu {CLIENT_MTU}")
        if not port.trunk:
            _shell(host, f"ip address add {port.ip}/8 dev {own}")
    for link in layout.network.links:
        a, b = layout.ends(link)
        net.addLink(switches[link.a], switches[link.b], intfName1=a, intfName2=b)
    return net


def main(directory: Path, switch_command: list[str]) -> None:
    net = build(LabLayout(Manifest.read(directory).network))
    subprocess.Popen(switch_command, stdin=subprocess.DEVNULL, stdout=sys.stderr)
    print(json.dumps({"switches": 1} | {host.name: host.pid for host in net.hosts}), flush=True)
    sys.stdin.read()
    os._exit(0)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
