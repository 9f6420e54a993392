"""Send a controller damaged OpenFlow for a long time, and watch for hangs, errors and growth.

From the checkout:

PYTHONPATH=. python benchmarks/openflow_fuzz.py --minutes 60 --seed 2
"""

import argparse
import sys
import tempfile
import time

from machine import describe
from tests.support.openflow_fuzz import Fuzz

MOST_GROWTH = 20 << 20
"""Bytes by which the controller may grow after the first tenth of the run."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=60)
    parser.add_argument("--seed", type=int, default=2)
    options = parser.parse_args()
    print(describe())
    with tempfile.TemporaryDirectory() as directory, Fuzz(directory, options.seed) as fuzz:
        began, sizes = time.monotonic(), []
        for tenth in range(1, 11):
            while time.monotonic() < began + options.minutes * 6 * tenth:
                fuzz.run(500)
            sizes.append(fuzz.resident_bytes())
            figures = f"{sizes[-1] / 2**20:.1f} MiB, slowest check {fuzz.slowest:.2f} s"
            print(f"{(time.monotonic() - began) / 60:5.1f} min: {dict(fuzz.counts)}, {figures}")
            sys.stdout.flush()
    if max(sizes) > sizes[0] + MOST_GROWTH:
        sys.exit("the controller has grown")


if __name__ == "__main__":
    main()
