"""Check a path by sending frames into it, and seeing where they come out."""

import secrets
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import pairwise

from waveplane.model.errors import InvalidInput
from waveplane.model.reservation import Endpoint
from waveplane_lab import frames
from waveplane_lab.backend import Backend
from waveplane_lab.layout import Attachment
from waveplane_lab.switches import Switches

_Arrivals = list[tuple[Endpoint, int]]
"""Where each frame came out, and its number."""


@dataclass(frozen=True, slots=True)
class Probe:
    """Where a frame sent from `source` should have come out, and where it did."""

    source: Endpoint
    expected: tuple[Endpoint, ...]
    arrived: tuple[Endpoint, ...]

    @property
    def exact(self) -> bool:
        """Whether the frame came out once at each expected endpoint, and nowhere else."""
        return Counter(self.arrived) == Counter(self.expected)

    def __str__(self) -> str:
        return f"{self.source} -> {', '.join(map(str, self.arrived)) or 'nowhere'}"


@dataclass(frozen=True, slots=True)
class Check:
    """The probes of a reservation, one for each direction. It is true if the reservation is lit."""

    probes: tuple[Probe, ...]

    @property
    def lit(self) -> bool:
        """Every frame reached each of its destinations once, and no other port."""
        return all(probe.exact for probe in self.probes)

    @property
    def dark(self) -> bool:
        """No frame came out anywhere."""
        return not any(probe.arrived for probe in self.probes)

    def __bool__(self) -> bool:
        return self.lit


@dataclass(frozen=True, slots=True)
class Tally:
    """The counts of a stream's frames at one endpoint."""

    received: int
    """How many distinct frames arrived."""
    lost: int
    duplicates: int
    longest_gap: float
    """The longest outage, in seconds.

    It runs from sending the first of a run of lost frames to sending the frame after the run.
    """


@dataclass
class Stream:
    """Numbered frames from one endpoint. The counts are final once the stream has ended."""

    _sent_at: list[float] = field(default_factory=list, repr=False)
    _arrivals: _Arrivals = field(default_factory=list, repr=False)

    @property
    def sent(self) -> int:
        """How many frames have been sent."""
        return len(self._sent_at)

    @property
    def tallies(self) -> Mapping[Endpoint, Tally]:
        """The counts at every endpoint that received any frame."""
        numbers = defaultdict(list)
        for endpoint, number in self._arrivals[:]:
            numbers[endpoint].append(number)
        return {endpoint: self._tally(got) for endpoint, got in numbers.items()}

    def at(self, endpoint: Endpoint) -> Tally:
        """The counts at one endpoint. If nothing arrived there, every frame counts as lost."""
        return self.tallies.get(endpoint) or self._tally([])

    def _tally(self, numbers: list[int]) -> Tally:
        sent, distinct = self.sent, sorted(set(numbers))
        gaps = (
            self._sent_at[min(after, sent - 1)] - self._sent_at[before + 1]
            for before, after in pairwise([-1, *distinct, sent])
            if after - before > 1
        )
        received = len(distinct)
        return Tally(received, sent - received, len(numbers) - received, max(gaps, default=0.0))


class Prober:
    """Sends probe frames, and sorts those that arrive by the probe or stream that sent them."""

    def __init__(self, backend: Backend, switches: Switches) -> None:
        self._backend = backend
        self._switches = switches
        self._lock = threading.Lock()
        self._inboxes: dict[int, _Arrivals] = {}
        self._copies: dict[bytes, list[tuple[Endpoint, bytes]]] = {}
        """For each frame that `carry` has sent, by its source address: what has come out."""

    def _collect(self) -> None:
        with self._lock:
            for port, frame in self._backend.receive():
                if (copies := self._copies.get(frame[6:12])) is not None:
                    copies.append((Endpoint(port.node, port.port), frame))
                header = frames.parse(frame)
                if header and header.token in self._inboxes:
                    # A frame that still has an extra VLAN tag is recorded once for each tag, so
                    # that no check can pass with it.
                    for tag in header.tags or (None,):
                        endpoint = Endpoint(port.node, port.port, tag, port.trunk and tag is None)
                        self._inboxes[header.token].append((endpoint, header.number))

    @contextmanager
    def _capturing(self, inbox: _Arrivals) -> Iterator[int]:
        token = secrets.randbits(64)
        with self._lock:
            self._backend.listen()
            self._inboxes[token] = inbox
        try:
            self._switches.forget_cached_flows()
            yield token
            self._switches.settle()
            self._collect()
        finally:
            with self._lock:
                del self._inboxes[token]

    def probe(self, source: Attachment, vlan: int | None, flows: int = 1) -> list[Endpoint]:
        inbox: _Arrivals = []
        with self._capturing(inbox) as token:
            for flow in range(flows):
                if flow:
                    self._switches.settle()  # whose wait allows for one frame, not for a queue
                self._backend.send(source, frames.build(token, 0, vlan, flow))
        arrived = (endpoint for endpoint, _ in inbox)
        return sorted(arrived, key=lambda at: (at.node, at.port, at.vlan or 0))

    def probe_all(self, frames_in: Sequence[tuple[Attachment, int | None, int]]) -> _Arrivals:
        """Each frame is a port, a VLAN id and a flow. Its number is its place in the list."""
        inbox: _Arrivals = []
        with self._capturing(inbox) as token:
            for number, (source, vlan, flow) in enumerate(frames_in):
                self._backend.send(source, frames.build(token, number, vlan, flow))
            while True:  # one wait allows for one frame, not for a queue
                arrived = len(inbox)
                self._switches.settle()
                self._collect()
                if len(inbox) == arrived:
                    break
        return inbox

    def carry(self, source: Attachment, frame: bytes) -> list[tuple[Endpoint, bytes]]:
        own = frames.SOURCE_MAC[:4] + secrets.token_bytes(2)
        with self._lock:
            copies = self._copies[own] = []
        try:
            with self._capturing([]):
                self._backend.send(source, frame[:6] + own + frame[12:])
        finally:
            with self._lock:
                del self._copies[own]
        return [(place, copy[:6] + frame[6:12] + copy[12:]) for place, copy in copies]

    @contextmanager
    def stream(self, source: Attachment, vlan: int | None, rate: float) -> Iterator[Stream]:
        if not rate > 0:
            raise InvalidInput(f"a stream's rate must be above 0 frames a second, not {rate}")
        stream, stop = Stream(), threading.Event()

        def send(token: int) -> None:
            due = time.monotonic()
            while not stop.wait(due - time.monotonic()):
                number, now = stream.sent, time.monotonic()
                stream._sent_at.append(now)
                self._backend.send(source, frames.build(token, number, vlan))
                self._collect()
                # Never catch up in a burst, which a port's queue would drop.
                due = max(due + 1 / rate, now)

        with self._capturing(stream._arrivals) as token, ThreadPoolExecutor(1) as pool:
            sender = pool.submit(send, token)
            try:
                yield stream
            finally:
                stop.set()
            sender.result()
