"""A state that a release wrote opens whole, however it gets here, and its light stays as it was."""

import json
import re
import shutil
from collections import defaultdict
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest
from tests.release.command import run_command
from tests.release.record import RELEASES, differences, read_all, read_tables, send
from tests.support.controller import ControllerProcess
from tests.support.postgres import query
from tests.support.stores import KINDS, new_state
from tests.support.switches import set_vlan_limit
from tests.support.waiting import wait_until

from waveplane import Client, Conflict, Reason, State, Unauthenticated, load_topology

pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)

LIT = ("ACTIVE", "ACTIVATING")
IN_PLACE = [("sqlite.state", "sqlite"), ("postgresql.sql", "postgresql")]
RESTORED = [(f"{writer}.backup", store) for writer in KINDS for store in KINDS]


def read_record(release, file):
    return json.loads((release / "states" / file).with_suffix(".json").read_text(encoding="utf-8"))


def install(file, state):
    if file.suffix == ".backup":
        status, output = run_command("restore", file, "--state", state)
        assert status == 0, output
    elif file.suffix == ".sql":
        query(state, file.read_text(encoding="utf-8"))
    else:
        Path(state).mkdir()
        shutil.copyfile(file, Path(state, "waveplane.sqlite"))


@pytest.fixture
def upgraded(release, file, store, request, tmp_path, cleanup):
    """Today's controller on a release's state, with no switches yet."""
    state, topology = new_state(request, store, tmp_path), release / "states" / "topology.yaml"
    install(release / "states" / file, state)
    # What waits for the silent switch gets its reason only at the deadline.
    process = ControllerProcess(topology, tmp_path, "--switch-deadline", 0.5, state=state)
    controller = cleanup.enter_context(process).start()
    record = read_record(release, file)
    clients = {
        name: cleanup.enter_context(Client(controller.address, token=secret))
        for name, secret in record["secrets"].items()
    }
    return SimpleNamespace(
        controller=controller, network=load_topology(topology), record=record, clients=clients
    )


def faulty_lab(upgraded, start_lab):
    """A lab with the cuts that the network had when the state was written."""
    lab = start_lab(upgraded.network)
    for link in upgraded.record["faults"]["cut"]:
        lab.cut(link)
    return lab


def connect_switches(upgraded, lab):
    """All but the one that was silent when the state was written."""
    faults, client = upgraded.record["faults"], upgraded.clients["noc"]
    # At their deadline, services that one switch is seen to lack would go round the absent ones.
    wait_until(lambda: all(each.reason for each in client.list(states="ACTIVATING")))
    lab.openflow = (upgraded.controller.openflow,)
    # This switch reports both of its cuts at once. Heard one by one, they would move paths.
    lab.connect(faults["cut_off"])
    wait_until(lambda: client.topology().switches[faults["cut_off"]] == "READY")
    for node in lab.network.nodes:
        if node.name not in (faults["cut_off"], faults["silent"]):
            lab.connect(node.name)
    return lab


def changes(record, client):
    today = read_all(client)
    reasons = {old["id"]: old["reason"] for old in record["reservations"]}
    for index, each in enumerate(today["reservations"]):
        # Beside the silent switch, it names any that had yet to connect at the deadline.
        if each.state is State.ACTIVATING and reasons.get(each.id) in each.reason.split("; "):
            today["reservations"][index] = replace(each, reason=reasons[each.id])
    return [found for name in today for found in differences(record[name], today[name], name)]


def assert_as_recorded(record, client):
    try:
        wait_until(lambda: not changes(record, client), timeout=20)
    except AssertionError:
        pytest.fail("\n".join(changes(record, client)), pytrace=False)


def without_circuits(tables):
    """Circuits had two tags then and have one now, so only their meters are as they were."""
    of_a_circuit = re.compile(r"metadata|actions=meter:|actions=drop|cookie=0x57415645(?!0{8})")
    return {
        node: [entry for entry in entries if not of_a_circuit.search(entry)]
        for node, entries in tables.items()
    }


@pytest.mark.parametrize(("file", "store"), IN_PLACE + RESTORED)
def test_every_field_is_kept_and_the_switches_carry_the_same_light(upgraded, start_lab):
    record, client = upgraded.record, upgraded.clients["noc"]
    lab = connect_switches(upgraded, faulty_lab(upgraded, start_lab))
    assert_as_recorded(record, client)

    lab.connect(record["faults"]["silent"])
    client.wait_until_ready()
    wait_until(lambda: not client.list(states="ACTIVATING"))
    assert without_circuits(read_tables(lab)) == without_circuits(record["tables"])
    lit = client.list(states="ACTIVE")
    assert [each.id for each in lit] == [
        old["id"] for old in record["reservations"] if old["state"] in LIT
    ]
    assert [each.name for each in lit if not lab.check(each).lit] == []


@pytest.mark.parametrize(("file", "store"), IN_PLACE[:1])
def test_circuits_that_it_lit_take_one_tag_and_lose_no_frame(upgraded, start_lab):
    record, client = upgraded.record, upgraded.clients["noc"]
    lab = faulty_lab(upgraded, start_lab)
    set_vlan_limit(lab, 2)
    for node, entries in record["tables"].items():
        for entry in reversed(entries):  # meters and groups before the flows that name them
            command = {"cookie": "add-flow", "group_id": "add-group", "meter": "add-meter"}
            lab.ofctl(node, command[entry.partition("=")[0]], entry)
    assert read_tables(lab) == record["tables"]
    names = [old["id"] for old in record["reservations"] if old["state"] in LIT and old["rate"]]
    circuits = [client.get(name) for name in names]

    with ExitStack() as stack:
        watched = sorted(circuits, key=lambda each: -len(each.paths[0].hops))[:3]
        streams = [stack.enter_context(lab.stream(each.endpoints[0])) for each in watched]
        connect_switches(upgraded, lab)
        lab.connect(record["faults"]["silent"])
        wait_until(lambda: not client.list(states="ACTIVATING"))
        for node in record["tables"]:
            lab.reconnect(node)  # a reading of its tables, as in an audit, clears up
        wait_until(lambda: "metadata" not in str(read_tables(lab)))
    set_vlan_limit(lab, 1)  # as it is installed, when they were dark
    assert [s.at(c.endpoints[1]).lost for s, c in zip(streams, watched, strict=True)] == [0] * 3
    assert [each.name for each in circuits if not lab.check(each).lit] == []
    assert "repairing" not in upgraded.controller.log


@pytest.mark.parametrize(("file", "store"), IN_PLACE)
def test_request_ids_tokens_and_etags_still_work(upgraded):
    record, clients = upgraded.record, upgraded.clients
    client = clients["noc"]
    etags = {old["id"]: old["etag"] for old in record["reservations"]}
    for call in record["calls"]:
        made = send(clients[call["caller"]], call["method"], call["arguments"], call["options"])
        assert [each.id for each in made] == call["ids"], call
    assert {each.id: each.etag for each in client.list(finished=True)} == etags

    first = next(call for call in record["calls"] if call["method"] == "reserve")
    with pytest.raises(Conflict) as reused:
        send(clients[first["caller"]], "reserve", first["arguments"][::-1], first["options"])
    assert reused.value.reason is Reason.REQUEST_ID_REUSED

    assert {each.owner for each in clients["acme"].list()} == {"acme"}
    assert len(clients["wall"].list(finished=True)) == len(etags)
    with pytest.raises(Unauthenticated):
        clients["revoked"].list()

    held = client.list(states="HELD")[0]
    assert client.commit(held.id, etag=etags[held.id]).state is State.SCHEDULED


@pytest.mark.parametrize(("file", "store"), IN_PLACE[:1])
def test_a_repair_lights_what_was_down(upgraded, start_lab):
    record, client = upgraded.record, upgraded.clients["noc"]
    lab = connect_switches(upgraded, faulty_lab(upgraded, start_lab))
    assert_as_recorded(record, client)
    down = [each for each in client.list(states="DOWN") if each.lightpaths]
    assert down
    assert all(lab.check(each).dark for each in down)

    for link in lab.network.links_at[record["faults"]["cut_off"]]:
        lab.repair(link.id)
    wait_until(lambda: all(client.get(each).state is State.ACTIVE for each in down))
    wait_until(lambda: all(lab.check(client.get(each)).lit for each in down))


@pytest.mark.parametrize("store", KINDS)
def test_the_record_has_every_kind_in_every_state(release, store):
    record = read_record(release, store)
    states, riders = defaultdict(set), defaultdict(set)
    for old in record["reservations"]:
        for lightpath in old["lightpaths"]:
            riders[lightpath["id"]].add(old["id"])
    for old in record["reservations"]:
        paths = old["lightpaths"]
        traits = {
            "duplex": not old["one_way"],
            "one-way": old["one_way"] and len(old["endpoints"]) == 2,
            "tree": len(old["endpoints"]) > 2,
            "trunk": any(end["vlan"] for end in old["endpoints"]),
            "circuit": old["rate"] and len(paths) == 1,
            "chain": old["rate"] and len(paths) > 1,
            "sharing": any(len(riders[path["id"]]) > 1 for path in paths),
            "link-protected": old["protection"] == "link" and len(paths) == 2,
            "node-protected": old["protection"] == "node" and len(paths) == 2,
            "batch": old["name"] == "batched 150G",
            "priority": old["priority"],
            "tenant": old["owner"] == "acme",
            **old["constraints"],
        }
        for trait, value in traits.items():
            states[trait] |= {old["state"]} if value else set()
    every = {"HELD", "SCHEDULED", "ACTIVATING", "ACTIVE", "DOWN", "ENDED", "CANCELLED"}
    assert {trait: every - found for trait, found in states.items() if every - found} == {}
    assert any(old["on_backup"] for old in record["reservations"])
    assert any(old["protection"] and len(old["lightpaths"]) == 1 for old in record["reservations"])
    assert any(not old["lightpaths"] for old in record["reservations"])
    assert any(old["series"] for old in record["reservations"])
    assert any(window["stuck"] for window in record["maintenance"])
