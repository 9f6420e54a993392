import os
from pathlib import Path

import pytest
from tests.support.square import write_square
from tests.support.waiting import wait_until

from waveplane import Demand

CORES = os.sched_getaffinity(0)
pytestmark = pytest.mark.skipif(len(CORES) < 2, reason="there is no core to choose")


def cores_of_threads(pid):
    """Of all but the main one."""
    threads = set(map(int, os.listdir(f"/proc/{pid}/task"))) - {pid}
    try:
        return set().union(*map(os.sched_getaffinity, threads))
    except ProcessLookupError:
        return cores_of_threads(pid)


def children(pid):
    lists = Path(f"/proc/{pid}/task").glob("*/children")
    return [int(child) for each in lists for child in each.read_text().split()]


def test_threads_share_an_allowed_core_and_solves_get_them_all(start_controller, tmp_path):
    controller = start_controller(write_square(tmp_path))
    pid, client = controller.pid, controller.client
    source, target = client.topology().network.nodes[:2]
    wait_until(lambda: len(cores_of_threads(pid)) == 1)

    client.plan("rwa", [Demand("d", source.name, (target.name,))], method="lffp")
    assert list(map(os.sched_getaffinity, children(pid))) == [CORES]

    other = {min(CORES - cores_of_threads(pid))}
    os.sched_setaffinity(pid, other)
    wait_until(lambda: cores_of_threads(pid) == other)


def test_pinning_can_be_turned_off(start_controller, tmp_path):
    controller = start_controller(write_square(tmp_path), "--no-pin")
    assert cores_of_threads(controller.pid) == CORES
