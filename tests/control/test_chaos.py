from tests.support.chaos import MESH, SERVE, Chaos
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
