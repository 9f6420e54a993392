"""How the time and memory of reading a file grow with its size, and how quickly a limit refuses.

python benchmarks/files.py [--nodes N]
"""

import argparse
import json
import multiprocessing
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import networkx as nx
from machine import describe

from waveplane import InvalidInput, Link, Network, build_network
from waveplane.formats.demands.files import read_demands
from waveplane.formats.results.tables import save_table
from waveplane.formats.topology import read_topology, save_topology

LARGEST_PUBLIC = 4000
"""Just above the 3,815 nodes of `topohub:backbone/world`, the largest there."""
PAST_LIMITS = {
    "33 MiB": "a,b\n" * (33 << 18),
    "600,000 rows": "a,b\n" + "x,y\n" * 600_000,
    "a million columns": "from,to" + "," * 1_000_000 + "x",
    "many YAML values": "links:\n" + "- {a: x, b: y}\n" * 600_000,
    "many XML elements": "<graphml>" + "<a/>" * 2_100_000,
    "many GML values": "graph [" + " a 1" * 2_100_000,
    "deep YAML": "links: " + "[" * 1_000_000,
    "deep JSON": '{"edges": ' + "[" * 1_000_000,
    "deep XML": "<graphml>" + "<a>" * 100_000,
    "deep GML": "graph " + "[ a " * 100_000,
}


def ring_with_chords(size: int) -> Network:
    steps = ((n, step) for n in range(size) for step in ((1, 7) if n % 2 else (1,)))
    return build_network(Link(f"n{n}", f"n{(n + s) % size}", km=50 + n % 90) for n, s in steps)


def files(network: Network, folder: Path) -> Iterator[Path]:
    """Write the network in each format. The name of the last file starts with `demands`."""
    rows = [(link.a, link.b, link.km) for link in network.links]
    graph = nx.Graph((a, b, {"km": km}) for a, b, km in rows)
    nodes = "\n".join(network.nodes_by_name)
    links = "\n".join(f"L{n} ( {a} {b} )" for n, (a, b, _) in enumerate(rows))
    texts = {
        "edges.txt": "\n".join(f"{a} {b} {km}" for a, b, km in rows),
        "sndlib.txt": f"NODES (\n{nodes}\n)\nLINKS (\n{links}\n)\n",
        "graph.gml": "\n".join(nx.generate_gml(graph)),
        "node-link.json": json.dumps(nx.node_link_data(graph, edges="edges")),
    }
    for name, text in texts.items():
        (folder / name).write_text(text)
        yield folder / name
    for name in ("native.yaml", "graph.graphml", "gnpy.json"):
        save_topology(network, folder / name)
        yield folder / name
    for name in ("links.csv", "links.xlsx", "demands.csv"):
        save_table(
            folder / name, "Links", ["from", "to", "rate" if "demands" in name else "km"], rows
        )
        yield folder / name


def measure(read: Callable[..., object], *arguments: object) -> str:
    """Read in a new process, whose growth is then the reader's alone."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_measure, (read, *arguments))


def _peak_mib() -> float:
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def _measure(read: Callable[..., object], *arguments: object) -> str:
    start, before = time.process_time(), _peak_mib()
    try:
        read(*arguments)
    except InvalidInput as error:
        return f"refused in {time.process_time() - start:.2f} s: {error.message.partition(': ')[2]}"
    return f"{time.process_time() - start:.2f} s, {_peak_mib() - before:.0f} MiB"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--nodes", type=int, nargs="+", default=[LARGEST_PUBLIC, 10 * LARGEST_PUBLIC]
    )
    sizes = parser.parse_args().nodes
    print(describe())
    with tempfile.TemporaryDirectory() as folder:
        for name, text in PAST_LIMITS.items():
            (path := Path(folder) / "large").write_text(text)
            print(f"{name}: {measure(read_topology, path)}", flush=True)
        for size in sizes:
            network = ring_with_chords(size)
            for path in files(network, Path(folder)):
                if path.name.startswith("demands"):
                    result = measure(read_demands, path, network)
                else:
                    result = measure(read_topology, path)
                print(f"{size:,} nodes, {path.name}: {result}", flush=True)


if __name__ == "__main__":
    main()
