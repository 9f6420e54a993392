"""Measure blocking by independent replications."""

import math
from collections.abc import Callable, Iterable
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
_MIN_REQUESTS_PER_WORKER = 10_000
"""Fewer requests than this are handled in about the time that a worker takes to start."""


class Options(TypedDict, total=False):
    """The keyword options of `simulate` and `sweep`."""

    wavelengths: int | None
    """Give every link this many wavelengths or slots, instead of what the network states."""
    traffic: Traffic
    seed: int
    replications: int
    """How many independent runs the requests are divided among. The default is 10."""
    warm_up: float
    """Mean holding times that each run discards, on top of the longest lead. The default is 10."""
    workers: int | None
    """How many processes to use, by default one a core. The result does not depend on it."""
    progress: Callable[[float], None]
    """Called with the fraction of the work that is done."""


def simulate(
    network: Network,
    load: float,
    requests: int = 100_000,
    policy: Policy = _DEFAULT,
    **options: Unpack[Options],
) -> Estimate:
    """Offer a network Poisson traffic in simulated time, and estimate the blocking probability.

    Args:
        network: The network, which starts empty.
        load: The offered load on the whole network, in Erlang.
        requests: How many requests to count, over all replications and after their warm-up.
        policy: How requests are routed and given a wavelength. By default, as the controller does.
        **options: `wavelengths`, `traffic`, `seed`, `replications`, `warm_up`, `workers` and
            `progress`, which `Options` describes.

    Returns:
        The blocking probability with its 95% confidence interval, overall and by kind of request.

    Raises:
        InvalidInput: A number is out of range, or the traffic does not suit the network or policy.
        TypeError: An option is unknown.
        WaveplaneError: A worker process died.

    Example:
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
    """Run `simulate` for each policy at each load. All policies get the same requests.

    Args:
        network: The network, which starts empty.
        loads: The offered loads on the whole network, in Erlang.
        requests: How many requests to count for each policy and load.
        policies: The policies to compare.
        **options: As for `simulate`.

    Returns:
        The first policy's estimate at each load, then the second policy's, and so on.

    Raises:
        InvalidInput: A number is out of range, or the traffic does not suit the network or a
            policy.
        TypeError: An option is unknown.
        WaveplaneError: A worker process died.
    """
    if unknown := options.keys() - Options.__optional_keys__:
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    traffic, seed = options.get("traffic", Traffic()), options.get("seed", 0)
    runs, warm_up = options.get("replications", 10), options.get("warm_up", 10.0)
    wavelengths, workers = options.get("wavelengths"), options.get("workers")
    points = list(product(policies, loads))
    _check_range("the number of loads times that of policies", len(points), 1, MAX_POINTS)
    _check_range("the number of replications", runs, 2, MAX_REPLICATIONS)
    _check_range("the number of requests", requests, runs, 10**12)
    _check_range("the warm-up", warm_up, 0, 10_000)
    if workers is not None:
        _check_range("the number of workers", workers, 1, 256)
    if wavelengths is not None:
        _check_range("the number of wavelengths", wavelengths, 1, MAX_TAG)
        network = network.with_wavelengths(wavelengths)
    traffic.check(network)
    for policy, load in points:
        _check_range("the load, in Erlang,", load, 0.001, MAX_LOAD)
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
    workers = workers or min(cores(), 1 + sum(job.work for job in jobs) // _MIN_REQUESTS_PER_WORKER)
    counts = run_all(jobs, workers, options.get("progress", lambda _: None))
    return [
        estimate(policy.name_on(network), load, counts[index * runs : (index + 1) * runs])
        for index, (policy, load) in enumerate(points)
    ]


def _check_range(what: str, value: float, least: float, most: float) -> None:
    if not least <= value <= most:
        raise InvalidInput(f"{what} must be between {least:,} and {most:,}, not {value:,}")
