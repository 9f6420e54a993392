"""A node's `device` in a topology file."""

import pytest

from waveplane import InvalidInput, load_topology
from waveplane.formats.networks.graphml import lost_in_graphml
from waveplane.formats.networks.native import to_yaml
from waveplane.model.optics.devices import Device

FILE = """
nodes:
  - name: A
    device: &roadm {driver: openroadm, address: "roadm1:830", user: noc, key_file: keys/id,
                    host_key_file: /etc/known, ports: {A-B: DEG2, 1: SRG3-PP1}, settle: 20 s}
  - name: B
    device: {<<: *roadm, address: roadm2, ports: {}, contentionless: true, power_dbm: -2.5}
  - {name: C, device: openconfig}
  - {name: D, device: {driver: openflow}}
links: [{a: A, b: B}, {a: C, b: D}]
"""


def read(tmp_path, text):
    (tmp_path / "net.yaml").write_text(text)
    return load_topology(tmp_path / "net.yaml")


def test_devices_are_read_and_written_back(tmp_path):
    network = read(tmp_path, FILE)
    a, b, c, d = network.nodes
    assert a.device == Device(
        "openroadm",
        "roadm1:830",
        "noc",
        key_file=str(tmp_path / "keys/id"),
        host_key_file="/etc/known",
        ports=(("A-B", "DEG2"), ("1", "SRG3-PP1")),
        settle=20,
    )
    assert (b.device.user, b.device.power_dbm, c.device, d.device) == (
        "noc",
        -2.5,
        Device("openconfig"),
        None,
    )
    assert [(n.trunk_port, n.is_contentionless) for n in network.nodes] == [
        (None, False),
        (None, True),
        (None, True),
        (3, True),
    ]
    assert read(tmp_path, to_yaml(network)) == network
    assert list(lost_in_graphml(network)) == ["GraphML has no place for 'device'"]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("driver: openroadm", "driver: openrodam", "line 4.*did you mean 'openroadm'"),
        ("driver: openroadm, ", "", "driver"),
        ("user: noc", "password: hunter2", "line 4: a topology holds no password"),
        ("A-B: DEG2", "A-C: DEG2", "'A-C' is none of its ports or links"),
        ("ports: {}", "ports: [DEG1]", "'ports' must map"),
        ("address: roadm2", "address: 'roadm1:830'", "already that of 'A'"),
        ("20 s", "-1", "settle must be between"),
        ("name: C,", "name: C, trunk_port: 5,", "an openconfig device has no trunk port"),
        ("name: C,", "name: C, regenerators: 1,", "has no regenerators"),
        ("{driver: openflow}", "{driver: openflow, user: noc}", "has only a 'driver'"),
    ],
)
def test_a_wrong_device_is_refused_with_its_cause(tmp_path, old, new, words):
    with pytest.raises(InvalidInput, match=words) as caught:
        read(tmp_path, FILE.replace(old, new))
    assert "hunter2" not in str(caught.value)
