"""The worked example of Park and Woo's paper."""

from pathlib import Path

from waveplane import load_demands, load_topology

FOLDER = Path(__file__).parents[2] / "configs" / "examples" / "fair-example"
FILES = (FOLDER / "links.csv", FOLDER / "demands.csv")


def example():
    network = load_topology(FILES[0])
    return network, load_demands(FILES[1], network)
