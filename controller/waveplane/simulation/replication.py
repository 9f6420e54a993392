"""One run from an empty network: a warm-up, and then the requests that count."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from heapq import heappop, heappush
from itertools import islice
from random import Random

from waveplane.model.errors import Reason
from waveplane.model.network import Network
from waveplane.simulation.controller import Admitted
from waveplane.simulation.policies import Policy, Release
from waveplane.simulation.traffic import Traffic, arrivals

_REPORT_EVERY = 2000


@dataclass(frozen=True, slots=True)
class Counts:
    """How many requests one replication offered and blocked."""

    offered: Counter[str] = field(default_factory=Counter)
    """By kind of request."""
    blocked: Counter[str] = field(default_factory=Counter)
    reasons: Counter[str] = field(default_factory=Counter)
    moves: Counter[str] = field(default_factory=Counter)
    """How many services were moved, by the kind of request that they made room for."""


@dataclass(frozen=True, slots=True)
class Replication:
    network: Network
    traffic: Traffic
    policy: Policy
    load: float
    requests: int
    warm_up: int
    """How many requests are discarded before counting starts.

    A warm-up of fixed duration would bias the result: it tends to end in a long gap between
    arrivals, after which the network is emptier than usual.
    """
    seed: str

    @property
    def work(self) -> int:
        """How many requests it handles, with those of the warm-up."""
        return self.requests + self.warm_up

    def run(self, report: Callable[[int], None]) -> Counts:
        """Simulate the requests, and periodically call `report` with the number handled."""
        # The policy has its own random generator, so that every policy gets the same requests.
        offer = self.policy.start(self.network, self.traffic, Random(f"policy {self.seed}"))
        requests = arrivals(self.traffic, len(self.network.nodes), self.load, Random(self.seed))
        counts = Counts()
        departures: list[tuple[float, int, Release]] = []
        for number, arrival in enumerate(islice(requests, self.work), start=1):
            while departures and departures[0][0] <= arrival.time:
                heappop(departures)[2]()
            answer = offer(arrival)
            if callable(answer):
                heappush(departures, (arrival.end, number, answer))
            if number > self.warm_up:
                counts.offered[arrival.kind] += 1
                if isinstance(answer, Reason):
                    counts.blocked[arrival.kind] += 1
                    counts.reasons[answer.value] += 1
                elif isinstance(answer, Admitted):
                    counts.moves[arrival.kind] += answer.moves
            if not number % _REPORT_EVERY:
                report(number)
        return counts
