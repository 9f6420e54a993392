"""Seeded sets of demands, for trying and comparing the planners."""

import math
import random
from collections.abc import Sequence
from itertools import combinations

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from waveplane.algorithms.measures import time_correlation
from waveplane.algorithms.problem import AnyNetwork, Problem
from waveplane.model.demand import MAX_LIGHTPATHS, Demand
from waveplane.model.errors import InvalidInput
from waveplane.model.network import Network
from waveplane.model.window import ALWAYS, Window

MAX_DEMANDS = 100_000
MAX_SLOTS = 1_000_000_000
_USUAL_NUMBER = 100


def generate_demands(
    network: AnyNetwork,
    number: int | None = None,
    *,
    seed: int = 0,
    destinations: tuple[int, int] = (1, 1),
    count: tuple[int, int] = (1, 1),
    rates: Sequence[float] = (),
    tau: float | None = None,
    slots: int = 96,
    distinct_pairs: bool = False,
) -> list[Demand]:
    """Draw random demands between nodes that the network connects.

    Sources, destinations, rates and the two ranges are drawn uniformly. The time correlation τ is
    that of Charbonneau and Vokkarane, "Multicast Advance Reservation RWA Heuristics in
    Wavelength-Routed Networks".

    Args:
        network: A `Network`, or a networkx graph.
        number: How many demands to draw. The default is 100, or with `distinct_pairs` every pair if
            there are fewer.
        seed: The same seed gives the same demands.
        destinations: The least and the most destinations of a demand, both included.
        count: The least and the most lightpaths that a demand asks for, both included.
        rates: The rates to choose from. If it is empty, demands have no rate.
        tau: Gives each demand a window, such that this share of all pairs of windows overlap. If it
            is None, demands have no window.
        slots: The number of time slots within which the windows lie.
        distinct_pairs: Lets no two demands join the same two nodes.

    Returns:
        The demands, with the ids `d1`, `d2` and so on.

    Raises:
        InvalidInput: An argument is out of range, the network has too few connected nodes, or
            `slots` is too few for so low a `tau`.

    Example:
        >>> import networkx as nx
        >>> from waveplane.algorithms.measures import tau_of
        >>> demands = generate_demands(nx.petersen_graph(), destinations=(2, 4), tau=0.4)
        >>> round(tau_of(demands), 2)
        0.4
    """
    for name, (least, most) in (("destinations", destinations), ("count", count)):
        if not 1 <= least <= most:
            raise InvalidInput(f"{name}: {least} to {most} is not a range of numbers from 1 up")
    if number is not None and not 1 <= number <= MAX_DEMANDS:
        raise InvalidInput(f"the number of demands must be between 1 and {MAX_DEMANDS:,}")
    if not all(0 < rate < math.inf for rate in rates):
        raise InvalidInput("every rate must be more than zero")
    if distinct_pairs and destinations != (1, 1):
        raise InvalidInput("distinct pairs have one destination each")
    rng = random.Random(int(seed))
    parts = [part for part in _parts(Problem(network, ()).network) if len(part) > destinations[1]]
    if not parts:
        raise InvalidInput(f"no node of the network can reach {destinations[1]} others")
    if distinct_pairs:
        ends = _pairs(rng, parts, number)
    else:
        ends = _ends(rng, parts, number or _USUAL_NUMBER, destinations)
    if len(ends) * count[1] > MAX_LIGHTPATHS:
        raise InvalidInput(f"the counts could pass the limit of {MAX_LIGHTPATHS:,} lightpaths")
    windows = [ALWAYS] * len(ends) if tau is None else _windows(rng, len(ends), tau, slots)
    return [
        Demand(
            f"d{place}",
            source,
            tuple(leaves),
            rng.randint(*count),
            rng.choice(rates) if rates else None,
            window,
        )
        for place, ((source, *leaves), window) in enumerate(zip(ends, windows, strict=True), 1)
    ]


def _parts(network: Network) -> list[list[str]]:
    """The connected components, sorted so that the order of the topology file does not matter."""
    graph = nx.Graph((link.a, link.b) for link in network.links if link.capacity)
    return sorted(sorted(part) for part in nx.connected_components(graph))


def _ends(
    rng: random.Random, parts: list[list[str]], number: int, destinations: tuple[int, int]
) -> list[Sequence[str]]:
    chosen = rng.choices(parts, [len(part) for part in parts], k=number)
    return [rng.sample(part, 1 + rng.randint(*destinations)) for part in chosen]


def _pairs(rng: random.Random, parts: list[list[str]], number: int | None) -> list[Sequence[str]]:
    pairs = [pair for part in parts for pair in combinations(part, 2)]
    if number and number > len(pairs):
        raise InvalidInput(f"the network has only {len(pairs):,} pairs of connected nodes")
    return [*rng.sample(pairs, number or min(len(pairs), _USUAL_NUMBER))]


def _windows(rng: random.Random, number: int, tau: float, slots: int) -> list[Window]:
    """Draw windows whose time correlation is as near to `tau` as possible.

    Lengths are uniform from 1 to a maximum, which is found by bisection on this very sample. If a
    maximum of all the slots still gives too little overlap, the minimum length rises instead.
    """
    if not 0 <= tau <= 1:
        raise InvalidInput("tau must be between 0 and 1")
    if not 1 <= slots <= MAX_SLOTS:
        raise InvalidInput(f"the number of slots must be between 1 and {MAX_SLOTS:,}")
    sizes, places = np.array([(rng.random(), rng.random()) for _ in range(number)]).T

    def stretched(stretch: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        shortest, longest = slots * max(stretch - 1, 0), slots * min(stretch, 1)
        lengths = np.minimum(1 + np.floor(shortest + sizes * (longest - shortest)), slots)
        starts = np.floor(places * (slots - lengths + 1))
        return starts, starts + lengths

    low, high = 0.0, 2.0
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (middle, high) if time_correlation(*stretched(middle)) < tau else (low, middle)
    starts, ends = min(map(stretched, (low, high)), key=lambda w: abs(time_correlation(*w) - tau))
    # A small set has few pairs, so its τ moves in large steps and gets a wider tolerance.
    if (nearest := time_correlation(starts, ends)) > tau + max(0.005, 1 / number) and not low:
        raise InvalidInput(
            f"in {slots:,} slots even the shortest windows give a tau of {nearest:.3f}: "
            "ask for more slots"
        )
    return [Window(int(start), int(end)) for start, end in zip(starts, ends, strict=True)]
