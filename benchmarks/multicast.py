"""The multicast planner on single fibres, as in Charbonneau and Vokkarane's paper.

table   their table I, on the links in nsfnet.csv, italian.csv and usnet.csv of FOLDER
cases   each FOLDER/multicast-*/, which has links.csv, demands.csv and expected.json
scale   1,000 requests on FOLDER/usnet.csv, and the time of the paper's whole annealing on 100
"""

import argparse
import json
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import fmean

from machine import describe

from waveplane import Demand, Network, Plan, generate_demands, load_demands, load_topology
from waveplane import plan_multicast as plan
from waveplane.algorithms.multicast.published import SA_ITERATIONS
from waveplane.algorithms.run import cores
from waveplane.model.network import Fibres

# The paper's ISH, SA and bound, from its tables I and II.
PAPER = {
    "nsfnet": {0.1: (5.7, 4.7, 3.1), 0.7: (20.7, 18.4, 10.3)},
    "italian": {0.1: (5.2, 4.1, 2.9), 0.7: (18.0, 16.0, 7.8)},
    "usnet": {0.1: (4.6, 3.9, 2.3), 0.7: (15.9, 14.1, 7.0)},
}


def single_fibres(path: Path) -> Network:
    network = load_topology(path)
    links = (replace(link, fibres=Fibres.SINGLE) for link in network.links)
    return replace(network, links=tuple(links))


def requests(network: Network, number: int, tau: float, seed: int) -> list[Demand]:
    return generate_demands(network, number, seed=seed, destinations=(2, 4), tau=tau)


def papers_bound(result: Plan) -> int:
    return max(result.bounds["degree"], result.bounds["congestion"])


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def headings(*names: str) -> None:
    row(*names)
    print("|" + "---|" * len(names))


def table(options: argparse.Namespace) -> None:
    headings(
        "Network",
        "τ",
        "`ish`",
        "`sa`",
        "`auto`",
        "Paper's bound",
        "`steiner`",
        "Gap",
        "Optimal",
        "ψ",
    )
    totals: Counter[str] = Counter()
    for name in options.networks:
        network = single_fibres(options.folder / f"{name}.csv")
        for tau, published in PAPER[name].items():
            sets = [requests(network, 100, tau, seed) for seed in range(options.sets)]
            solve = partial(plan, network)
            with ThreadPoolExecutor(cores()) as threads:
                sa = list(threads.map(partial(solve, method="sa", iterations=SA_ITERATIONS), sets))
            ish = [solve(demands, "ish") for demands in sets]
            auto = [solve(demands, time_limit=options.time_limit or 2) for demands in sets]
            sums = {runs[0].method: sum(p.wavelengths for p in runs) for runs in (ish, sa, auto)}
            sums |= {
                "paper": sum(map(papers_bound, auto)),
                "bound": sum(p.lower_bound for p in auto),
            }
            totals.update(sums)
            means = {key: f"{total / len(sets):.2f}" for key, total in sums.items()}
            for key, figure in zip(("ish", "sa", "paper"), published, strict=True):
                means[key] += f" ({figure})"
            row(
                name,
                tau,
                *means.values(),
                f"{sums['auto'] / sums['bound'] - 1:.1%}",
                sum(each.optimal for each in auto),
                f"{fmean(each.figures['psi'] for each in ish):.2f}",
            )
    print(f"\nTotals: {dict(totals)}; auto is {1 - totals['auto'] / totals['sa']:.1%} below sa")


def cases(options: argparse.Namespace) -> None:
    headings(
        "Case",
        "Listed ISH",
        "`ish`",
        "Listed best",
        "`auto`",
        "Listed bound",
        "Paper's bound",
        "`steiner`",
        "Seconds",
    )
    rows = []
    for case in sorted(options.folder.glob("multicast-*")):
        network = single_fibres(case / "links.csv")
        demands = load_demands(case / "demands.csv", network)
        listed = json.loads((case / "expected.json").read_text())
        ish = plan(network, demands, "ish")
        auto = plan(network, demands, time_limit=options.time_limit or 10)
        found = [listed["ish"], ish.wavelengths, listed["reached"], auto.wavelengths]
        rows.append([*found, listed["paper_bound"], papers_bound(auto), auto.lower_bound])
        row(case.name, *rows[-1], f"{auto.seconds:.2f}")
    row("Total", *map(sum, zip(*rows, strict=True)), "")


def scale(options: argparse.Namespace) -> None:
    network = single_fibres(options.folder / "usnet.csv")
    headings("Requests", "τ", "Method", "Wavelengths", "Bound", "Iterations", "Seconds")

    def measure(number: int, tau: float, result: Plan) -> None:
        found = result.wavelengths, result.lower_bound, f"{result.iterations:,}"
        row(f"{number:,}", tau, f"`{result.method}`", *found, f"{result.seconds:.1f}")

    measure(100, 0.7, plan(network, requests(network, 100, 0.7, 0), "sa", iterations=SA_ITERATIONS))
    for tau in (0.1, 0.7):
        demands = requests(network, 1_000, tau, 0)
        measure(1_000, tau, plan(network, demands, "ish"))
        measure(1_000, tau, plan(network, demands, time_limit=options.time_limit or 30))


def main() -> None:
    parts = {part.__name__: part for part in (table, cases, scale)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", choices=parts)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument(
        "--time-limit", type=float, help="of auto: 2, 10 and 30 s in the three parts"
    )
    parser.add_argument("--networks", nargs="+", choices=PAPER, default=list(PAPER))
    parser.add_argument("--sets", type=int, default=20, help="for each network and τ")
    options = parser.parse_args()
    print(describe(), end="\n\n")
    parts[options.part](options)


if __name__ == "__main__":
    main()
