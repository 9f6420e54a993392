"""The control path beside its floors, on real Open vSwitch with durability on.

python benchmarks/control_path.py [requests] [switches] [routing]
"""

import sys
import tempfile
from pathlib import Path

from admission import routing
from control import requests, switches
from control.figures import print_rows
from machine import describe

PARTS = {
    "requests": requests.measure,
    "switches": switches.measure,
    "routing": lambda _: [routing()],
}

if __name__ == "__main__":
    print(describe())
    with tempfile.TemporaryDirectory() as folder:
        print_rows(row for part in sys.argv[1:] or PARTS for row in PARTS[part](Path(folder)))
