"""Generate Poisson arrivals.

The unit of time is the mean holding time, so the arrival rate equals the load in Erlang.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from random import Random
from typing import NamedTuple

from waveplane.booking.admission.spectrum_checks import checked_spectrum
from waveplane.model.constraints import UNCONSTRAINED, Constraints
from waveplane.model.errors import InvalidInput
from waveplane.model.network import Network
from waveplane.model.rates import format_rate

MAX_LEAD = 1000
MIN_HOLDING_CAP = 0.01


@dataclass(frozen=True, slots=True)
class Traffic:
    """The mix of requests. By default, all are for a duplex lightpath that starts at once."""

    one_way: bool = False
    book_ahead: float = 0.0
    """The share of requests, of any kind, that start later than they arrive."""
    lead: float = 5.0
    """The mean delay of those, in mean holding times. It is uniform from 0 to twice this."""
    multicast: float = 0.0
    """The share of requests that are for a light-tree."""
    destinations: tuple[int, int] = (2, 4)
    """The fewest and the most destinations that a light-tree has."""
    circuits: float = 0.0
    """The share of requests that are for a sub-wavelength circuit."""
    rates: tuple[float, ...] = (10e9,)
    """The rates, in bit/s, from which each circuit draws its own."""
    capacities: Sequence[int] = ()
    """The capacities, in bit/s, from which each lightpath and light-tree draws its own. Without
    any, they ask for none, and get what the topology gives by default."""
    holding_cap: float | None = None
    """A holding time above so many means is drawn again. That lowers the real load."""

    @property
    def longest_lead(self) -> float:
        return 2 * self.lead if self.book_ahead else 0.0

    def check(self, network: Network) -> None:
        """Raise `InvalidInput` if a value is out of range or does not suit the network."""
        for name in ("book_ahead", "multicast", "circuits"):
            if not 0 <= (share := getattr(self, name)) <= 1:
                what = name.replace("_", "-")
                raise InvalidInput(f"the {what} share must be between 0 and 1, not {share:g}")
        if self.multicast + self.circuits > 1 + 1e-9:
            raise InvalidInput("the multicast and circuits shares add up to more than 1")
        if not 0 < self.lead <= MAX_LEAD:
            raise InvalidInput(f"the lead must be above 0 and at most {MAX_LEAD} holding times")
        if self.holding_cap is not None and not self.holding_cap >= MIN_HOLDING_CAP:
            raise InvalidInput(f"the holding cap must be at least {MIN_HOLDING_CAP} holding times")
        others = len(network.nodes) - 1
        if others < 1:
            raise InvalidInput("traffic needs a network of two nodes or more")
        fewest, most = self.destinations
        if self.multicast and not 2 <= fewest <= most <= others:
            raise InvalidInput(
                f"a light-tree cannot have {fewest} to {most} destinations: it has at least 2, "
                f"and here at most {others}"
            )
        whole = network.wavelength_rate
        if self.circuits and not (self.rates and all(1 <= rate <= whole for rate in self.rates)):
            raise InvalidInput(
                f"circuits need rates of at most a wavelength's {format_rate(whole)}"
            )
        if self.circuits:
            checked_spectrum(network, UNCONSTRAINED, whole)
        for capacity in (min(self.capacities), max(self.capacities)) if self.capacities else ():
            checked_spectrum(network, Constraints(capacity=round(capacity)), None)


class Arrival(NamedTuple):
    time: float
    start: float
    end: float
    source: int
    destinations: tuple[int, ...]
    one_way: bool
    rate: int | None

    @property
    def kind(self) -> str:
        kind = "circuit" if self.rate else "tree" if len(self.destinations) > 1 else "lightpath"
        return f"{kind}_ahead" if self.start > self.time else kind

    @property
    def capacity(self) -> int | None:
        return None


class SizedArrival(Arrival):
    """An arrival that asks for a capacity. Released programs unpack an arrival as seven fields."""

    capacity: int | None = None

    @classmethod
    def of(cls, arrival: Arrival, capacity: int | None) -> Arrival:
        if capacity is None:
            return arrival
        sized = cls(*arrival)
        sized.capacity = capacity
        return sized


def arrivals(traffic: Traffic, nodes: int, load: float, rng: Random) -> Iterator[Arrival]:
    """Requests without end, between nodes drawn uniformly, with exponential holding times."""
    uniform, now = rng.random, 0.0
    longest, capacities = traffic.holding_cap or math.inf, traffic.capacities
    while True:
        now += rng.expovariate(load)
        start = now + (uniform() * traffic.longest_lead if uniform() < traffic.book_ahead else 0)
        while (holding := rng.expovariate(1)) > longest:
            pass
        # Rounding could make a very short window empty, and an empty window books nothing.
        end = math.nextafter(start + holding, math.inf)
        source, draw = int(uniform() * nodes), uniform()
        capacity = round(rng.choice(capacities)) if capacities else None
        if draw < traffic.multicast:
            steps = rng.sample(range(1, nodes), rng.randint(*traffic.destinations))
            leaves = tuple([(source + step) % nodes for step in steps])
            yield SizedArrival.of(Arrival(now, start, end, source, leaves, True, None), capacity)
        else:
            target = (source + 1 + int(uniform() * (nodes - 1))) % nodes
            rate = round(rng.choice(traffic.rates)) if 1 - draw <= traffic.circuits else None
            arrival = Arrival(now, start, end, source, (target,), traffic.one_way, rate)
            yield SizedArrival.of(arrival, None if rate else capacity)
