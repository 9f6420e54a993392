"""From an orchestrator's POST to frames through ROADMs, and back to clean devices."""

import time

from tests.support.networks import route
from tests.support.roadms import once, sound, start_roadms  # noqa: F401
from tests.support.tapi import CONNECTIVITY, CONTEXT, Orchestrator, has_yang, size, validate
from tests.support.topologies import tables, write_topology

from waveplane import State
from waveplane.web.tapi.values import write_time


def summary(notification):
    severity = notification.get("alarm-info", {}).get("perceived-severity")
    return notification["target-object-identifier"], severity or notification["notification-type"]


def test_a_post_is_lit_over_netconf_restored_and_deleted(start_roadms, web_address):  # noqa: F811
    drivers = {"A": "openroadm", "B": "openconfig", "C": "openroadm"}
    serve = "--web", web_address, "--switch-deadline", 30
    flex = {"grid": {"slots": 32}, "modes": "default"}
    bed = start_roadms("A-B:90 B-C:90 C-A:90", drivers, lab=True, serve=serve, **flex)
    client, lab, devices = bed.client, bed.lab, bed.roadms.devices
    tapi, told = Orchestrator(f"http://{web_address}/"), []

    def await_notification(*wanted):
        told.append(next(stream))
        while summary(told[-1]) != wanted:
            told.append(next(stream))

    with tapi.notifications() as stream:
        service = tapi.create("wave", "A/1", "B/1", requested_capacity=size("50", "GHz"))
        assert service["operational-state"] == "ENABLED"
        (made,) = client.list()
        assert "<dst-if>SRG1-PP1-TXRX-nmc-" in devices["A"].config()
        assert [len(devices[node].beams()) for node in "ABC"] == [2, 2, 0]
        assert (made.lightpaths[0].width_ghz, lab.check(made).lit) == (50, True)
        spec = "tapi-photonic-media:media-channel-service-interface-point-spec"
        point = f"{CONTEXT}/service-interface-point={tapi.uuids['B/1']}"
        (band,) = tapi.get(f"{point}/{spec}/mc-pool/occupied-spectrum")
        assert int(band["lower-frequency"]) + 25_000 == round(made.lightpaths[0].centre_thz * 1e6)

        lab.cut("A-B")
        await_notification(tapi.uuids["A-B"], "MAJOR")
        assert lab.check(once(client, made, lambda now: sound(now) and route(now) == "ACB")).lit
        assert tapi.service("wave")["operational-state"] == "ENABLED"

        lab.cut("C-A")
        await_notification("wave", "CRITICAL")
        once(client, made, lambda now: now.state is State.DOWN)
        assert tapi.service("wave")["operational-state"] == "DISABLED"
        assert {each.kind for each in client.alarms()} == {"OUTAGE"}
        lab.repair("A-B")
        await_notification("wave", "CLEARED")
        assert lab.check(once(client, made, sound)).lit
        context = tapi.get(CONTEXT)

        assert tapi.delete("wave").status == 204
        await_notification("wave", "OBJECT_DELETION")
    changes = [change for each in told for change in each.get("changed-attributes", ())]
    detour = f"{tapi.uuids['C-A']} {tapi.uuids['B-C']}"
    assert detour in [each["new-value"] for each in changes if each["value-name"] == "route"]
    assert lab.check(client.get(made)).dark
    assert (tapi.services(), tables(lab)) == ([], [])
    for device in devices.values():
        assert (device.beams(), "mc-" in device.config()) == ([], False)
    if has_yang():
        validate(context, told)


def test_a_scheduled_tree_and_a_protected_pair_carry_frames(start_testbed, web_address, tmp_path):
    file = write_topology(tmp_path, "A-B B-C C-A")
    controller, lab = start_testbed(file, "--web", web_address, "--switch-deadline", 30)
    client, tapi = controller.client, Orchestrator(f"http://{web_address}/")
    resilience = {"protection-type": "ONE_FOR_ONE_PROTECTION"}
    pair = tapi.create("pair", "A/1", "B/1", resilience_type=resilience)
    tapi.create("tree", "A/2", "B/2", "C/2", schedule={"start-time": write_time(time.time() + 0.5)})
    assert lab.check(once(client, "tree", sound)).lit
    assert tapi.service("tree")["lifecycle-state"] == "INSTALLED"

    lab.cut("A-B")
    assert lab.check(once(client, "pair", lambda now: now.on_backup and now.state == "ACTIVE")).lit
    routes = tapi.get(f"{CONNECTIVITY}/connection={pair['connection'][0]['connection-uuid']}/route")
    states = {each["local-id"]: each["resilience-route-pac"]["route-state"] for each in routes}
    assert states["backup"] == "tapi-connectivity:ROUTE_STATE_CURRENT" != states["working"]
    assert lab.check(once(client, "tree", sound)).lit
    if has_yang():
        validate(tapi.get(CONTEXT))
