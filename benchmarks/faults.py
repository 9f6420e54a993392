"""A long seeded run of the fault test on the sandbox. From the checkout:

PYTHONPATH=. python benchmarks/faults.py --faults 1000 --seed 2
"""

import argparse
import tempfile
import time
from pathlib import Path

from machine import describe
from tests.support.chaos import MESH, SERVE, Chaos
from tests.support.controller import ControllerProcess
from tests.support.topologies import write_topology

from waveplane_lab import Lab


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=2)
    args = parser.parse_args()
    print(describe())
    started = time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        topology = write_topology(Path(folder), MESH, wavelengths=3)
        with ControllerProcess(topology, folder, *SERVE, "--log-level", "warning") as controller:
            network = controller.start().client.topology().network
            with Lab(network, controller.openflow, sandbox=True) as lab:
                controller.client.wait_until_ready()
                counts = Chaos(controller, lab, args.seed).run(args.faults)
            if "Traceback" in controller.log:
                raise SystemExit("the controller logged an exception")
    print(f"Every check held through {args.faults} faults, in {time.monotonic() - started:.0f} s.")
    for kind, count in sorted(counts.items()):
        print(f"{count:8} {kind}")


if __name__ == "__main__":
    main()
