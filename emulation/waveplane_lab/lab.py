"""The testbed's one interface, over Mininet and the sandbox."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn, Self

from waveplane.address import parse_address
from waveplane.formats.pem import TlsFiles
from waveplane.model.errors import suggest
from waveplane.model.network import Link, Network
from waveplane.model.reservation import Endpoint, Reservation
from waveplane_lab import rundir, traffic
from waveplane_lab.backend import Fabric
from waveplane_lab.faults import Faults
from waveplane_lab.layout import Attachment, Layout, Place
from waveplane_lab.mininet_backend import MininetFabric
from waveplane_lab.probing import Check, Probe, Prober, Stream
from waveplane_lab.sandbox_backend import SandboxFabric
from waveplane_lab.switches import Switches
from waveplane_lab.system import LabError, environment, require_open_vswitch, why_not_mininet


def _resolve(address: str) -> str:
    """Open vSwitch wants a number, and one that can be dialled."""
    parsed = parse_address(address)
    try:
        found = socket.getaddrinfo(parsed.host, parsed.port, type=socket.SOCK_STREAM)
    except OSError as error:
        raise LabError(f"cannot resolve {parsed.host!r}: {error.strerror}") from None
    host = str(min(found, key=lambda entry: entry[0])[4][0])
    return str(replace(parsed, host={"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)))


def _vlan(place: Place) -> int | None:
    return None if isinstance(place, str) else place.vlan


class Lab:
    """A network of OpenFlow 1.3 switches that connect to the controllers at `openflow`.

    Entering the context builds it, and leaving removes every trace. Nodes are given by name and
    links by id. A place is an `Endpoint`, or a node's name for its first client port.
    """

    directory: Path
    """Holds the lab's sockets and log while it runs."""
    _switches: Switches
    _fabric: Fabric
    _prober: Prober
    _faults: Faults

    def __init__(
        self,
        network: Network,
        openflow: str | Sequence[str] = (),
        sandbox: bool = False,
        tls: TlsFiles | None = None,
    ) -> None:
        """With `tls`, the sandbox's switches show its certificate, and trust its authority."""
        if tls and not (sandbox and tls.cert and tls.key and tls.ca):
            raise LabError("TLS needs the sandbox, a certificate, its key and an authority")
        self._tls = tls
        addresses = [openflow] if isinstance(openflow, str) else openflow
        self.network = network
        self.sandbox = sandbox
        self.openflow = tuple(map(_resolve, addresses))
        self.server: str | None = None
        """The controller's gRPC address, if the lab's owner has announced one."""
        self.page: str | None = None
        """The URL of the controller's page. It is announced with the address."""
        self._layout = Layout(network)
        self._cleanup = ExitStack()
        self._open = False

    # Starting and stopping

    def __enter__(self) -> Self:
        if not self._open:
            try:
                self._start()
            except BaseException:
                self.close()
                raise
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Remove the lab; or, if it was only attached to, let go of it."""
        self._open = False
        self._cleanup.close()

    def wait(self) -> NoReturn:
        """Block until interrupted, or raise if the switches die."""
        while True:
            self._switches.appctl("version")
            time.sleep(0.5)

    def _start(self) -> None:
        require_open_vswitch()
        if not self.sandbox and (reason := why_not_mininet()):
            raise LabError(f"{reason}; the sandbox (--sandbox) does not")
        self.directory, lock = rundir.claim()
        self._cleanup.callback(os.close, lock)
        self.announce(None)
        with open(self.directory / "log", "ab") as log:
            keeper = subprocess.Popen(
                [
                    sys.executable,
                    "-P",
                    "-m",
                    "waveplane_lab.processes.supervisor",
                    str(self.directory),
                ],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=environment(),
                pass_fds=[lock],
                start_new_session=True,  # Ctrl-C is for the owner, which then stops it in order
            )
        self._cleanup.callback(keeper.communicate, b"stop\n")
        assert keeper.stdout is not None
        report = keeper.stdout.readline().decode(errors="replace").strip()
        if report != "ready":
            raise LabError(f"the testbed did not start: {report or 'its keeper was killed'}")
        self._join()
        self._switches.initialise()
        if tls := self._tls:
            tls.context(server=False)  # Open vSwitch would only log what is wrong with them
            self._switches.use_tls(*(Path(file).resolve() for file in (tls.cert, tls.key, tls.ca)))
            (self.directory / "tls").touch()
        self._boot(list(self.network.nodes_by_name), self.network.links)
        (self.directory / "ready").touch()

    def _join(self) -> None:
        self._switches = Switches(self.directory, self._layout)
        self._cleanup.callback(self._switches.close)
        if self.sandbox:
            self._fabric = SandboxFabric(self.directory, self._layout, self._switches)
        else:
            self._fabric = MininetFabric(self.directory, self._layout)
        self._cleanup.callback(self._fabric.close)
        self._prober = Prober(self._fabric, self._switches)
        self._faults = Faults(self.directory, self._layout, self._fabric, self._switches)
        self._open = True

    def _boot(self, nodes: Sequence[str], links: Sequence[Link]) -> None:
        self._switches.add(nodes, self._fabric.datapath, self._fabric.interface_options())
        self._faults.apply(links)
        self._switches.set_controllers(nodes, self._targets())

    def _targets(self) -> list[str]:
        if (self.directory / "tls").exists():
            return [f"ssl:{address}" for address in self.openflow]
        return self._fabric.controller_targets(self.openflow)

    # Working from another process

    @property
    def name(self) -> str:
        return self.directory.name

    def announce(self, server: str | None) -> None:
        """Tell those who attach where the controller's gRPC API is."""
        self.server = server
        manifest = rundir.Manifest(self.network, self.sandbox, self.openflow, server, self.page)
        manifest.write(self.directory)

    @classmethod
    def attach(cls, name: str | None = None) -> Self:
        """Join a lab that another process of this user runs. Without a name, the only one."""
        labs = {directory.name: directory for directory in rundir.running()}
        if not labs:
            raise LabError("no lab is running for this user; start one with `waveplane lab`")
        if name is None and len(labs) > 1:
            raise LabError(f"several labs are running; name one (--lab): {', '.join(labs)}")
        if name is not None and name not in labs:
            raise LabError(f"no running lab is called {name!r}{suggest(name, labs)}")
        directory = labs[name or next(iter(labs))]
        manifest = rundir.Manifest.read(directory)
        lab = cls(manifest.network, manifest.openflow, manifest.sandbox)
        lab.directory, lab.server, lab.page = directory, manifest.server, manifest.page
        lab._join()
        return lab

    # Frames

    def probe(self, source: Place) -> list[Endpoint]:
        """Send one frame in, and return every endpoint at which it came out, once for each copy."""
        port = self._layout.attachment(source)
        return [] if self.is_stopped(port.node) else self._prober.probe(port, _vlan(source))

    def check(self, reservation: Reservation) -> Check:
        """Probe a reservation from its source and, if it is duplex, back."""
        source, *leaves = reservation.endpoints
        trials = [(source, tuple(leaves))]
        if not reservation.one_way:
            trials += [(leaf, (source,)) for leaf in leaves]
        return Check(tuple(Probe(start, ends, tuple(self.probe(start))) for start, ends in trials))

    def stream(self, source: Place, rate: float = 200) -> AbstractContextManager[Stream]:
        """Send `rate` numbered frames a second while the context lasts."""
        return self._prober.stream(self._layout.attachment(source), _vlan(source), rate)

    # Hosts

    @property
    def hosts(self) -> tuple[Attachment, ...]:
        """Every client and trunk port. In Mininet, each has a host."""
        return tuple(self._layout.attachments.values())

    def _mininet(self) -> MininetFabric:
        if not isinstance(self._fabric, MininetFabric):
            raise LabError("the sandbox has no hosts: probe it, or run the lab in Mininet as root")
        return self._fabric

    def ip(self, host: Place) -> str:
        port = self._layout.attachment(host)
        if port.trunk:
            raise LabError(f"the host on the trunk of {port.node} has no IP address: probe it")
        return port.ip

    def command(self, host: Place, command: Sequence[str]) -> list[str]:
        """The command line that runs `command` on a host."""
        return self._mininet().command(self._layout.attachment(host).host, command)

    def run(
        self, host: Place, command: Sequence[str], **options: Any
    ) -> subprocess.CompletedProcess[str]:
        """`subprocess.run` on a host, capturing text unless told otherwise."""
        return subprocess.run(self.command(host, command), **self._capturing(options))

    def popen(self, host: Place, command: Sequence[str], **options: Any) -> subprocess.Popen[str]:
        """`subprocess.Popen` on a host. The process ends with the lab at the latest."""
        process = subprocess.Popen(self.command(host, command), **self._capturing(options))
        self._cleanup.enter_context(process)
        self._cleanup.callback(process.kill)
        return process

    @staticmethod
    def _capturing(options: dict[str, Any]) -> dict[str, Any]:
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        return {**pipes, "text": True, "env": {**environment(), "LC_ALL": "C.UTF-8"}, **options}

    def _prepare(self, source: Place, destination: Place) -> str:
        # An address that failed to resolve in the dark is not asked for again at once.
        ip = self.ip(destination)
        self.run(source, ["ip", "neighbour", "flush", "to", ip])
        self._switches.forget_cached_flows()
        return ip

    def ping(
        self, source: Place, destination: Place, count: int = 3, timeout: float = 1
    ) -> traffic.Ping:
        ip = self._prepare(source, destination)
        done = self.run(source, ["ping", "-nq", f"-c{count}", "-i0.05", f"-W{timeout}", ip])
        return traffic.Ping.parse(done.stdout + done.stderr)

    def transfer(self, source: Place, destination: Place, seconds: float = 1) -> traffic.Transfer:
        """Run TCP from one host to another, as fast as it goes."""
        ip = self._prepare(source, destination)
        tcp = socket.AF_INET, socket.SOCK_STREAM
        with (
            self._mininet().socket(self._layout.attachment(source), *tcp) as sender,
            self._mininet().socket(self._layout.attachment(destination), *tcp) as listener,
        ):
            return traffic.transfer(sender, listener, ip, seconds)

    def frames_heard(self, host: Place) -> int:
        """How many frames of any kind have ever reached a host."""
        return self._mininet().frames_heard(self._layout.attachment(host))

    # Faults

    def is_cut(self, link: str) -> bool:
        return self._faults.cut_mark(link).exists()

    def is_stopped(self, node: str) -> bool:
        return self._faults.stop_mark(node).exists()

    def cut(self, link: str) -> None:
        """Cut a link: it carries nothing, and the ports at both ends report that they are down."""
        self._faults.cut_mark(link).touch()
        self._faults.apply([self.network.link(link)])

    def repair(self, link: str) -> None:
        self._faults.cut_mark(link).unlink(missing_ok=True)
        self._faults.apply([self.network.link(link)])

    def disconnect(self, node: str) -> None:
        """Take a switch's control channel away. It keeps its tables, and goes on switching."""
        self._switches.set_controllers([node], ())

    def connect(self, node: str) -> None:
        self._switches.set_controllers([node], self._targets())

    def reconnect(self, node: str) -> None:
        """Close a switch's control channel and open a new one at once."""
        self.disconnect(node)
        self.connect(node)

    def stop_switch(self, node: str) -> None:
        """Power a switch off: its tables are lost, and its neighbours see their ports go down."""
        self._faults.stop_mark(node).touch()
        self._switches.remove(node)
        self._faults.apply(self.network.links_at[self.network.node(node).name])

    def start_switch(self, node: str) -> None:
        if self.is_stopped(node):
            name = self.network.node(node).name
            self._faults.stop_mark(name).unlink()
            self._boot([name], self.network.links_at[name])

    # Tables

    def ofctl(self, node: str, command: str, *arguments: str) -> str:
        """Run `ovs-ofctl COMMAND SWITCH ARGUMENTS...` and return what it prints."""
        if self.is_stopped(node):
            raise LabError(f"the switch at {node} is stopped")
        return self._switches.ofctl(node, command, *arguments)

    def flows(self, node: str) -> list[str]:
        """A switch's flow entries as `ovs-ofctl` writes them, sorted and without counters."""
        lines = self.ofctl(node, "dump-flows", "--no-stats").splitlines()
        return sorted(line.strip() for line in lines)

    def groups(self, node: str) -> list[str]:
        return self._entries(node, "dump-groups", "group_id=")

    def meters(self, node: str) -> list[str]:
        return self._entries(node, "dump-meters", "meter=")

    def _entries(self, node: str, command: str, start: str) -> list[str]:
        lines = self.ofctl(node, command).splitlines()
        _, *entries = " ".join(line for line in lines if not line.startswith("OFPST")).split(start)
        return sorted(start + " ".join(entry.split()) for entry in entries)

    def wipe(self, node: str) -> None:
        """Empty a switch's tables behind the controller's back."""
        for command in ("del-flows", "del-groups", "del-meters"):
            self.ofctl(node, command)
