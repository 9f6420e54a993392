"""How near `plan rsa` comes to its own bound, on 500 random demands.

    python benchmarks/rsa.py FOLDER [--seconds 60] [--seeds 3] [--only NSFNET germany50]

FOLDER holds `nsfnet22.csv`. Demands are between uniform pairs. Each seed draws other demands.
"""

import argparse
import random
from pathlib import Path
from statistics import mean, stdev

from flex_grid import ELASTIC_MODES, GERMANY, GIGA
from machine import describe

from waveplane import Demand, Grid, RateUnit, load_topology, plan_rsa, with_spectrum
from waveplane.model.network import Network
from waveplane.simulation.results import student_t

TRAFFIC = {
    "25G-100G, one-way": (range(25, 101), True),
    "25G-100G, duplex": (range(25, 101), False),
    "100G, 200G, 400G, duplex": ((100, 200, 400), False),
}


def demands_on(network: Network, traffic: str, count: int, seed: int) -> list[Demand]:
    rng, names, (rates, one_way) = (
        random.Random(seed),
        list(network.nodes_by_name),
        TRAFFIC[traffic],
    )
    ends = (rng.sample(names, 2) for _ in range(count))
    return [
        Demand(
            str(n), a, (b,), 1, rng.choice(rates) * GIGA, one_way=one_way, rate_unit=RateUnit.BITS
        )
        for n, (a, b) in enumerate(ends, start=1)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--demands", type=int, default=500)
    parser.add_argument("--only", nargs="+", choices=["NSFNET", "germany50"])
    args = parser.parse_args()
    print(describe())
    print("| Network | Demands | First fit | Slots | Bound | Gap, % | s |\n" + "|---" * 7 + "|")
    for name, source in {"NSFNET": args.folder / "nsfnet22.csv", "germany50": GERMANY}.items():
        network = with_spectrum(load_topology(source), Grid(2000, guard=1), ELASTIC_MODES)
        for traffic in TRAFFIC if name in (args.only or [name]) else ():
            cases = [demands_on(network, traffic, args.demands, n) for n in range(args.seeds)]
            first = [
                plan_rsa(network, each, "first-fit", time_limit=args.seconds) for each in cases
            ]
            plans = [plan_rsa(network, each, time_limit=args.seconds) for each in cases]
            gaps = [100 * plan.gap for plan in plans]
            error = student_t(len(gaps) - 1) * stdev(gaps) / len(gaps) ** 0.5 if gaps[1:] else 0
            counts = [p.slots for p in first], [p.slots for p in plans]
            columns = (", ".join(map(str, c)) for c in (*counts, [p.lower_bound for p in plans]))
            gap, seconds = f"{mean(gaps):.1f} ± {error:.1f}", mean(p.seconds for p in plans)
            print(
                f"| {name} | {traffic} | {' | '.join(columns)} | {gap} | {seconds:.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
