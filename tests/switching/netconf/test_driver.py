"""Devices that are right already, altered, shared, slow, locked, refusing or not to be trusted."""

import json
import threading
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import paramiko
import pytest
from lxml import etree
from tests.release.command import run_command
from tests.support.networks import route
from tests.support.roadms import once, sound, start_roadms  # noqa: F401
from tests.support.waiting import wait_until

from waveplane import Endpoint, Refused, State, SwitchFailure
from waveplane.formats.networks.native import to_yaml
from waveplane.model.optics.devices import DRIVERS, OPENFLOW
from waveplane.model.reservation import Request
from waveplane.model.status import SwitchState
from waveplane.switching.netconf.login import read_login
from waveplane.switching.netconf.markup import Xml, tag
from waveplane.switching.netconf.roadm import DIALECTS
from waveplane.switching.netconf.session import EditRefused, NetconfSession
from waveplane_lab.roadms.datastore import RpcRefusal, name_of

# ruff: noqa: F811
both_models = pytest.mark.parametrize("driver", list(DIALECTS))
SQUARE, AUDITS = "A-B B-C C-D D-A", ("--audit-interval", 0.3)


def session(bed, node):
    return closing(NetconfSession(read_login(bed.roadms.network.node(node)), 10))


def edit(bed, node, config):
    with session(bed, node) as other:
        other.edit(Xml(config))


def theirs(bed, node, driver, wavelength, name="theirs"):
    """Another controller's use of a wavelength on a node's first link."""
    low = 191_325_000 + 50_000 * (wavelength - 1)
    if driver == "openroadm":
        return f"""<org-openroadm-device xmlns="http://org/openroadm/device"><interface>
            <name>{name}</name><type>mediaChannelTrailTerminationPoint</type>
            <supporting-circuit-pack-name>1/0</supporting-circuit-pack-name>
            <supporting-port>L1</supporting-port><mc-ttp><min-freq>{low / 1e6}</min-freq>
            <max-freq>{low / 1e6 + 0.04}</max-freq></mc-ttp></interface></org-openroadm-device>"""
    port = bed.roadms.network.links_at[node][0].port_at(node)
    return f"""<wavelength-router xmlns="http://openconfig.net/yang/wavelength-router">
        <media-channels><channel><index>{wavelength + 50}</index><config><name>{name}</name>
        <lower-frequency>{low}</lower-frequency><upper-frequency>{low + 40_000}</upper-frequency>
        </config><source><config><port-name>{port}-IN</port-name></config></source><dest><config>
        <port-name>{port}-OUT</port-name></config></dest></channel></media-channels>
        </wavelength-router>"""


def commits(bed):
    return {name: device.commits for name, device in bed.roadms.devices.items()}


def record(device):
    """The text of each `edit-config` from now on."""
    edits = []
    device.before_rpc = lambda rpc: name_of(rpc) == "edit-config" and edits.append(text(rpc))
    return edits


def text(rpc):
    return etree.tostring(rpc, encoding="unicode")


def refuse_edits(device, words):
    def hook(rpc):
        if name_of(rpc) == "edit-config" and words in text(rpc):
            raise RpcRefusal("operation-failed", "the laser is <off>")

    device.before_rpc = hook


def test_every_driver_that_a_topology_can_name_is_there():
    assert {OPENFLOW, *DIALECTS} == set(DRIVERS)


@both_models
def test_a_restart_changes_nothing_and_an_audit_mends_only_what_is_ours(start_roadms, driver):
    bed = start_roadms("A-B B-C", driver, serve=AUDITS)
    made, device = bed.client.reserve("A", "C"), bed.roadms.devices["B"]
    assert commits(bed) == dict.fromkeys("ABC", 1)
    client = bed.controller.restart().client
    once(client, made, sound)
    assert commits(bed) == dict.fromkeys("ABC", 1)

    right, altered = device.beams(), device.config()
    for old, new in (("gainLoss", "off"), ("inService", "outOfService"), ("ENABLED", "DISABLED")):
        altered = altered.replace(old, new)
    edit(bed, "B", altered)
    wait_until(lambda: client.topology().repaired_entries and device.beams() == right)
    edit(bed, "B", theirs(bed, "B", driver, 3))
    client.cancel(made)
    assert ("theirs" in device.config(), any(beam.lit for beam in device.beams())) == (True, False)


@both_models
def test_spectrum_that_others_use_is_not_handed_out(start_roadms, driver):
    bed = start_roadms(
        "A-B", driver, before=lambda bed: edit(bed, "A", theirs(bed, "A", driver, 1))
    )
    client = bed.client
    assert client.reserve("A", "B").lightpaths[0].wavelength == 2
    assert client.alarms() == []
    with pytest.raises(Refused):
        client.reserve("A", "B", wavelength=1)
    # The controller has not read this one, so it first hears of it from the device.
    edit(bed, "A", theirs(bed, "A", "openconfig", 3, "late") if driver == "openconfig" else "")
    assert client.reserve("A", "B").lightpaths[0].wavelength == (4 if driver == "openconfig" else 3)


def test_a_wavelength_is_added_once_unless_the_device_is_contentionless(start_roadms):
    free = {"driver": "openroadm", "contentionless": True}
    bed = start_roadms("A-B B-C C-A", {"A": "openroadm", "B": free, "C": free})
    client = bed.client
    made = [client.reserve("A", end) for end in "BC"] + [client.reserve("B", "C")]
    assert [each.lightpaths[0].wavelength for each in made] == [1, 2, 1]
    client = bed.controller.restart().client
    client.cancel(made[1])
    with pytest.raises(Refused, match="A can add or drop each wavelength only once"):
        client.reserve("A", "C", wavelength=1, avoid_nodes="B")
    for each in made[::2]:
        client.cancel(each)
    batch = client.reserve_batch([Request(Endpoint("A"), (Endpoint(end),)) for end in "BC"])
    assert {r.lightpaths[0].wavelength for each in batch for r in each.reservations} == {1, 2}
    client.optimize()
    assert "refused" not in bed.controller.log


STEPWISE = {"driver": "openroadm", "settle": 0.01, "power_dbm": -2}


def test_with_time_to_settle_the_steps_come_in_the_devices_order(start_roadms):
    bed = start_roadms("A-B", {"A": STEPWISE, "B": "openroadm"})
    edits = record(bed.roadms.devices["A"])
    bed.client.cancel(bed.client.reserve("A", "B", one_way=True))
    steps = [
        ("opticalTransport",),
        ("openROADMOpticalMultiplex",),
        ("DEG1-TTP-TXRX-mc-1:8", "<min-freq>191.325<", "<max-freq>191.375<"),
        ("SRG1-PP1-TXRX-nmc-1:8", "<frequency>191.35<", "<width>40<"),
        ("SRG1-PP1-TXRX-DEG1-TTP-TXRX-1:8", ">off<"),
        (">power<", ">-2.00<"),
        (">gainLoss<",),
        (">power<", ">-60.00<"),
        (">off<",),
        ("roadm-connections", '"delete"'),
        ("outOfService",),
        ("-nmc-", '"delete"'),
        ("-mc-", '"delete"'),
    ]
    assert [
        [w for w in words if w not in sent] for words, sent in zip(steps, edits, strict=True)
    ] == [[]] * len(steps)


@pytest.mark.parametrize("words", [">off<", ">gainLoss<"])
def test_a_refused_step_leaves_nothing_half_made(start_roadms, words):
    bed = start_roadms("A-B", {"A": STEPWISE, "B": STEPWISE})
    bed.client.cancel(bed.client.reserve("A", "B"))
    clean = {name: device.config() for name, device in bed.roadms.devices.items()}
    refuse_edits(bed.roadms.devices["A"], words)
    with pytest.raises(SwitchFailure, match="A refused: operation-failed: the laser is <off>"):
        bed.client.reserve("A", "B", one_way=True)
    wait_until(lambda: {name: d.config() for name, d in bed.roadms.devices.items()} == clean)


def test_one_refused_cross_connect_does_not_fail_the_others_in_its_edit(start_roadms):
    bed = start_roadms("A-B", "openconfig", serve=("--switch-deadline", 1))
    refuse_edits(device := bed.roadms.devices["A"], "<upper-frequency>191375000")
    first = bed.client.reserve("A", "B", start="+1s", wavelength=1)
    second = bed.client.reserve("A", "B", start=first.window.start, wavelength=2)
    once(bed.client, second, sound)
    once(bed.client, first, lambda now: now.state is State.DOWN)
    refuse_edits(device, '"delete"')
    bed.client.cancel(second)
    assert "STUCK_ENTRY" in {each.kind for each in bed.client.alarms()}
    record(device)
    once(bed.client, first, sound)
    wait_until(lambda: not bed.client.alarms() and len(device.beams()) == 2)


@pytest.mark.parametrize("fault", ["locked", "slow", "unreachable"])
def test_a_device_in_trouble_delays_only_its_own_services(start_roadms, cleanup, fault):
    devices = {name: {"driver": "openconfig", "timeout": 2} for name in "ABCD"}
    bed = start_roadms(SQUARE, devices, serve=("--switch-deadline", 10))
    client, release = bed.client, threading.Event()
    cleanup.callback(release.set)
    client.cancel(usual := client.reserve("A", "C"))
    node = route(usual)[1]
    if fault == "locked":
        cleanup.enter_context(session(bed, node))._call(
            tag("lock", tag("target", tag("candidate")))
        )
    elif fault == "slow":
        bed.roadms.devices[node].before_rpc = lambda _: release.wait()
    else:
        bed.roadms.servers[node].reachable = False
        bed.roadms.servers[node].hang_up()
    through = client.reserve("A", "C", start="+0.2s")
    once(client, through, lambda now: now.state is not State.SCHEDULED)
    assert sound(client.reserve("A", "BD".replace(node, "")))
    assert fault != "slow" or client.get(through).state is State.ACTIVATING
    assert node not in route(once(client, through, sound))


def with_device(bed, node, **changes):
    network = bed.roadms.network
    nodes = [
        replace(each, device=replace(each.device, **changes)) if each.name == node else each
        for each in network.nodes
    ]
    bed.file.write_text(to_yaml(replace(network, nodes=tuple(nodes))))


def test_a_host_with_another_key_is_sent_no_password_and_none_is_shown(start_roadms, tmp_path):
    bed = start_roadms("A-B", "openroadm", serve=("--log-level", "debug"))
    client, server, secret = bed.client, bed.roadms.servers["A"], "correct horse"
    server.password, other = secret, paramiko.ECDSAKey.generate()
    (tmp_path / "secret").write_text(f"{secret}\n")
    host = "[{}]:{}".format(*server.address.split(":"))
    line = f"{paramiko.HostKeys.hash_host(host)} {other.get_name()} {{}}\n"
    (known := tmp_path / "known").write_text("# ours\nnonsense\n" + line.format(other.get_base64()))
    with_device(bed, "A", key_file="", password_file="secret", host_key_file="known")
    client.reload_topology()
    (rejected,) = wait_until(lambda: client.topology().rejected)
    assert f"A: its host key, {server.host_key.fingerprint}, is not the one" in rejected.reason
    known.write_text(line.format(server.host_key.get_base64()))
    wait_until(lambda: client.topology().switches["A"] is SwitchState.READY)
    assert sound(client.reserve("A", "B"))
    assert client.topology().network.node("A").device.address == ""
    stored = b"".join(each.read_bytes() for each in Path(bed.controller.state).glob("*.sqlite*"))
    assert (secret in bed.controller.log, secret.encode() in stored) == (False, False)

    with_device(bed, "A", host_key_file="missing")
    status, output = run_command("serve", bed.file, "--state", tmp_path / "other")
    assert (status, "the device at A: cannot read" in output) == (2, True)


@both_models
def test_check_and_diff_report_and_change_nothing(start_roadms, driver):
    bed = start_roadms(
        "A-B", driver, before=lambda bed: edit(bed, "A", theirs(bed, "A", driver, 4))
    )
    bed.client.reserve("A", "B")
    address, device = bed.controller.address, bed.roadms.devices["B"]

    def run(*words):
        status, output = run_command("device", *words, "--json")
        return status, json.loads(output[output.index("{") :])["devices"]

    status, (a, b) = run("check", bed.file)
    assert (status, a["model"][:5], len(b["ports"])) == (
        0,
        "OpenR" if "road" in driver else "OpenC",
        3,
    )
    assert a["used_by_others"][0].startswith("191.475 to 191.515 THz on link A-B, by")
    assert [each["edits"] for each in run("diff", bed.file, "--server", address)[1]] == [[], []]
    right, before = device.beams(), commits(bed)
    device.reset()
    ((wanted,),) = (each["edits"] for each in run("diff", bed.file, "B", "--server", address)[1])
    assert "Edit 1 of 1:\n<" in run_command("device", "diff", bed.file, "--server", address)[1]
    assert commits(bed) == before
    edit(bed, "B", wanted)
    assert {beam[1:] for beam in device.beams()} == {beam[1:] for beam in right}

    with_device(bed, "A", ports=(("A-B", "DEG9"),))
    bed.roadms.servers["B"].close()
    status, output = run_command("device", "check", bed.file)
    assert (status, "mismatch: link A-B: it has no" in output, "refused" in output) == (
        1,
        True,
        True,
    )


def test_an_emulated_roadm_refuses_a_clash_of_spectrum(start_roadms):
    bed = start_roadms("A-B", "openconfig")
    bed.client.reserve("A", "B")
    with pytest.raises(EditRefused, match="share spectrum"):
        edit(bed, "A", theirs(bed, "A", "openconfig", 1))
    assert "theirs" not in bed.roadms.devices["A"].config()


def test_a_move_whose_old_channel_will_not_go_is_not_called_lit(start_roadms):
    bed = start_roadms("A-B B-C A-D D-B", "openconfig", serve=("--switch-deadline", 1))
    made, device = bed.client.reserve("A", "C", wavelength=2), bed.roadms.devices["B"]
    refuse_edits(device, '"delete"')
    bed.roadms.devices["A"].set_dark({bed.roadms.network.link("A-B").a_port})
    once(bed.client, made, lambda now: now.state is State.DOWN and "B refused" in now.reason)
    record(device)
    assert route(once(bed.client, made, sound)) == "ADBC"
    ports = {link.port_at("B") for link in bed.roadms.network.links_at["B"][1:]}
    assert {beam.source for beam in device.beams()} == ports
