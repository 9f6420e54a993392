"""Set-up over NETCONF beside one bare edit and commit, and many devices at once.

From the checkout, with the YANG models under $WAVEPLANE_DATA for the part that uses netconfd:

PYTHONPATH=. python benchmarks/devices.py
"""

import argparse
import json
import tempfile
import time
from contextlib import ExitStack, closing
from itertools import pairwise
from pathlib import Path
from statistics import median

from machine import describe
from tests.support.controller import ControllerProcess
from tests.support.netconfd import Netconfd, models_of
from tests.support.topologies import write_topology

from waveplane import load_topology
from waveplane.formats.networks.native import to_yaml
from waveplane.switching.netconf.dialect import MediaChannel
from waveplane.switching.netconf.markup import Xml, tag
from waveplane.switching.netconf.roadm import Roadm
from waveplane_lab.roadms import Roadms
from waveplane_lab.roadms.models import OpenRoadmModel

EQUIPMENT = OpenRoadmModel([11, 12], [1, 2], False, "7.1").equipment()


def set_up(folder: Path, rounds: int, latency: float) -> str:
    """The bare edit is the same duplex express, sent to a fifth device in turn with the set-ups."""
    links = [{"a": a, "b": b, "a_port": 12, "b_port": 11} for a, b in pairwise("ABCD")]
    spare = [{"a": "X", "b": end, "a_port": port} for end, port in (("Y", 11), ("Z", 12))]
    with ExitStack() as stack:
        nodes = [
            {
                "name": name,
                "device": stack.enter_context(Netconfd("7.1", EQUIPMENT, latency)).device,
            }
            for name in "ABCDX"
        ]
        network = load_topology(write_topology(folder, spare, nodes=nodes))
        bare = Roadm(network, network.node("X"))
        session = stack.enter_context(closing(bare.session))
        express = [MediaChannel(*way, 191_325_000, 191_375_000) for way in ((11, 12), (12, 11))]

        def edit(remove: list[MediaChannel], add: list[MediaChannel]) -> float:
            config: Xml = bare.dialect.plan(remove, add)[0].config
            began = time.perf_counter()
            session._call(
                tag("edit-config", tag("target", tag("candidate")), tag("config", config))
            )
            session._call(tag("commit"))
            took = time.perf_counter() - began
            bare.dialect.note(remove, add)
            return took

        process = ControllerProcess(write_topology(folder, links, nodes=nodes), folder)
        stack.callback(process.kill)
        client, ours, floors = process.start().client, [], []
        client.wait_until_ready(60)
        for _ in range(rounds):
            floors.append(edit([], express))
            edit(express, [])
            began = time.perf_counter()
            made = client.reserve("A", "D")
            ours.append(time.perf_counter() - began)
            client.cancel(made)
    took, floor = median(ours) * 1000, median(floors) * 1000
    return (
        f"With {latency * 1000:g} ms added to each commit: set-up over 4 devices {took:.1f} ms,"
        f" one bare edit and commit {floor:.1f} ms, ratio {took / floor:.2f}"
    )


def many(folder: Path, count: int, seconds: float) -> str:
    names = [f"n{number}" for number in range(count)]
    drivers = ("openroadm", "openconfig")
    nodes = [{"name": name, "device": drivers[n % 2]} for n, name in enumerate(names)]
    links = [{"a": a, "b": b} for a, b in pairwise([*names, names[0]])]
    file = write_topology(folder, links, nodes=nodes)
    with Roadms(load_topology(file)) as roadms, ExitStack() as stack:
        roadms.start()
        file.write_text(to_yaml(roadms.network).replace(", poll: 0.25", ""))
        process = ControllerProcess(file, folder)
        stack.callback(process.kill)
        client, began = process.start().client, time.monotonic()
        client.wait_until_ready(120)
        ready, used = time.monotonic() - began, _cpu_seconds(process.pid)
        time.sleep(seconds)
        share = (_cpu_seconds(process.pid) - used) / seconds
        client.reserve(names[0], names[count // 2])
        size = int(Path(f"/proc/{process.pid}/statm").read_text().split()[1]) * 4096 / 2**20
        figures = {"ready after s": round(ready, 1), "share of a core": round(share, 3)}
        figures |= {"MiB": round(size), "sessions lost": process.log.count("no session")}
    return f"{count} emulated devices for {seconds:g} s: {json.dumps(figures)}"


def _cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / 100


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=40)
    parser.add_argument("--devices", type=int, default=100)
    parser.add_argument("--seconds", type=float, default=60)
    options = parser.parse_args()
    print(describe())
    for latency in (0, 0.1) if models_of("7.1") else ():
        with tempfile.TemporaryDirectory() as folder:
            print(set_up(Path(folder), options.rounds, latency), flush=True)
    with tempfile.TemporaryDirectory() as folder:
        print(many(Path(folder), options.devices, options.seconds))


if __name__ == "__main__":
    main()
