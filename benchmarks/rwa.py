"""Static RWA on the min-RWA benchmark, beside the best published values.

    python benchmarks/rwa.py FOLDER [--time-limit 60] [--only PATTERN ...]

FOLDER holds the instances and `records.csv` (instance, lower_bound, best_seen).
"""

import argparse
import csv
from fnmatch import fnmatch
from pathlib import Path

from machine import describe

from waveplane import load_demands, load_topology, plan_rwa


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--time-limit", type=float, default=60)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", nargs="+", default=["*"], metavar="PATTERN")
    args = parser.parse_args()
    print(describe())
    print("| Instance | Bound | Best published | Waveplane | Found at, s | Ended, s | Iterations |")
    print("|---|---|---|---|---|---|---|")
    ours = theirs = better = 0
    for record in csv.DictReader((args.folder / "records.csv").read_text().splitlines()):
        name, published = record["instance"], int(record["best_seen"])
        if not any(fnmatch(name, pattern) for pattern in args.only):
            continue
        path, reports = args.folder / f"{name}.txt", []
        network = load_topology(path)
        plan = plan_rwa(
            network,
            load_demands(path, network),
            time_limit=args.time_limit,
            seed=args.seed,
            progress=reports.append,
        )
        found = min(report.seconds for report in reports if report.best == plan.wavelengths)
        figures = [plan.lower_bound, published, plan.wavelengths, f"{found:.2f}"]
        figures += [f"{plan.seconds:.2f}", plan.iterations]
        print(f"| {name} | {' | '.join(map(str, figures))} |", flush=True)
        ours, theirs = ours + plan.wavelengths, theirs + published
        better += plan.wavelengths < published
    print(f"Total {ours} against {theirs}; below the best published on {better}.")


if __name__ == "__main__":
    main()
