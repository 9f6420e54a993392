"""How often each ring bound is the best, and how often the solver meets it, on random rings.

A ring has 8 to 64 nodes, and from half as many demands as nodes to four times as many. Ring `i` is
drawn from the seed `i`, and the search is limited by iterations, so the counts can be repeated.
"""

import argparse
import random
import statistics
from collections import Counter

import networkx as nx
from machine import describe

from waveplane.algorithms.mesh.published import PUBLISHED
from waveplane.algorithms.problem import Problem, score
from waveplane.algorithms.ring import plan_ring
from waveplane.algorithms.ring.chords import Ring
from waveplane.algorithms.ring.solver import parallel_routing
from waveplane.algorithms.run import Run

BOUNDS = ("load", "clique", "cut_clique")


def draw(seed: int, traffic: str) -> tuple[int, list[tuple[int, int]]]:
    rng = random.Random(seed)
    size = rng.randint(8, 64)
    demands = []
    for _ in range(rng.randint(size // 2, 4 * size)):
        source = rng.randrange(size)
        nearest = 1 if traffic == "uniform" else size // 3
        demands.append((source, (source + rng.randint(nearest, size - nearest)) % size))
    return size, demands


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rings", type=int, default=1000)
    parser.add_argument("--iterations", type=int, default=20_000)
    parser.add_argument(
        "--traffic",
        choices=["uniform", "far"],
        default="uniform",
        help="far: the ends of a demand are at least a third of the ring apart",
    )
    options = parser.parse_args()
    print(describe())

    best, alone, met, total, gaps = (Counter() for _ in range(5))
    seconds = []
    for seed in range(options.rings):
        size, demands = draw(seed, options.traffic)
        network = nx.cycle_graph(size)
        plan = plan_ring(network, demands, iterations=options.iterations, workers=1)
        seconds.append(plan.seconds)
        gaps[plan.wavelengths - plan.lower_bound] += 1
        highest = [name for name in BOUNDS if plan.bounds[name] == plan.lower_bound]
        best.update(highest)
        alone.update(highest if len(highest) == 1 else [])

        problem, run = Problem(network, demands), Run(iterations=0)
        used = {"auto": plan.wavelengths}
        used["parallel"] = score(parallel_routing(Ring(problem), run))[1]
        used |= {name: score(method(problem, run))[1] for name, method in PUBLISHED.items()}
        total.update(used, bound=plan.lower_bound)
        met.update({name: int(count == plan.lower_bound) for name, count in used.items()})

    print(f"{options.rings} rings, {options.traffic} traffic; the bounds total {total['bound']}")
    print("\n| Bound | Best | Best alone |\n|---|---|---|")
    for name in BOUNDS:
        print(f"| `{name}` | {best[name]} | {alone[name]} |")
    print("\n| Method | Meets the bound | Wavelengths in all |\n|---|---|---|")
    for name, count in met.items():
        print(f"| `{name}` | {count} | {total[name]} |")
    print("\nauto above the bound:", ", ".join(f"+{gap} on {n}" for gap, n in sorted(gaps.items())))
    print(f"auto seconds: median {statistics.median(seconds):.3f}, most {max(seconds):.2f}")


if __name__ == "__main__":
    main()
