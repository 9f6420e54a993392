"""The drivers against a server that is not ours, and what they configure against libyang."""

import json
import re
from contextlib import closing

import paramiko
import pytest
from lxml import etree
from tests.support.netconfd import FOLDERS, Netconfd, models_of, modules_of
from tests.support.roadms import once, sound
from tests.support.topologies import write_topology
from tests.support.waiting import wait_until

from waveplane import Node, load_topology
from waveplane.model.optics.devices import Device
from waveplane.switching.netconf.login import read_login
from waveplane.switching.netconf.markup import Xml, tag
from waveplane.switching.netconf.openconfig import PLATFORM, ROUTER
from waveplane.switching.netconf.openroadm_entries import DEVICE
from waveplane.switching.netconf.session import EditRefused, NetconfSession
from waveplane_lab.roadms.models import OpenConfigModel, OpenRoadmModel

libyang = pytest.importorskip("oopt_gnpy_libyang")
pytestmark = pytest.mark.skipif(
    not all(map(models_of, FOLDERS)), reason="WAVEPLANE_DATA does not lead to the YANG models"
)
LINKS = [{"a": a, "b": b, "km": 40, "a_port": 12, "b_port": 11} for a, b in ("AB", "BC", "CA")]
ROOTS = {"org-openroadm-device": DEVICE, "wavelength-router": ROUTER, "components": PLATFORM}


def validate(kind, config):
    context = libyang.Context(str(models_of(kind)), libyang.ContextOptions.DisableSearchCwd)
    for name in modules_of(kind):
        context.load_module(name)
    parsing = libyang.ParseOptions.Strict | libyang.ParseOptions.NoState
    context.parse_data(config, libyang.DataFormat.XML, parsing, libyang.ValidationOptions.NoState)


@pytest.mark.parametrize("settle", [0, 0.01], ids=["in one edit", "in steps"])
def test_a_network_of_all_three_models(start_controller, cleanup, tmp_path, settle):
    kinds, nodes, ports = dict(zip("ABC", FOLDERS, strict=True)), [], ([11, 12], [1, 2], False)
    for name, kind in kinds.items():
        model = OpenConfigModel(*ports) if kind == "openconfig" else OpenRoadmModel(*ports, kind)
        device = cleanup.enter_context(Netconfd(kind, model.equipment())).device
        nodes.append({"name": name, "device": device | {"settle": settle, "power_dbm": -1}})
    file = write_topology(tmp_path, LINKS, None, nodes, grid={"slots": 384}, modes="default")
    controller = start_controller(file, "--audit-interval", 0.5, "--switch-deadline", 30)
    sessions = {
        node.name: cleanup.enter_context(closing(NetconfSession(read_login(node), 30)))
        for node in load_topology(file).nodes
    }

    def configs():
        found = {}
        for name, session in sessions.items():
            roots = list(ROOTS.items())[slice(1, 3) if kinds[name] == "openconfig" else slice(1)]
            data = session.get_config(*(tag(root, ns=ns) for root, ns in roots))
            found[name] = "".join(etree.tostring(each, encoding="unicode") for each in data)
        return found

    client = controller.client
    client.wait_until_ready(30)
    assert all(f"OpenROADM {version}" in controller.log for version in ("2.2.1", "7.1"))
    made = [
        client.reserve("A", "C", capacity="400G", include_nodes="B", frequency=195.8),
        client.reserve("B", "A", capacity="100G", include_nodes="C", one_way=True),
    ]
    lit = configs()
    for name, config in lit.items():
        validate(kinds[name], config)
    assert [lit[name].count("<roadm-connections>") for name in "AB"] == [3, 3]
    assert lit["C"].count("<channel>") == 3
    assert "DEG1-TTP-TXRX-nmc-711:722" in lit["B"]
    assert "<lower-frequency>195762500<" in lit["C"]
    with pytest.raises(libyang.Error):
        validate("7.1", lit["B"].replace("<dst-if>", "<dst-if>no "))

    client = controller.restart().client
    for each in made:
        once(client, each, sound)
    assert (configs(), client.topology().repaired_entries) == (lit, 0)
    name = re.search(r"<connection-name>(.*?)<", lit["B"])[1]
    gone = tag("roadm-connections", tag("connection-name", name), operation="delete")
    sessions["B"].edit(tag("org-openroadm-device", gone, ns=DEVICE))
    wait_until(lambda: configs()["B"].count("<roadm-connections>") == 3)

    # It refuses what the model forbids, and the candidate is clean afterwards.
    with pytest.raises(EditRefused, match="data-missing"):
        sessions["B"].edit(Xml(lit["B"].replace("<dst-if>", "<dst-if>no ")))
    for each in made:
        client.cancel(each)
    assert not re.search("mc-|<channel>|roadm-connections", json.dumps(configs()))
    assert "refused" not in controller.log


def test_a_first_request_that_the_server_loses_with_the_hello_is_sent_again(cleanup, monkeypatch):
    server = cleanup.enter_context(
        Netconfd("openconfig", OpenConfigModel([1], [], True).equipment())
    )
    send, held = paramiko.Channel.sendall, []

    def in_one_write(channel, data):
        if b"<hello" in data and not channel.transport.server_mode:
            held.append(data)
        else:
            send(channel, (held.pop() if held and b"<rpc " in data else b"") + data)

    monkeypatch.setattr(paramiko.Channel, "sendall", in_one_write)
    login = read_login(Node("A", device=Device(**server.device)))
    with closing(NetconfSession(login, 10)) as session:
        assert len(session.get_config(tag("components", ns=PLATFORM))[0]) == 2
