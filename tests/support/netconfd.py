"""Debian's `netconfd` with the published YANG models, behind an SSH server of the lab's."""

import os
import re
import shutil
import subprocess
import tempfile
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import paramiko
from tests.support.waiting import wait_until

from waveplane_lab.roadms.ssh import USER, SshServer

FOLDERS = {
    "2.2.1": "openroadm-2.2.1",
    "7.1": "openroadm-7.1",
    "openconfig": "openconfig-wavelength-router",
}
_LAYERS = ("optical-transport", "media-channel", "network-media-channel")
_OPENROADM = ("device", "interfaces", "alarm", *(f"{layer}-interfaces" for layer in _LAYERS))
_PATH = os.environ["PATH"] + ":/usr/sbin"


def models_of(kind):
    """The folder of a kind's YANG files, or None if there is none."""
    folder = Path(os.environ.get("WAVEPLANE_DATA", "/nowhere"), "yang", FOLDERS[kind])
    return folder if folder.is_dir() else None


def modules_of(kind):
    if kind == "openconfig":
        return ["openconfig-platform", "openconfig-wavelength-router"]
    return [f"org-openroadm-{name}" for name in _OPENROADM]


def _loosened(source, copy):
    """netconfd cannot load either model as published. libyang is given them unchanged."""
    shutil.copytree(source, copy, copy_function=shutil.copyfile)
    changes = {
        "org-openroadm-device.yang": [
            # Its `refine` does not reach through a nested `uses`.
            (
                r"(grouping port-name \{.*?)uses circuit-pack-name;",
                r"\1leaf circuit-pack-name { type leafref { path "
                r'"/org-openroadm-device/circuit-packs/circuit-pack-name"; } }',
            ),
            # It allows no mandatory container at the top.
            (r"container org-openroadm-device \{", r'\g<0> presence "netconfd";'),
        ],
        "openconfig-platform-common.yang": [(r"type leafref \{[^}]*\}", "type string;")],
    }
    for name, edits in changes.items():
        for pattern, replacement in edits if (file := copy / name).exists() else ():
            text, made = re.subn(pattern, replacement, file.read_text(), count=1, flags=re.DOTALL)
            assert made
            file.write_text(text)
    return copy


class Netconfd(ExitStack):
    """One device. `device` is what a topology needs to log in to it."""

    def __init__(self, kind, equipment, commit_seconds=0.0):
        """`commit_seconds` are added to each commit, as hardware would take them."""
        super().__init__()
        self.kind, self._equipment, self._commit_seconds = kind, equipment, commit_seconds

    def __enter__(self):
        folder = self._folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        host, client = paramiko.ECDSAKey.generate(), paramiko.ECDSAKey.generate()
        (folder / "host.pub").write_text(f"{host.get_name()} {host.get_base64()}")
        client.write_private_key_file(str(folder / "id"))
        self.server = SshServer(host, client, self._serve)
        self.callback(self.server.close)
        self._port = self.server.address.rpartition(":")[2]
        self.device = {
            "driver": "openconfig" if self.kind == "openconfig" else "openroadm",
            "address": self.server.address,
            "user": USER,
            "key_file": str(folder / "id"),
            "host_key_file": str(folder / "host.pub"),
        }
        base = "urn:ietf:params:xml:ns:netconf:base:1.0"
        (folder / "startup.xml").write_text(f'<config xmlns="{base}">{self._equipment}</config>')
        (folder / "startup-cfg-txid.txt").write_text("0\n")
        models = _loosened(models_of(self.kind), folder / "yang")
        command = [
            "netconfd",
            f"--modpath={models}:/usr/share/yuma/modules",
            *(f"--module={name}" for name in modules_of(self.kind)),
            f"--startup={folder}/startup.xml",
            f"--datapath={folder}",
            f"--port={self._port}",
            f"--ncxserver-sockname={folder}/s",
            f"--superuser={USER}",
            *("--target=candidate", "--max-burst=0", "--with-url=false"),
        ]
        # With HOME set, it would write to the user's own.
        with open(folder / "log", "w") as log:
            process = subprocess.Popen(
                command, cwd=folder, env={"PATH": _PATH}, stdout=log, stderr=log
            )
        self.callback(process.wait)
        self.callback(process.kill)
        wait_until(lambda: (folder / "s").exists() or process.poll() is not None)
        assert process.poll() is None, (folder / "log").read_text()[-3000:]
        self.server.start()
        return self

    def _serve(self, channel):
        connection = f"127.0.0.1 1 127.0.0.1 {self._port}"
        with subprocess.Popen(
            ["netconf-subsystem", f"--ncxserver-sockname={self._port}@{self._folder}/s"],
            env={"PATH": _PATH, "USER": USER, "SSH_CONNECTION": connection},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
        ) as front:
            threading.Thread(
                target=_copy, args=(front.stdout.read, channel.sendall), daemon=True
            ).start()
            _copy(lambda size: self._delayed(channel.recv(size)), front.stdin.write)
            front.kill()

    def _delayed(self, request):
        time.sleep(self._commit_seconds * (b"<commit" in request))
        return request


def _copy(read, write):
    with suppress(OSError, EOFError, ValueError):
        while data := read(1 << 16):
            write(data)
