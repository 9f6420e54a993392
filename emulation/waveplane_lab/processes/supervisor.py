"""The process that supervises a lab's daemons, and cleans up after them.

It waits on a pipe from the lab's owner, which closes however the owner dies. If the supervisor
itself dies, the kernel kills its children. So no process is ever looked up by name, or left
running.
"""

import ctypes
import json
import os
import resource
import shutil
import signal
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack, suppress
from pathlib import Path

from waveplane_lab.rundir import Manifest
from waveplane_lab.system import LabError, output_of, wait_for

_PR_SET_PDEATHSIG = 1
_QUIET = ("-vconsole:warn", "-vsyslog:off", "--no-chdir")


def _die_with_parent() -> None:
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def _spawn(stack: ExitStack, command: list[str]) -> subprocess.Popen[bytes]:
    child = subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, preexec_fn=_die_with_parent
    )
    stack.callback(child.wait)
    stack.callback(child.kill)
    return child


def _await_socket(path: Path, child: subprocess.Popen[bytes]) -> None:
    def listening() -> bool:
        if child.poll() is not None:
            raise LabError("Open vSwitch stopped as it started")
        with socket.socket(socket.AF_UNIX) as client:
            return client.connect_ex(str(path)) == 0

    wait_for(listening, "Open vSwitch to start")


def _kill_host_processes(namespaces: set[str]) -> None:
    """Kill the commands that users started on hosts, which would keep the namespaces alive."""
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if os.readlink(process / "ns/net") in namespaces:
                os.kill(int(process.name), signal.SIGKILL)


def _start_mininet(stack: ExitStack, directory: Path, switch: list[str]) -> subprocess.Popen[bytes]:
    isolate = ["unshare", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"]
    build_network = [
        sys.executable,
        "-P",
        "-m",
        "waveplane_lab.processes.mininet_network",
        str(directory),
    ]
    child = _spawn(stack, [*isolate, *build_network, *switch])
    assert child.stdout is not None
    report = child.stdout.readline()
    if not report:
        raise LabError("Mininet could not build the network")
    inside = f"/proc/{child.pid}/root/proc"
    processes = {host: f"{inside}/{pid}" for host, pid in json.loads(report).items()}
    (directory / "hosts.json").write_text(json.dumps(processes))
    namespaces = [f"{process}/ns/net" for process in processes.values()]
    for namespace in namespaces:  # held open, so that no other namespace can take its number
        stack.callback(os.close, os.open(namespace, os.O_RDONLY))
    stack.callback(_kill_host_processes, {os.readlink(namespace) for namespace in namespaces})
    stack.callback(child.communicate)  # closes its input, and waits until all inside have ended
    return child


def _start(stack: ExitStack, directory: Path) -> None:
    manifest = Manifest.read(directory)
    os.environ.update(
        {f"OVS_{kind}DIR": str(directory) for kind in ("RUN", "LOG", "DB", "SYSCONF")}
    )
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 65536), most_files))

    database, address = str(directory / "conf.db"), directory / "db.sock"
    output_of(["ovsdb-tool", "create", database])
    server = ["ovsdb-server", database, f"--remote=punix:{address}", "--unixctl=none", *_QUIET]
    _await_socket(address, _spawn(stack, server))

    control = directory / "switch.ctl"
    switch = ["ovs-vswitchd", f"unix:{address}", f"--unixctl={control}", *_QUIET]
    switch += ["--disable-system", "--disable-system-route"]
    if manifest.sandbox:
        child = _spawn(stack, [*switch, "--enable-dummy=override"])
    else:
        import asyncio  # the sandbox starts sooner without it

        from waveplane_lab.processes import relay

        child = _start_mininet(stack, directory, switch)
        relaying = relay.serve(directory, manifest.openflow)
        threading.Thread(target=asyncio.run, args=[relaying], daemon=True).start()
    _await_socket(control, child)


def main(directory: Path) -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with ExitStack() as stack:
        stack.callback(shutil.rmtree, directory, ignore_errors=True)
        try:
            _start(stack, directory)
        except (LabError, OSError) as error:
            log = (directory / "log").read_text(errors="replace").splitlines()
            print("; ".join([str(error), *log[-1:]]), flush=True)
            return
        print("ready", flush=True)
        sys.stdin.readline()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
