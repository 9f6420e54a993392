"""Fair allocation: known optima, the paper's large shapes, `auto` against `smcrp`, and scale.

CASES holds folders `fair-*`, each with links.csv, demands.csv and expected.json. Everything else is
drawn from seeds. The paper's capacities are lost with its figures, so they are drawn too.
"""

import argparse
import itertools
import json
import random
import resource
import statistics
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from fractions import Fraction
from multiprocessing import get_context
from pathlib import Path

from machine import describe

from waveplane import (
    Demand,
    FairPlan,
    Link,
    Network,
    build_network,
    load_demands,
    load_topology,
    plan_fair,
)

NSFNET = Path(__file__).parents[1] / "configs" / "nsfnet.yaml"
MODES = {"conversion": True, "continuous": False}
PUBLISHED = ("smcrp", "smcrp-fifo", "smcrp-lifo")
Span = tuple[int, int]
Case = tuple[Network, list[Demand]]

# Nodes, links, pairs, what a pair asks for, and a link's wavelengths. 14 nodes means NSFNET.
SHAPES: dict[str, tuple[int, int, int, Span, Span]] = {
    "NSFNET, 91 pairs of 3": (14, 21, 91, (3, 3), (10, 20)),
    "NSFNET, 91 pairs of 1 to 10": (14, 21, 91, (1, 10), (20, 40)),
    "19 nodes, 166 pairs of 1": (19, 37, 166, (1, 1), (8, 16)),
    "19 nodes, 166 pairs of 1 to 10": (19, 37, 166, (1, 10), (20, 40)),
}
TENFOLD: dict[str, tuple[int, int, int, Span, Span]] = {
    "44 nodes, 910 pairs of 3": (44, 66, 910, (3, 3), (64, 96)),
    "60 nodes, 1,660 pairs of 1 to 10": (60, 117, 1660, (1, 10), (96, 160)),
}


def mesh(nodes: int, links: int, rng: random.Random) -> list[Link]:
    """A ring with random chords."""
    ring = [(node, (node + 1) % nodes) for node in range(nodes)]
    chords = [(a, b) for a, b in itertools.combinations(range(nodes), 2) if 1 < b - a < nodes - 1]
    return [Link(str(a), str(b)) for a, b in ring + rng.sample(chords, links - nodes)]


def draw(seed: int, nodes: int, links: int, pairs: int, asked: Span, capacity: Span) -> Case:
    rng = random.Random(seed)
    bare = load_topology(NSFNET).links if nodes == 14 else mesh(nodes, links, rng)
    network = build_network(replace(link, wavelengths=rng.randint(*capacity)) for link in bare)
    ends = rng.sample(list(itertools.combinations(network.nodes_by_name, 2)), pairs)
    return network, [Demand(f"{a}-{b}", a, (b,), rng.randint(*asked)) for a, b in ends]


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def proved(plan: FairPlan) -> str:
    return "all" if plan.optimal else "smallest" if plan.min_ratio_optimal else "none"


def known(options: argparse.Namespace) -> None:
    row("Case", "Mode", "Method", "Smallest ratio", "Expected ratios", "Proved", "Seconds")
    for folder in sorted(options.cases.glob("fair-*")):
        network = load_topology(folder / "links.csv")
        demands = load_demands(folder / "demands.csv", network)
        expected = tuple(
            map(Fraction, json.loads((folder / "expected.json").read_text())["ratios"])
        )
        for mode, method in itertools.product(options.modes, ("auto", "exact", "smcrp")):
            plan = plan_fair(
                network, demands, method, conversion=MODES[mode], time_limit=options.time_limit
            )
            met = plan.ratios == expected
            row(folder.name, mode, method, plan.min_ratio, met, proved(plan), f"{plan.seconds:.2f}")


def measure(
    shape: tuple[int, int, int, Span, Span], seed: int, mode: str, limit: float
) -> list[object]:
    case, reports = draw(seed, *shape), []
    plan = plan_fair(
        *case,
        conversion=MODES[mode],
        time_limit=limit,
        progress=reports.append,
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    paper = plan_fair(*case, "smcrp", conversion=MODES[mode], time_limit=limit)
    settled = next((f"{r.seconds:.2f}" for r in reports if r.best == r.bound), "-")
    return [
        *(plan.min_ratio, f"{float(plan.upper_bound):.4f}", proved(plan)),
        *(settled, f"{plan.seconds:.2f}", peak),
        f"{paper.min_ratio} in {paper.seconds:.2f} s" + ", stopped" * bool(paper.warnings),
        "better"
        if plan.ratios > paper.ratios
        else "equal"
        if plan.ratios == paper.ratios
        else "WORSE",
    ]


def shapes(options: argparse.Namespace) -> None:
    """Each in a process of its own, for its peak memory."""
    table = SHAPES if options.part == "large" else TENFOLD
    row(
        "Shape",
        "Seed",
        "Mode",
        "Smallest",
        "Bound",
        "Proved",
        "Smallest proved at",
        "Seconds",
        "MiB",
        "smcrp",
        "auto",
    )
    for name, seed, mode in itertools.product(table, range(options.seeds or 1), options.modes):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            cells = pool.submit(measure, table[name], seed, mode, options.time_limit).result()
        row(name, seed, mode, *cells)


def versus(options: argparse.Namespace) -> None:
    """On NSFNET and on 19 nodes in turn, 5 to 30 pairs that ask for 5 to 30 each."""
    row(
        "Mode", "Against", "Smallest better", "Only later better", "Equal", "Worse", "Mean smallest"
    )
    for mode in options.modes:
        plans: dict[str, list[FairPlan]] = {method: [] for method in ("auto", *PUBLISHED)}
        for seed, method in itertools.product(range(options.seeds or 50), plans):
            size = (19, 37) if seed % 2 else (14, 21)
            case = draw(seed, *size, random.Random(seed).randint(5, 30), (5, 30), (8, 24))
            plans[method].append(
                plan_fair(*case, method, conversion=MODES[mode], time_limit=options.time_limit)
            )
        mean = {m: statistics.fmean(p.min_ratio for p in found) for m, found in plans.items()}
        for method in PUBLISHED:
            both = list(zip(plans["auto"], plans[method], strict=True))
            smallest = sum(ours.min_ratio > theirs.min_ratio for ours, theirs in both)
            order = Counter((a.ratios > b.ratios) - (a.ratios < b.ratios) for a, b in both)
            means = f"{mean['auto']:.4f} against {mean[method]:.4f}"
            row(mode, method, smallest, order[1] - smallest, order[0], order[-1], means)
        median = statistics.median(plan.seconds for plan in plans["auto"])
        print(f"auto proved {dict(Counter(map(proved, plans['auto'])))}; median {median:.2f} s")


def main() -> None:
    parts = {"known": known, "large": shapes, "versus": versus, "tenfold": shapes}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("cases", type=Path, nargs="?", metavar="CASES", help="for `known`")
    parser.add_argument("--time-limit", type=float, default=10)
    parser.add_argument("--seeds", type=int, help="how many: 50 for `versus`, else 1")
    parser.add_argument("--modes", nargs="+", choices=MODES, default=list(MODES))
    options = parser.parse_args()
    if options.part == "known" and not (options.cases and any(options.cases.glob("fair-*"))):
        parser.error("`known` needs a folder that holds cases named fair-*")
    print(describe())
    parts[options.part](options)


if __name__ == "__main__":
    main()
