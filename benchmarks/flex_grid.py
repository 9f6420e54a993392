"""Blocking on the field's flex-grid benchmark, and the time that a placement takes.

    python benchmarks/flex_grid.py FOLDER [--only baseline first-fit controller moves others time]

FOLDER holds `nsfnet22.csv` and `cost239-deeprmsa.csv`. The benchmark is
that of Doherty et al. (arXiv 2502.12804): one-way requests of 25 to 100 Gbit/s on 100 slots, with
one slot of guard, and a holding time that is drawn again above twice its mean.
"""

import argparse
import time
from dataclasses import replace
from heapq import heappop, heappush
from pathlib import Path
from random import Random
from statistics import median, quantiles

from machine import describe

from waveplane import Endpoint, Grid, Mode, Window, load_topology, with_spectrum
from waveplane.booking.admission.allocator import admit
from waveplane.booking.calendar.allocation import Allocation
from waveplane.booking.calendar.calendar import Calendar
from waveplane.booking.calendar.policy import Policy as AdmissionDefaults
from waveplane.model.constraints import Constraints, Metric
from waveplane.model.network import Network
from waveplane.model.optics.spectrum import DEFAULT_MODES
from waveplane.model.reservation import Request
from waveplane.simulation import ControllerPolicy, KspFirstFit, Traffic, simulate
from waveplane.simulation.policies import Policy
from waveplane.simulation.traffic import arrivals

GIGA = 10**9
GERMANY = "topohub:sndlib/germany50"
ELASTIC_MODES = [
    Mode("16QAM", slot_rate=50 * GIGA, reach_km=625),
    Mode("8QAM", slot_rate=37_500_000_000, reach_km=1250),
    Mode("QPSK", slot_rate=25 * GIGA, reach_km=2500),
    Mode("BPSK", slot_rate=12_500_000_000),
]
BENCHMARK = Traffic(one_way=True, capacities=range(25 * GIGA, 101 * GIGA, GIGA), holding_cap=2)
COHERENT = Traffic(capacities=(100 * GIGA, 200 * GIGA))
FIRST_FIT = ControllerPolicy(least_cost=False)
POLICIES: dict[str, list[Policy]] = {
    "baseline": [KspFirstFit(5, Metric.KM), KspFirstFit(50, Metric.HOPS)],
    "first-fit": [FIRST_FIT],
    "controller": [ControllerPolicy()],
    "moves": [ControllerPolicy(max_moves=3)],
}


def elastic(source: str | Path, slots: int = 100) -> Network:
    return with_spectrum(load_topology(source), Grid(slots, guard=1), ELASTIC_MODES)


def other_cases(folder: Path) -> dict[str, tuple[Network, Traffic, float]]:
    """Networks, widths or traffic that the weights were not tuned on."""
    uniform = with_spectrum(load_topology("topohub:sndlib/polska"), Grid(160))
    ahead = replace(BENCHMARK, book_ahead=0.5, lead=1)
    return {
        "janos-us": (elastic("topohub:sndlib/janos-us"), BENCHMARK, 230),
        "cost266": (elastic("topohub:sndlib/cost266"), BENCHMARK, 280),
        "NSFNET, half booked ahead": (elastic(folder / "nsfnet22.csv"), ahead, 220),
        "polska, duplex, 4 slots each": (uniform, Traffic(), 200),
    }


def blocking(
    name: str, case: tuple[Network, Traffic, float], policy: Policy, args: argparse.Namespace
) -> None:
    network, traffic, load = case
    began = time.perf_counter()
    options = {"traffic": traffic, "seed": args.seed, "warm_up": 5}
    found = simulate(network, load, args.requests, policy, **options)
    mean, low, high = (f"{100 * share:.2f}" for share in (found.blocking, *found.ci95))
    figures = [name, f"{load:g}", found.policy, mean, f"{low} to {high}"]
    figures += [f"{found.moves_per_request:.4f}", f"{time.perf_counter() - began:.0f}"]
    print(f"| {' | '.join(figures)} |", flush=True)


def placement_time(name: str, network: Network, traffic: Traffic, requests: int = 3000) -> None:
    """Offer a rising load, and time admission while 68% to 72% of all slots are in use.

    Times are this thread's processor time. The routes of many pairs are still to be worked out.
    """
    calendar, policy = Calendar(network), AdmissionDefaults()
    ends, total = [Endpoint(node.name) for node in network.nodes], 2 * 384 * len(network.links)
    used, now, times, leaving = 0, 0.0, [], []
    for number, each in enumerate(arrivals(traffic, len(ends), 1, Random(0))):
        while used > 0.7 * total:
            now, _, area, booked = heappop(leaving)
            calendar.release(booked)
            used -= area
        wanted = Constraints(capacity=each.capacity)
        leaves = (ends[each.destinations[0]],)
        request = Request(ends[each.source], leaves, each.one_way, constraints=wanted)
        window, began = Window(now, now + each.end - each.start), time.thread_time()
        found = admit(calendar, request, window, now, policy)
        if used >= 0.68 * total:
            times.append((1000 * (time.thread_time() - began), isinstance(found, Allocation)))
        if isinstance(found, Allocation):
            calendar.book(found)
            light = found.paths[0].lightpaths[0]
            area = light.slots * len(light.hops) * (2 - each.one_way)
            heappush(leaving, (window.end, number, area, found))
            used += area
        if len(times) == requests:
            break
    for kind, sample in {
        "all": [t for t, _ in times],
        "granted": [t for t, ok in times if ok],
    }.items():
        sample.sort()
        # The ranks that hold the median with 95% confidence, whatever the distribution.
        low, high = (sample[int(len(sample) / 2 + side * len(sample) ** 0.5)] for side in (-1, 1))
        figures = (
            f"{median(sample):.2f} | {low:.2f} to {high:.2f} | {quantiles(sample, n=100)[-1]:.2f}"
        )
        print(f"| {name} | {kind} | {len(sample):,} | {figures} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--requests", type=int, default=200_000)
    parser.add_argument("--seed", type=int, default=0)
    parts = [*POLICIES, "others", "time"]
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    args = parser.parse_args()
    print(describe())
    print("| Network | Erlang | Policy | Blocked, % | 95% interval | Moves per request | s |")
    print("|---" * 7 + "|")
    published = {
        "NSFNET": (elastic(args.folder / "nsfnet22.csv"), BENCHMARK, 250),
        "COST239": (elastic(args.folder / "cost239-deeprmsa.csv"), BENCHMARK, 600),
    }
    for policy in (each for part in args.only for each in POLICIES.get(part, ())):
        for name, case in published.items():
            blocking(name, case, policy, args)
    for name, case in other_cases(args.folder).items() if "others" in args.only else ():
        for policy in (KspFirstFit(50), FIRST_FIT, ControllerPolicy()):
            blocking(name, case, policy, args)
    if "time" in args.only:
        print("\n| germany50 | Requests | Count | Median, ms | 95% interval | 99th percentile |")
        print("|---" * 6 + "|")
        placement_time("25G-100G, one-way", elastic(GERMANY, 384), BENCHMARK)
        default_modes = with_spectrum(load_topology(GERMANY), Grid(384), DEFAULT_MODES)
        placement_time("default modes, duplex", default_modes, COHERENT)


if __name__ == "__main__":
    main()
