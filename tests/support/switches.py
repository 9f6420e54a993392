"""Settings of a lab's Open vSwitch, and controllers with switches that a test scripts."""

import subprocess

from tests.support.wire_switch import WireSwitch


def set_vlan_limit(lab, limit):
    """How many of a frame's tags Open vSwitch reads. As installed, 1."""
    words = ["set", "Open_vSwitch", ".", f"other_config:vlan-limit={limit}"]
    subprocess.run(["ovs-vsctl", f"--db=unix:{lab.directory}/db.sock", *words], check=True)


def wire_switches(controller, cleanup, names, **options):
    """Connect a `WireSwitch` for each of these nodes."""
    network = controller.client.topology().network
    switches = [WireSwitch.at(network, name, **options) for name in names]
    for switch in switches:
        cleanup.callback(switch.start(controller.openflow).close)
    return switches
