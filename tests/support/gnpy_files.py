"""GNPy's own example files, and GNPy run from end to end as the judge of Waveplane's tables."""

import json
from copy import deepcopy
from itertools import pairwise
from pathlib import Path

import pytest


def examples():
    """The folder of GNPy's examples. The test is skipped where GNPy cannot be installed."""
    gnpy = pytest.importorskip("gnpy", reason="GNPy does not install on this platform")
    return Path(gnpy.__file__).parent / "example-data"


def example(name):
    return json.loads((examples() / name).read_text())


class EndToEnd:
    """A network that GNPy has designed, with none of Waveplane's code."""

    def __init__(self, network, equipment):
        from gnpy.tools.json_io import load_equipment, network_from_json
        from gnpy.tools.worker_utils import designed_network

        self.equipment = load_equipment(Path(equipment))
        self.graph = network_from_json(json.loads(Path(network).read_text()), self.equipment)
        designed_network(self.equipment, self.graph)
        self.elements = {element.uid: element for element in self.graph}

    def is_roadm(self, uid):
        return type(self.elements.get(uid)).__name__ == "Roadm"

    def _line(self, start, end):
        for element in self.graph.successors(start):
            line = [element]
            while type(line[-1]).__name__ not in ("Roadm", "Transceiver"):
                line += self.graph.successors(line[-1])
            if line[-1] is end:
                return line
        raise AssertionError(f"no line from {start.uid} to {end.uid}")

    def _transceiver(self, roadm):
        return next(e for e in self.graph.successors(roadm) if type(e).__name__ == "Transceiver")

    def received(self, uids, mode):
        """The worst GSNR and margin along these ROADMs, in the mode `TRANSCEIVER/MODE`."""
        from gnpy.tools.json_io import requests_from_json
        from gnpy.topology.request import propagate

        roadms = [self.elements[uid] for uid in uids]
        stops = [self._transceiver(roadms[0]), *roadms, self._transceiver(roadms[-1])]
        path = deepcopy([stops[0], *(e for a, b in pairwise(stops) for e in self._line(a, b))])
        kind, _, name = mode.partition("/")
        [described] = [m for m in self.equipment["Transceiver"][kind].mode if m["format"] == name]
        wanted = {"trx_type": kind, "trx_mode": name, "spacing": described["min_spacing"]}
        request = {"request-id": 1, "source": "", "destination": "", "bidirectional": False}
        request["path-constraints"] = {"te-bandwidth": wanted | {"path_bandwidth": 1e9}}
        [asked] = requests_from_json({"path-request": [request]}, self.equipment)
        propagate(path, asked, self.equipment)
        needed = described["OSNR"] + self.equipment["SI"]["default"].sys_margins
        return min(path[-1].snr_01nm), min(path[-1].snr_01nm - path[-1].total_penalty) - needed
