from tests.support.chaos import MESH, SERVE, Chaos
from tests.support.topologies import write_topology


def test_every_promise_outlives_a_seeded_run_of_faults(start_testbed, tmp_path):
    controller, lab = start_testbed(write_topology(tmp_path, MESH, wavelengths=3), *SERVE)
    counts = Chaos(controller, lab, seed=1).run(faults=30)
    assert all(counts[kind] for kind in ("cut", "repair", "switch started", "kill -9", "seen down"))
    assert counts["probed"] > 50
    assert "Traceback" not in controller.log
