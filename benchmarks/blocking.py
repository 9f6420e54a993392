"""Blocking on NSFNET beside the published figures, and on one link beside Erlang B.

    python benchmarks/blocking.py FOLDER [--only ksp-ff controller link] [--plot X.svg]

FOLDER holds `nsfnet22.csv`, the 22-link NSFNET of XLRON. The published figures are those of Doherty
et al. (arXiv 2502.12804) for 40 wavelengths, in per cent, with their standard deviations.
"""

import argparse
import time
from pathlib import Path

from machine import describe

from waveplane import Link, build_network, load_topology
from waveplane.formats.results.plots import save_plot
from waveplane.model.reservation import Metric
from waveplane.simulation import ControllerPolicy, Estimate, KspFirstFit, erlang_b, simulate

POLICIES = {"ksp-ff": KspFirstFit(5, Metric.KM), "controller": ControllerPolicy()}
PUBLISHED = {
    "ksp-ff": {180: "0.91 ± 0.28", 200: "1.67 ± 0.31", 220: "2.47 ± 0.43", 240: "3.81 ± 0.71"},
    # Their best heuristic.
    "controller": {180: "0.00", 200: "0.02", 220: "0.20 ± 0.12", 240: "0.80 ± 0.32"},
}


def show(name: str, found: Estimate, reference: str, began: float) -> None:
    mean, low, high = (f"{100 * share:.3f}" for share in (found.blocking, *found.ci95))
    figures = [name, found.policy, f"{found.load:g}", f"{found.requests:,}", mean]
    figures += [f"{low} to {high}", reference, f"{time.perf_counter() - began:.1f}"]
    print(f"| {' | '.join(figures)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--requests", type=int, default=1_000_000)
    parser.add_argument("--seed", type=int, default=0)
    parts, loads = [*POLICIES, "link"], list(PUBLISHED["ksp-ff"])
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--loads", nargs="+", type=int, choices=loads, default=loads)
    parser.add_argument("--plot", type=Path)
    args = parser.parse_args()
    print(describe())
    print("| Network | Policy | Erlang | Requests | Blocked, % | 95% interval | Reference | s |")
    print("|---|---|---|---|---|---|---|---|")
    network, estimates = load_topology(args.folder / "nsfnet22.csv"), []
    common = {"wavelengths": 40, "seed": args.seed}
    for name in (name for name in POLICIES if name in args.only):
        for load in args.loads:
            began = time.perf_counter()
            estimates.append(simulate(network, load, args.requests, POLICIES[name], **common))
            show("NSFNET", estimates[-1], PUBLISHED[name][load], began)
    if args.plot and estimates:
        save_plot(args.plot, estimates, "NSFNET, 22 links, 40 wavelengths")
    for load in (30, 40) if "link" in args.only else ():
        began = time.perf_counter()
        found = simulate(build_network([Link("A", "B")]), load, args.requests, **common)
        show("One link", found, f"{100 * erlang_b(load, 40):.3f}", began)


if __name__ == "__main__":
    main()
