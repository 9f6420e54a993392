"""Grooming by `auto` on each objective, against `tg-lrwa` and against no grooming.

Each folder `groom-*` under CASES holds links.csv, demands.csv and, if the fewest wavelengths are
known, expected.json. SNDlib's germany50 comes from topohub.
"""

import argparse
import json
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from machine import describe

from waveplane import Demand, Network, load_demands, load_topology, plan_groom
from waveplane.formats.results.plans import plan_document

GERMANY = "topohub:sndlib/germany50"
RUNS = {
    "tg-lrwa": ("tg-lrwa", "wavelengths"),
    "auto": ("auto", "wavelengths"),
    "auto-lightpaths": ("auto", "lightpaths"),
}


def cases(folder: Path) -> Iterator[tuple[str, Network, list[Demand], int | None]]:
    for case in sorted(folder.glob("groom-*")):
        network, known = load_topology(case / "links.csv"), case / "expected.json"
        expected = json.loads(known.read_text())["wavelengths"] if known.exists() else None
        yield case.name, network, load_demands(case / "demands.csv", network), expected
    network = load_topology(GERMANY)
    yield "germany50", network, load_demands(GERMANY, network), None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path)
    parser.add_argument("--time-limit", type=float, default=10)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--max-hops", type=int)
    parser.add_argument("--split", action=argparse.BooleanOptionalAction, default=True)
    parser.add_argument("--plans", type=Path, help="a folder to write each plan's JSON into")
    options = parser.parse_args()
    shared = {name: getattr(options, name) for name in ("time_limit", "seed", "max_hops", "split")}
    print(describe(), "\n\nEach cell is wavelengths / lightpaths.\n")
    headings = ("Case", "Demands", "Expected", "Bounds", "Ungroomed", *RUNS, "Bound met", "Longest")
    print("|", " | ".join(headings), "|\n" + "|---" * len(headings) + "|")
    total = Counter()
    for name, network, demands, expected in cases(options.cases):
        plans, reports = {}, {}
        for run, (method, objective) in RUNS.items():
            progress = reports.setdefault(run, []).append
            plan = plans[run] = plan_groom(
                network, demands, method, objective=objective, progress=progress, **shared
            )
            total[run] += len(plan.lightpaths) if name != "germany50" else 0
            if options.plans:
                (options.plans / f"{name}.{run}.json").write_text(json.dumps(plan_document(plan)))
        # Progress turns to the lightpaths once the wavelengths are at their bound.
        met = [f"{p.seconds:.2f} s" for p in reports["auto"] if p.objective == "lightpaths"]
        auto = plans["auto"]
        cells = (
            name,
            len(demands),
            expected or "",
            f"{auto.lower_bound} / {auto.lightpath_bound}",
            f"{auto.ungroomed.wavelengths} / {auto.ungroomed.lightpaths}",
            *(f"{plan.wavelengths} / {len(plan.lightpaths)}" for plan in plans.values()),
            met[0] if met else "no",
            f"{max(plan.seconds for plan in plans.values()):.2f} s",
        )
        print("|", " | ".join(map(str, cells)), "|", flush=True)
    if paper := total["tg-lrwa"]:
        few = total["auto-lightpaths"]
        print(f"\nLightpaths in the folders' cases: {few} against {paper}, {few / paper - 1:+.1%}")


if __name__ == "__main__":
    main()
