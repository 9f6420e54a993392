"""`waveplane serve` as a process that tests can kill and start again."""

import signal
import socket
import subprocess
import sys
from pathlib import Path

import waveplane


def hold_port():
    """Bind a free loopback port without listening.

    A server that sets SO_REUSEADDR can still listen on it, but the kernel gives it to nobody who
    asks for any free port. So it stays ours while its server is down.
    """
    holder = socket.socket()
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind(("127.0.0.1", 0))
    return holder


class ControllerProcess:
    """A controller whose addresses and state outlast its restarts."""

    def __init__(self, topology, directory, *arguments, state=None):
        self.topology = topology
        self.state = state or Path(directory, "state")
        self.arguments = list(arguments)
        self.process = None
        Path(directory).mkdir(parents=True, exist_ok=True)
        self._log = Path(directory, "controller.log")
        self._ports = hold_port(), hold_port()
        self.address, self.openflow = (f"127.0.0.1:{s.getsockname()[1]}" for s in self._ports)
        self._client = None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
        for holder in self._ports:
            holder.close()
        print(self.log, file=sys.stderr)  # pytest shows it if the test failed

    @property
    def command(self):
        words = ["serve", self.topology, "--state", self.state, "--json"]
        words += ["--listen", self.address, "--openflow", self.openflow, *self.arguments]
        return [sys.executable, "-m", "waveplane", *map(str, words)]

    @property
    def pid(self):
        return self.process.pid

    @property
    def log(self):
        """All that it has written to stderr, over every start."""
        return self._log.read_text() if self._log.exists() else ""

    @property
    def client(self):
        """A client of the present process. Ask for it again after a restart."""
        if self._client is None:
            self._client = waveplane.Client(self.address)
        return self._client

    def start(self, **popen_options):
        """Return once it serves. Its switches may not have connected yet."""
        with self._log.open("a") as log:
            self.process = subprocess.Popen(
                self.command, stdout=subprocess.PIPE, stderr=log, text=True, **popen_options
            )
        assert self.process.stdout.readline(), f"the controller did not start:\n{self.log}"
        return self

    def stop(self, signal_number):
        """Send a signal, wait for the end, and return the exit status."""
        if self._client is not None:
            self._client.close()
            self._client = None
        if self.process is None:
            return None
        self.process.send_signal(signal_number)
        status = self.process.wait(timeout=30)
        self.process.stdout.close()
        return status

    def kill(self):
        return self.stop(signal.SIGKILL)

    def terminate(self):
        return self.stop(signal.SIGTERM)

    def restart(self):
        """Kill -9, and start again."""
        self.kill()
        return self.start()
