"""Time and peak memory of static RWA on a seeded random mesh.

python benchmarks/rwa_scale.py --nodes 500 --requests 100000 --time-limit 30
"""

import argparse
import random
import resource
import time

import networkx as nx
from machine import describe

from waveplane import Demand, plan_rwa


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=500)
    parser.add_argument("--requests", type=int, default=100_000)
    parser.add_argument("--time-limit", type=float, default=30)
    args = parser.parse_args()
    rng = random.Random(1)
    graph = nx.connected_watts_strogatz_graph(args.nodes, 4, 0.3, seed=1)
    pairs = (map(str, rng.sample(range(args.nodes), 2)) for _ in range(args.requests))
    demands = [Demand(str(n), a, (b,), one_way=True) for n, (a, b) in enumerate(pairs)]
    plan_rwa(graph, demands[:2])  # loads the compiled code
    reports, started = [], time.monotonic()
    plan = plan_rwa(graph, demands, time_limit=args.time_limit, progress=reports.append)
    seconds = time.monotonic() - started
    first = next(report for report in reports if report.best)
    print(describe())
    print(f"{args.requests:,} requests on {args.nodes} nodes and {len(graph.edges)} links")
    print(f"first plan: {first.best} wavelengths after {first.seconds:.1f} s")
    print(f"verified plan: {plan.wavelengths}, bound {plan.lower_bound}, after {seconds:.1f} s")
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    main()
