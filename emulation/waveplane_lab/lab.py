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
from waveplane.model.errors import InvalidInput, suggest
from waveplane.model.network import Link, Network
from waveplane.model.reservation import Endpoint, Reservation
from waveplane_lab import rundir, traffic
from waveplane_lab.backend import Backend
from waveplane_lab.faults import Faults
from waveplane_lab.layout import CLIENT_MTU, Attachment, LabLayout, Place
from waveplane_lab.mininet_backend import MininetBackend
from waveplane_lab.probing import Check, Probe, Prober, Stream
from waveplane_lab.sandbox_backend import SandboxBackend
from waveplane_lab.switches import Switches
from waveplane_lab.system import LabError, environment, require_open_vswitch, why_not_mininet


def _resolve(address: str) -> str:
    """Resolve an address for Open vSwitch, which needs a numeric host that is not a wildcard."""
    parsed = parse_address(address)
    try:
        found = socket.getaddrinfo(parsed.host, parsed.port, type=socket.SOCK_STREAM)
    except OSError as error:
        raise LabError(f"cannot resolve {parsed.host!r}: {error.strerror}") from None
    host = str(min(found, key=lambda entry: entry[0])[4][0])
    return str(replace(parsed, host={"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)))


def _vlan(place: Place) -> int | None:
    return None if isinstance(place, str) else place.vlan


_MAX_FLOWS = 64
_HEADER = 14


class Lab:
    """An emulated network of OpenFlow 1.3 switches, one for each node.

    Entering the context builds the lab, and leaving it removes every trace. Nodes are given by name
    and links by id. A place is an `Endpoint`, or a node's name for its first client port.

    Any method raises `InvalidInput` for an unknown node, link or port, and `LabError` if Open
    vSwitch fails.

    Args:
        network: The topology to emulate.
        openflow: The `HOST:PORT` of each controller that the switches connect to, if any.
        sandbox: Use switches with dummy ports and no hosts, which needs no root. Otherwise the lab
            runs in Mininet.
        tls: The certificate and key that the sandbox's switches present, and the authority that
            they trust.

    Raises:
        LabError: An address cannot be resolved, or `tls` is incomplete or given without `sandbox`.
            On entering: a program or privilege is missing, or the switches do not start.
    """

    directory: Path
    """Holds the lab's sockets and log while it runs."""
    _switches: Switches
    _backend: Backend
    _prober: Prober
    _faults: Faults

    def __init__(
        self,
        network: Network,
        openflow: str | Sequence[str] = (),
        sandbox: bool = False,
        tls: TlsFiles | None = None,
    ) -> None:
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
        self._layout = LabLayout(network)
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
        """Remove the lab. A lab that came from `attach` is only disconnected from."""
        self._open = False
        self._cleanup.close()

    def wait(self) -> NoReturn:
        """Block until interrupted.

        Raises:
            LabError: Open vSwitch has died.
        """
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
            supervisor = subprocess.Popen(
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
                # Ctrl-C must reach only the owner, which then stops the lab.
                start_new_session=True,
            )
        self._cleanup.callback(supervisor.communicate, b"stop\n")
        assert supervisor.stdout is not None
        report = supervisor.stdout.readline().decode(errors="replace").strip()
        if report != "ready":
            raise LabError(f"the testbed did not start: {report or 'its keeper was killed'}")
        self._open_connections()
        self._switches.initialise()
        if tls := self._tls:
            tls.context(server=False)  # check the files, as Open vSwitch would only log a fault
            self._switches.use_tls(*(Path(file).resolve() for file in (tls.cert, tls.key, tls.ca)))
            (self.directory / "tls").touch()
        self._boot(list(self.network.nodes_by_name), self.network.links)
        (self.directory / "ready").touch()

    def _open_connections(self) -> None:
        self._switches = Switches(self.directory, self._layout)
        self._cleanup.callback(self._switches.close)
        if self.sandbox:
            self._backend = SandboxBackend(self.directory, self._layout, self._switches)
        else:
            self._backend = MininetBackend(self.directory, self._layout)
        self._cleanup.callback(self._backend.close)
        self._prober = Prober(self._backend, self._switches)
        self._faults = Faults(self.directory, self._layout, self._backend, self._switches)
        self._open = True

    def _boot(self, nodes: Sequence[str], links: Sequence[Link]) -> None:
        self._switches.add(nodes, self._backend.datapath, self._backend.interface_options())
        self._faults.apply(links)
        self._call_controllers(nodes)

    def _call_controllers(self, nodes: Sequence[str]) -> None:
        for node in nodes:
            self._faults.disconnection_marker(node).unlink(missing_ok=True)
        # The switch of an emulated ROADM is programmed by that ROADM.
        switches = [node for node in nodes if not self.network.node(node).device]
        self._switches.set_controllers(switches, self._targets())

    def _targets(self) -> list[str]:
        if (self.directory / "tls").exists():
            return [f"ssl:{address}" for address in self.openflow]
        return self._backend.controller_targets(self.openflow)

    # Working from another process

    @property
    def name(self) -> str:
        """The name by which `attach` and `--lab` find this lab."""
        return self.directory.name

    def announce(self, server: str | None) -> None:
        """Publish the controller's address, and `page`, to the processes that attach later.

        Args:
            server: The `HOST:PORT` of the controller's gRPC API, or None if there is none.
        """
        self.server = server
        manifest = rundir.Manifest(self.network, self.sandbox, self.openflow, server, self.page)
        manifest.write(self.directory)

    @classmethod
    def attach(cls, name: str | None = None) -> Self:
        """Connect to a lab that another process of this user is running.

        Args:
            name: The lab's name. It may be left out if only one lab is running.

        Returns:
            The lab. Closing it leaves the lab running.

        Raises:
            LabError: No such lab is running, or several are and none is named.
        """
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
        lab._open_connections()
        return lab

    # Frames

    def probe(self, source: Place, flows: int = 1) -> list[Endpoint]:
        """Send one frame into a port, and see where it comes out.

        Args:
            source: Where to send it in. If the endpoint has a VLAN id, the frame is tagged.
            flows: Send so many frames, up to 64, each with another destination address. A circuit
                that is spread over several paths sends each flow along one of them.

        Returns:
            Each endpoint at which it came out, once for each copy, with the VLAN id that it had.

        Raises:
            InvalidInput: `flows` is out of range.
        """
        if not 1 <= flows <= _MAX_FLOWS:
            raise InvalidInput(f"a probe has between 1 and {_MAX_FLOWS} flows, not {flows}")
        port = self._layout.attachment(source)
        return [] if self.is_stopped(port.node) else self._prober.probe(port, _vlan(source), flows)

    def probe_all(self, probes: Sequence[tuple[Place, int]]) -> list[list[Endpoint]]:
        """Send several frames at once, which is much quicker than probing with one after another.

        Args:
            probes: For each frame, where to send it in, and the number of its flow.

        Returns:
            For each frame, the endpoints at which it came out.

        Raises:
            InvalidInput: A flow's number is out of range.
        """
        if not all(0 <= flow < _MAX_FLOWS for _, flow in probes):
            raise InvalidInput(f"flows are numbered from 0 to {_MAX_FLOWS - 1}")
        frames = [(self._layout.attachment(at), _vlan(at), flow) for at, flow in probes]
        sent = [n for n, (port, *_) in enumerate(frames) if not self.is_stopped(port.node)]
        arrived: list[list[Endpoint]] = [[] for _ in probes]
        for endpoint, number in self._prober.probe_all([frames[n] for n in sent]):
            arrived[sent[number]].append(endpoint)
        return arrived

    def carry(self, source: Place, frame: bytes) -> list[tuple[Endpoint, bytes]]:
        """Send a frame of your own into a port, and see what comes out.

        Args:
            source: The port to send it into. The frame must have any VLAN tag that it needs.
            frame: An Ethernet frame without its checksum. On its way it has another source
                address, by which it is recognised.

        Returns:
            Each copy, with the port at which it came out.

        Raises:
            InvalidInput: The frame is shorter than its header, or too long for a client port.
        """
        if not _HEADER <= len(frame) <= _HEADER + CLIENT_MTU:
            longest = _HEADER + CLIENT_MTU
            raise InvalidInput(f"a frame has {_HEADER} to {longest} bytes, not {len(frame)}")
        port = self._layout.attachment(source)
        return [] if self.is_stopped(port.node) else self._prober.carry(port, frame)

    def check(self, reservation: Reservation) -> Check:
        """Probe a reservation from its source and, if it is duplex, in the other direction.

        One that is spread over several paths is probed with 64 flows, so as to try them all.

        Args:
            reservation: The reservation whose endpoints to probe.

        Returns:
            The probes. The result is true if the frames reached exactly the reserved endpoints.
        """
        source, *leaves = reservation.endpoints
        trials = [(source, tuple(leaves))]
        if not reservation.one_way:
            trials += [(leaf, (source,)) for leaf in leaves]
        flows = _MAX_FLOWS if len(reservation.carrying_paths) > 1 else 1
        return Check(
            tuple(Probe(at, ends * flows, tuple(self.probe(at, flows))) for at, ends in trials)
        )

    def stream(self, source: Place, rate: float = 200) -> AbstractContextManager[Stream]:
        """Send numbered frames for as long as a `with` block lasts, to measure loss and outages.

        Args:
            source: Where to send them in.
            rate: Frames a second.

        Returns:
            A context manager that gives the `Stream`. Its counts are final after the block.

        Raises:
            InvalidInput: `rate` is not above zero.
        """
        return self._prober.stream(self._layout.attachment(source), _vlan(source), rate)

    # Hosts

    @property
    def hosts(self) -> tuple[Attachment, ...]:
        """Every client and trunk port. In Mininet, each has a host."""
        return tuple(self._layout.attachments.values())

    def _mininet(self) -> MininetBackend:
        if not isinstance(self._backend, MininetBackend):
            raise LabError("the sandbox has no hosts: probe it, or run the lab in Mininet as root")
        return self._backend

    def ip(self, host: Place) -> str:
        """The IP address of the host on a client port.

        Args:
            host: The port that the host is on.

        Raises:
            LabError: The port is a trunk, whose host has no address.
        """
        port = self._layout.attachment(host)
        if port.trunk:
            raise LabError(f"the host on the trunk of {port.node} has no IP address: probe it")
        return port.ip

    def command(self, host: Place, command: Sequence[str]) -> list[str]:
        """Wrap a command so that it runs in a host's network namespace.

        Args:
            host: The port that the host is on.
            command: The program and its arguments.

        Returns:
            The command line to run.

        Raises:
            LabError: The lab is a sandbox, which has no hosts.
        """
        return self._mininet().command(self._layout.attachment(host).host, command)

    def run(
        self, host: Place, command: Sequence[str], **options: Any
    ) -> subprocess.CompletedProcess[str]:
        """Run a command on a host, and wait for it to finish.

        Args:
            host: The port that the host is on.
            command: The program and its arguments.
            **options: Passed to `subprocess.run`. By default the output is captured as text.

        Returns:
            The finished process.

        Raises:
            LabError: The lab is a sandbox, which has no hosts.
        """
        return subprocess.run(self.command(host, command), **self._capturing(options))

    def popen(self, host: Place, command: Sequence[str], **options: Any) -> subprocess.Popen[str]:
        """Start a command on a host. It is killed when the lab closes, if it is still running.

        Args:
            host: The port that the host is on.
            command: The program and its arguments.
            **options: Passed to `subprocess.Popen`. By default the output is piped as text.

        Returns:
            The running process.

        Raises:
            LabError: The lab is a sandbox, which has no hosts.
        """
        process = subprocess.Popen(self.command(host, command), **self._capturing(options))
        self._cleanup.enter_context(process)
        self._cleanup.callback(process.kill)
        return process

    @staticmethod
    def _capturing(options: dict[str, Any]) -> dict[str, Any]:
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        return {**pipes, "text": True, "env": {**environment(), "LC_ALL": "C.UTF-8"}, **options}

    def _prepare(self, source: Place, destination: Place) -> str:
        # If ARP failed while the path was dark, the host would not retry at once, so its entry is
        # flushed.
        ip = self.ip(destination)
        self.run(source, ["ip", "neighbour", "flush", "to", ip])
        self._switches.forget_cached_flows()
        return ip

    def ping(
        self, source: Place, destination: Place, count: int = 3, timeout: float = 1
    ) -> traffic.Ping:
        """Ping one host from another.

        Args:
            source: The port of the host that sends.
            destination: The port of the host that answers.
            count: How many requests to send.
            timeout: Seconds to wait for an answer.

        Returns:
            The counts and the round trip. The result is true if every request was answered once.

        Raises:
            LabError: The lab is a sandbox, the destination is a trunk, or `ping` failed to run.
        """
        ip = self._prepare(source, destination)
        done = self.run(source, ["ping", "-nq", f"-c{count}", "-i0.05", f"-W{timeout}", ip])
        return traffic.Ping.parse(done.stdout + done.stderr)

    def transfer(self, source: Place, destination: Place, seconds: float = 1) -> traffic.Transfer:
        """Send TCP from one host to another, as fast as it goes.

        Args:
            source: The port of the host that sends.
            destination: The port of the host that receives.
            seconds: How long to send for.

        Returns:
            The bytes received and their rate. The result is false if nothing arrived.

        Raises:
            LabError: The lab is a sandbox, or the destination is a trunk.
        """
        ip = self._prepare(source, destination)
        tcp = socket.AF_INET, socket.SOCK_STREAM
        with (
            self._mininet().socket(self._layout.attachment(source), *tcp) as sender,
            self._mininet().socket(self._layout.attachment(destination), *tcp) as listener,
        ):
            return traffic.transfer(sender, listener, ip, seconds)

    def frames_heard(self, host: Place) -> int:
        """How many frames of any kind the host on a port has received since the lab started.

        Args:
            host: The port that the host is on.

        Raises:
            LabError: The lab is a sandbox, which has no hosts.
        """
        return self._mininet().frames_heard(self._layout.attachment(host))

    # Faults

    def is_cut(self, link: str) -> bool:
        """Whether the link with this id has been cut, and not yet repaired.

        Args:
            link: The link's id.
        """
        return self._faults.cut_marker(link).exists()

    def is_stopped(self, node: str) -> bool:
        """Whether the node's switch has been stopped, and not yet started again.

        Args:
            node: The name of the switch's node.
        """
        return self._faults.stop_marker(node).exists()

    def is_disconnected(self, node: str) -> bool:
        """Whether the node's control channel has been closed, and not yet opened again.

        Args:
            node: The name of the switch's node.
        """
        return self._faults.disconnection_marker(node).exists()

    def cut(self, link: str) -> None:
        """Cut a link: it carries nothing, and the ports at both ends report that they are down.

        Args:
            link: The link's id.
        """
        self._faults.cut_marker(link).touch()
        self._faults.apply([self.network.link(link)])

    def repair(self, link: str) -> None:
        """Repair a cut link, and wait until the switches have noticed.

        Args:
            link: The link's id.
        """
        self._faults.cut_marker(link).unlink(missing_ok=True)
        self._faults.apply([self.network.link(link)])

    def disconnect(self, node: str) -> None:
        """Close a switch's control channel. It keeps its tables, and goes on switching.

        Args:
            node: The name of the switch's node.
        """
        self._faults.disconnection_marker(node).touch()
        self._switches.set_controllers([node], ())

    def connect(self, node: str) -> None:
        """Let a disconnected switch connect to its controllers again.

        Args:
            node: The name of the switch's node.
        """
        self._call_controllers([node])

    def reconnect(self, node: str) -> None:
        """Close a switch's control channel and open a new one at once.

        Args:
            node: The name of the switch's node.
        """
        self.disconnect(node)
        self.connect(node)

    def stop_switch(self, node: str) -> None:
        """Power a switch off: its tables are lost, and its neighbours see their ports go down.

        Args:
            node: The name of the switch's node.
        """
        self._faults.stop_marker(node).touch()
        self._faults.disconnection_marker(node).touch()  # until it has booted
        self._switches.remove(node)
        self._faults.apply(self.network.links_at[self.network.node(node).name])

    def start_switch(self, node: str) -> None:
        """Power a stopped switch on, with empty tables. A running switch is left alone.

        Args:
            node: The name of the switch's node.
        """
        if self.is_stopped(node):
            name = self.network.node(node).name
            self._faults.stop_marker(name).unlink()
            self._boot([name], self.network.links_at[name])

    # Tables

    def ofctl(self, node: str, command: str, *arguments: str) -> str:
        """Run `ovs-ofctl COMMAND SWITCH ARGUMENTS...` on a node's switch.

        Args:
            node: The node's name.
            command: A command of `ovs-ofctl`, such as `dump-flows`.
            *arguments: The command's arguments.

        Returns:
            What the command printed.

        Raises:
            LabError: The switch is stopped, or the command failed.
        """
        if self.is_stopped(node):
            raise LabError(f"the switch at {node} is stopped")
        return self._switches.ofctl(node, command, *arguments)

    def flows(self, node: str) -> list[str]:
        """A switch's flow entries as `ovs-ofctl` writes them, sorted and without counters.

        Args:
            node: The name of the switch's node.
        """
        lines = self.ofctl(node, "dump-flows", "--no-stats").splitlines()
        return sorted(line.strip() for line in lines)

    def groups(self, node: str) -> list[str]:
        """A switch's groups as `ovs-ofctl` writes them, sorted.

        Args:
            node: The name of the switch's node.
        """
        return self._entries(node, "dump-groups", "group_id=")

    def meters(self, node: str) -> list[str]:
        """A switch's meters as `ovs-ofctl` writes them, sorted.

        Args:
            node: The name of the switch's node.
        """
        return self._entries(node, "dump-meters", "meter=")

    def _entries(self, node: str, command: str, start: str) -> list[str]:
        lines = self.ofctl(node, command).splitlines()
        _, *entries = " ".join(line for line in lines if not line.startswith("OFPST")).split(start)
        return sorted(start + " ".join(entry.split()) for entry in entries)

    def wipe(self, node: str) -> None:
        """Empty a switch's tables behind the controller's back.

        Args:
            node: The name of the switch's node.
        """
        for command in ("del-flows", "del-groups", "del-meters"):
            self.ofctl(node, command)
