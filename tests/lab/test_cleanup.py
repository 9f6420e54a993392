"""However a lab ends, the machine is as it was."""

import os
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from tests.support.waiting import wait_until

from waveplane.model.build import build_network
from waveplane.model.network import Link
from waveplane_lab import Lab, LabError

NETWORK = build_network([Link("A", "B")])
OWNER = """
import sys
from waveplane.model.build import build_network
from waveplane.model.network import Link
from waveplane_lab import Lab

with Lab(build_network([Link("A", "B")]), sandbox=sys.argv[1] == "True") as lab:
    if not lab.sandbox:
        guest = lab.popen("A", ["sh", "-c", "echo; exec sleep 600"])
        guest.stdout.readline()
    print(lab.name, flush=True)
    sys.stdin.read()
"""


def processes_using(lab_dir):
    """Every process of a lab inherits the variable that names its directory."""
    found = {}
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if f"WAVEPLANE_LAB_DIR={lab_dir}\0".encode() in (process / "environ").read_bytes():
                found[int(process.name)] = (process / "cmdline").read_text()
    return found


def machine():
    limits = ["fs/file-max", "net/core/rmem_max", "net/core/netdev_max_backlog", "kernel/pty/max"]
    limits.append("net/ipv6/conf/default/disable_ipv6")
    paths = [Path("/proc/sys", limit) for limit in limits]
    return socket.if_nameindex(), [path.read_text() for path in paths if path.exists()]


@pytest.fixture
def owner(lab_dir, sandbox, cleanup):
    command = [sys.executable, "-c", OWNER, str(sandbox)]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    cleanup.enter_context(process)
    assert (lab_dir / process.stdout.readline().strip() / "ready").exists()
    assert any("ovs-vswitchd" in line for line in processes_using(lab_dir).values())
    return process


def test_labs_run_side_by_side_and_leave_nothing(lab_dir, sandbox):
    before, descriptors = machine(), len(os.listdir("/proc/self/fd"))
    with Lab(NETWORK, sandbox=sandbox) as one, Lab(NETWORK, sandbox=sandbox) as other:
        one.ofctl("A", "add-flow", "in_port=1,actions=output:2")
        assert (len(one.probe("A")), len(other.probe("A"))) == (1, 0)
        assert machine() == before
        with pytest.raises(LabError, match="several labs are running"):
            Lab.attach()
    assert processes_using(lab_dir) == {}
    assert list(lab_dir.iterdir()) == []
    assert len(os.listdir("/proc/self/fd")) <= descriptors


def test_killing_the_owner_leaves_nothing(lab_dir, owner):
    owner.kill()
    wait_until(lambda: not processes_using(lab_dir))
    assert list(lab_dir.iterdir()) == []


def test_the_next_lab_clears_up_after_a_killed_supervisor(lab_dir, owner):
    (supervisor,) = (pid for pid, line in processes_using(lab_dir).items() if ".supervisor" in line)
    os.kill(supervisor, signal.SIGKILL)
    owner.stdin.close()
    wait_until(lambda: not processes_using(lab_dir))
    (stale,) = lab_dir.iterdir()
    with pytest.raises(LabError, match="no lab is running"):
        Lab.attach()
    unrelated = lab_dir / "lab-notes"
    unrelated.mkdir()
    with Lab(NETWORK, sandbox=True):
        assert not stale.exists()
    assert list(lab_dir.iterdir()) == [unrelated]


def test_a_directory_that_others_can_write_to_is_refused(lab_dir):
    lab_dir.chmod(0o777)
    with pytest.raises(LabError, match="only you can write"), Lab(NETWORK, sandbox=True):
        pass
