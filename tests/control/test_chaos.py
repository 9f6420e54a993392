from tests.support.chaos import MESH, MIXED_MESH, ROADMS, SERVE, Chaos
from tests.support.roadms import start_roadms  # noqa: F401
from tests.support.topologies import write_topology

from waveplane import Client

KINDS = ("cut", "port no-forward", "client port down", "maintenance", "table full", "reconnect")
KINDS += ("foreign flow added", "kill -9", "seen down", "tables compared")


def test_every_promise_outlives_a_seeded_run_of_faults(start_testbed, tmp_path):
    controller, lab = start_testbed(write_topology(tmp_path, MESH, wavelengths=3), *SERVE)
    with Client(controller.address, patience=60) as client:
        counts = Chaos([controller], client, lab, seed=1).run(faults=40)
    assert [kind for kind in KINDS if not counts[kind]] == []
    assert counts["probed"] > 50
    assert "Traceback" not in controller.log


def test_the_same_with_roadms_among_the_switches(start_roadms):  # noqa: F811
    bed = start_roadms(MIXED_MESH, ROADMS, lab=True, serve=SERVE)
    with Client(bed.controller.address, patience=60) as client:
        counts = Chaos([bed.controller], client, bed.lab, seed=1).run(faults=15)
    assert min(device.commits for device in bed.roadms.devices.values()) > 3
    assert counts["probed"] > 15
    assert "Traceback" not in bed.controller.log
