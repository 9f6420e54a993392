"""Measure blocking by independent replications."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import product
from typing import TypedDict, Unpack

from waveplane.algorithms.run import cores
from waveplane.model.errors import InvalidInput
from waveplane.model.network import MAX_TAG, Network
from waveplane.simulation.policies import ControllerPolicy, Policy
from waveplane.simulation.pool import run_all
from waveplane.simulation.replication import Replication
from waveplane.simulation.results import Estimate, estimate
from waveplane.simulation.traffic import Traffic

MAX_LOAD = 1_000_000
MAX_POINTS = 200
MAX_REPLICATIONS = 1000
_DEFAULT = ControllerPolicy()
_WORTH_A_PROCESS = 10_000
"""Fewer requests than this are handled in about the time that a worker takes to start."""


class Options(TypedDict, total=False):
    wavelengths: int | None
    """Give every link this many."""
    traffic: Traffic
    seed: int
    replications: int
    """How many independent runs share the requests: 10."""
    warm_up: float
    """For how many mean holding times each runs uncounted, after the longest lead: 10."""
    workers: int | None
    """Processes: one for each core. The result does not depend on it."""
    progress: Callable[[float], None]
    """Is told what share of the work is done."""


def simulate(
    network: Network,
    load: float,
    requests: int = 100_000,
    policy: Policy = _DEFAULT,
    **options: Unpack[Options],
) -> Estimate:
    """Offer the whole network `load` Erlang, and count how many of `requests` are blocked.

    >>> from waveplane import Link, build_network
    >>> low, high = simulate(build_network([Link("A", "B")]), 2, 5000, wavelengths=2).ci95
    >>> low < 0.4 < high
    True
    """
    return sweep(network, [load], requests, [policy], **options)[0]


def sweep(
    network: Network,
    loads: Iterable[float],
    requests: int = 100_000,
    policies: Iterable[Policy] = (_DEFAULT,),
    **options: Unpack[Options],
) -> list[Estimate]:
    """`simulate` each policy in turn at each load. All policies meet the same requests."""
    if unknown := options.keys() - Options.__optional_keys__:
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    traffic, seed = options.get("traffic", Traffic()), options.get("seed", 0)
    runs, warm_up = options.get("replications", 10), options.get("warm_up", 10.0)
    wavelengths, workers = options.get("wavelengths"), options.get("workers")
    points = list(product(policies, loads))
    _within("the number of loads times that of policies", len(points), 1, MAX_POINTS)
    _within("the number of replications", runs, 2, MAX_REPLICATIONS)
    _within("the number of requests", requests, runs, 10**12)
    _within("the warm-up", warm_up, 0, 10_000)
    if workers is not None:
        _within("the number of workers", workers, 1, 256)
    if wavelengths is not None:
        _within("the number of wavelengths", wavelengths, 1, MAX_TAG)
        links = tuple(replace(link, wavelengths=wavelengths) for link in network.links)
        network = replace(network, links=links)
    traffic.check(network)
    for policy, load in points:
        _within("the load, in Erlang,", load, 0.001, MAX_LOAD)
        policy.check(network, traffic)

    warm_up += traffic.longest_lead
    sizes = [(int(requests) + run) // runs for run in range(runs)]
    jobs = [
        Replication(
            network, traffic, policy, load, size, math.ceil(warm_up * load), f"{seed}/{run}"
        )
        for policy, load in points
        for run, size in enumerate(sizes)
    ]
    workers = workers or min(cores(), 1 + sum(job.work for job in jobs) // _WORTH_A_PROCESS)
    counts = run_all(jobs, workers, options.get("progress", lambda _: None))
    return [
        estimate(str(policy), load, counts[index * runs : (index + 1) * runs])
        for index, (policy, load) in enumerate(points)
    ]


def _within(what: str, value: float, least: float, most: float) -> None:
    if not least <= value <= most:
        raise InvalidInput(f"{what} must be between {least:,} and {most:,}, not {value:,}")
