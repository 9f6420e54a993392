"""A long seeded run of the fault test on the sandbox, with a standby on PostgreSQL.

Most of the time goes on waiting for switches and takeovers, so several labs share the faults, each
with a seed of its own. From the checkout:

PYTHONPATH=. python benchmarks/faults.py --faults 10000 --seed 2
"""

import argparse
import tempfile
import time
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from machine import describe
from tests.support.chaos import MESH, SERVE, Chaos
from tests.support.controller import ControllerProcess
from tests.support.postgres import Postgres
from tests.support.topologies import write_topology

from waveplane import Client
from waveplane_lab import Lab


def run_lab(faults: int, seed: int) -> Counter[str]:
    """Returns how often each kind of fault and of booking came."""
    started = time.monotonic()

    def report(done: int) -> None:
        if done % 100 == 0:
            print(f"seed {seed}: {done} faults in {time.monotonic() - started:.0f} s", flush=True)

    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        topology = write_topology(folder, MESH, wavelengths=3)
        state = stack.enter_context(Postgres()).new_database()
        pair = [
            stack.enter_context(ControllerProcess(topology, folder / name, *SERVE, state=state))
            for name in ("first", "second")
        ]
        client = stack.enter_context(Client([each.start().address for each in pair], patience=60))
        openflow = [each.openflow for each in pair]
        lab = stack.enter_context(Lab(client.topology().network, openflow, sandbox=True))
        client.wait_until_ready()
        try:
            counts = Chaos(pair, client, lab, seed).run(faults, report)
        except Exception:
            print(f"seed {seed} has failed: {traceback.format_exc()}", flush=True)
            raise
        if any("Traceback" in each.log for each in pair):
            raise RuntimeError(f"with seed {seed}, a controller logged an exception")
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=10_000, help="in all the labs together")
    parser.add_argument("--labs", type=int, default=4)
    parser.add_argument("--seed", type=int, default=2, help="of the first lab")
    args = parser.parse_args()
    print(describe(), flush=True)
    started, each = time.monotonic(), -(-args.faults // args.labs)
    with ProcessPoolExecutor(args.labs) as pool:
        runs = pool.map(partial(run_lab, each), range(args.seed, args.seed + args.labs))
        counts = sum(runs, Counter[str]())
    took = time.monotonic() - started
    print(f"Every check held through {each * args.labs} faults, in {took:.0f} s.")
    for kind, count in sorted(counts.items()):
        print(f"{count:8} {kind}")


if __name__ == "__main__":
    main()
