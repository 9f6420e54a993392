"""Check for the programs and privileges that the testbed needs, run commands, and wait."""

import os
import shutil
import subprocess
import time
from collections.abc import Callable, Sequence

from waveplane.model.errors import Reason, Unavailable

STEP_TIMEOUT = 60.0
"""Seconds after which a step that should take milliseconds is given up."""

_SANDBOX_PROGRAMS = ("ovs-vswitchd", "ovsdb-server", "ovsdb-tool", "ovs-ofctl")
_MININET_PACKAGES = {
    "mnexec": "mininet",
    "ethtool": "ethtool",
    "ifconfig": "net-tools",
    "ip": "iproute2",
    "ping": "iputils-ping",
    "nsenter": "util-linux",
    "unshare": "util-linux",
}


class LabError(Unavailable):
    """The testbed could not be built, or could not do what was asked."""

    default_reason = Reason.TESTBED_FAILED


def environment() -> dict[str, str]:
    """The environment for child processes. Debian keeps sbin off an ordinary user's path."""
    path = os.environ.get("PATH", os.defpath)
    return {**os.environ, "PATH": f"{path}:/usr/local/sbin:/usr/sbin:/sbin"}


def _missing(program: str) -> bool:
    return shutil.which(program, path=environment()["PATH"]) is None


def require_open_vswitch() -> None:
    for program in filter(_missing, _SANDBOX_PROGRAMS):
        raise LabError(
            f"the testbed needs Open vSwitch, and {program} is not installed; "
            "on Debian or Ubuntu: apt-get install openvswitch-switch"
        )


def why_not_mininet() -> str | None:
    """Check whether a lab can run in Mininet on this machine.

    Returns:
        A sentence that names the missing privilege or program, or None if Mininet can run.
    """
    if os.geteuid() != 0:
        return "Mininet needs root"
    for program in filter(_missing, _MININET_PACKAGES):
        return f"Mininet needs {program}, from the package {_MININET_PACKAGES[program]}"
    if not os.path.exists("/dev/net/tun"):
        return "Open vSwitch needs /dev/net/tun to run under Mininet"
    try:
        output_of(["unshare", "--net", "--pid", "--fork", "--mount-proc", "true"])
    except LabError:
        return "Mininet needs to create namespaces, which this machine or container forbids"
    return None


def output_of(command: Sequence[str], stdin: str = "") -> str:
    """Run a command that must succeed."""
    done = subprocess.run(command, input=stdin, capture_output=True, text=True, env=environment())
    if done.returncode:
        raise LabError(f"{command[0]} failed: {done.stderr.strip() or done.stdout.strip()}")
    return done.stdout


def wait_for(condition: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + STEP_TIMEOUT
    pause = 0.001
    while not condition():
        if time.monotonic() > deadline:
            raise LabError(f"waited {STEP_TIMEOUT:.0f} s for {what}")
        time.sleep(pause)
        pause = min(pause * 1.5, 0.05)
