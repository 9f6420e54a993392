import os
import re
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from tests.support.controller import ControllerProcess
from tests.support.square import write_square


def test_the_manager_hears_when_it_serves_and_when_it_stops(tmp_path, cleanup):
    manager = cleanup.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    manager.bind("")  # Linux picks an abstract name
    manager.settimeout(60)
    controller = cleanup.enter_context(ControllerProcess(write_square(tmp_path), tmp_path))
    controller.start(env=os.environ | {"NOTIFY_SOCKET": f"@{manager.getsockname()[1:].decode()}"})
    assert (manager.recv(99), controller.client.list()) == (b"READY=1", [])
    assert (controller.terminate(), manager.recv(99)) == (0, b"STOPPING=1")


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="this machine has no systemd")
def test_systemd_accepts_the_manuals_unit(tmp_path):
    manual = (Path(__file__).parents[2] / "docs/operations.md").read_text()
    unit = re.search("```ini\n(.*?)```", manual, re.DOTALL)[1]
    file = tmp_path / "waveplane.service"
    file.write_text(re.sub(r"ExecStart=\S+", f"ExecStart={sys.executable}", unit))
    done = subprocess.run(["systemd-analyze", "verify", file], capture_output=True, text=True)
    assert (done.returncode, "waveplane.service" in done.stderr) == (0, False), done.stderr
