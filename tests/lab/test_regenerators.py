"""Frames cross a regenerated path, on which the slots change."""

from tests.support.topologies import tables
from tests.support.waiting import wait_until

from waveplane import State

TOPOLOGY = """
grid: {slots: 24}
modes: default
nodes: [A, B, C, {name: R, regenerators: 2}, {name: S, regenerators: 1}]
links:
  - {a: A, b: B, km: 360}
  - {a: B, b: C, km: 360}
  - {a: B, b: R, km: 40}
  - {a: A, b: S, km: 540, blocked: [[191.3, 191.4]]}
  - {a: S, b: C, km: 540}
"""


def shape(reservation):
    return [("".join(each.nodes), each.wavelength) for each in reservation.lightpaths]


def test_frames_cross_a_regenerator_and_are_restored_through_another(start_testbed, tmp_path):
    (topology := tmp_path / "net.yaml").write_text(TOPOLOGY)
    controller, lab = start_testbed(topology, sandbox=True)
    client = controller.client

    def once(reservation, holds):
        return wait_until(lambda: holds(now := client.get(reservation)) and now)

    guarded = client.reserve("A", "C", capacity="400G", protect=True)
    assert shape(guarded) == [("AS", 7), ("SC", 1), ("ABR", 1), ("RBC", 7)]
    assert all(each.margin_db > 0 for each in guarded.lightpaths)
    assert lab.check(guarded).lit
    lab.cut("S-C")
    assert lab.check(once(guarded, lambda now: now.on_backup and now.state is State.ACTIVE)).lit
    lab.repair("S-C")
    client.cancel(guarded)
    wait_until(lambda: client.topology().links["S-C"].state == "UP")

    plain = client.reserve("A", "C", capacity="400G")
    assert (shape(plain), lab.check(plain).lit) == ([("AS", 7), ("SC", 1)], True)
    lab.cut("A-S")
    moved = once(plain, lambda now: now.state is State.ACTIVE and now.paths != plain.paths)
    assert (shape(moved), lab.check(moved).lit) == ([("ABR", 1), ("RBC", 7)], True)
    lab.cut("B-R")
    assert lab.check(once(plain, lambda now: now.state is State.DOWN)).dark
    client.cancel(plain)
    assert tables(lab) == []
