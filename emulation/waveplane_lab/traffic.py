"""IP traffic between Mininet's hosts."""

import re
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass

from waveplane_lab.system import LabError

_CHUNK = 1 << 16


@dataclass(frozen=True, slots=True)
class Ping:
    """What `ping` counted. It is true if every request was answered once."""

    sent: int
    received: int
    duplicates: int = 0
    rtt_ms: float | None = None
    """The mean round trip."""

    def __bool__(self) -> bool:
        return self.sent == self.received > 0 and not self.duplicates

    @classmethod
    def parse(cls, output: str) -> "Ping":
        """Read the summary that `ping` prints.

        >>> Ping.parse("3 packets transmitted, 2 received, +1 duplicates, 33% packet loss")
        Ping(sent=3, received=2, duplicates=1, rtt_ms=None)
        """
        counts = re.search(r"(\d+) packets transmitted, (\d+) received(?:, \+(\d+) dup)?", output)
        if counts is None:
            raise LabError(f"ping failed: {output.strip()}")
        rtt = re.search(r"= [\d.]+/([\d.]+)/", output)
        sent, received, duplicates = map(int, counts.groups("0"))
        return cls(sent, received, duplicates, float(rtt[1]) if rtt else None)


@dataclass(frozen=True, slots=True)
class Transfer:
    """What the receiver of a TCP transfer got. It is true if any bytes arrived."""

    bytes: int
    seconds: float

    @property
    def mbit_per_s(self) -> float:
        """The mean rate, in Mbit/s."""
        return self.bytes * 8 / self.seconds / 1e6

    def __bool__(self) -> bool:
        return self.bytes > 0


def transfer(sender: socket.socket, listener: socket.socket, ip: str, seconds: float) -> Transfer:
    """Send as fast as TCP allows for `seconds`, and count what arrives in that time."""
    listener.bind((ip, 0))
    listener.listen()
    sender.settimeout(max(seconds, 2))
    listener.settimeout(max(seconds, 2))
    try:
        sender.connect(listener.getsockname())
        receiver, _ = listener.accept()
    except OSError:
        return Transfer(0, seconds)
    end = time.monotonic() + seconds

    def send() -> None:
        chunk = bytes(_CHUNK)
        with suppress(OSError):
            while (left := end - time.monotonic()) > 0:
                sender.settimeout(left)
                sender.send(chunk)

    received = 0
    with receiver, ThreadPoolExecutor(1) as pool, suppress(TimeoutError):
        pool.submit(send)
        while (left := end - time.monotonic()) > 0:
            receiver.settimeout(left)
            received += len(receiver.recv(_CHUNK))
    return Transfer(received, seconds)
