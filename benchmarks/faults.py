"""A long seeded run of the fault test on the sandbox, with a standby on PostgreSQL.

From the checkout:

PYTHONPATH=. python benchmarks/faults.py --faults 10000 --seed 2
"""

import argparse
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from machine import describe
from tests.support.chaos import MESH, SERVE, Chaos
from tests.support.controller import ControllerProcess
from tests.support.postgres import Postgres
from tests.support.topologies import write_topology

from waveplane import Client
from waveplane_lab import Lab


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=10_000)
    parser.add_argument("--seed", type=int, default=2)
    args = parser.parse_args()
    print(describe())
    started = time.monotonic()

    def report(done: int) -> None:
        if done % 100 == 0:
            print(f"{done} faults after {time.monotonic() - started:.0f} s", flush=True)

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
        counts = Chaos(pair, client, lab, args.seed).run(args.faults, report)
        if any("Traceback" in each.log for each in pair):
            raise SystemExit("a controller logged an exception")
    print(f"Every check held through {args.faults} faults, in {time.monotonic() - started:.0f} s.")
    for kind, count in sorted(counts.items()):
        print(f"{count:8} {kind}")


if __name__ == "__main__":
    main()
