"""Seeded networks and calendars, and a controller and sandbox to run them on."""

import json
import os
import random
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import networkx as nx

from waveplane import Client, Endpoint, Link, Network, Refused, build_network
from waveplane.booking.admission import lifecycle
from waveplane.booking.calendar.ledger import Ledger
from waveplane.formats.topology import save_topology
from waveplane.model.reservation import Request

DAY = 86_400.0


def mesh(nodes: int = 100, degree: int = 6) -> Network:
    rng = random.Random(0)
    edges = nx.random_regular_graph(degree, nodes, seed=0).edges
    return build_network(Link(f"n{a}", f"n{b}", km=rng.randint(50, 800)) for a, b in edges)


def chains(*routes: str, wavelengths: int = 96) -> Network:
    """Each route names its nodes by one letter."""
    pairs = (route[at : at + 2] for route in routes for at in range(len(route) - 1))
    return build_network(Link(a, b, wavelengths=wavelengths) for a, b in pairs)


def random_request(network: Network, rng: random.Random, **fields) -> Request:
    source, target = (Endpoint(node.name) for node in rng.sample(network.nodes, 2))
    return Request(source, (target,), **fields)


def fill_future(ledger: Ledger, count: int, now: float, rng: random.Random) -> None:
    """Reservations of 1 to 24 hours, over the year from tomorrow."""
    for _ in range(count):
        window = {
            "start": round(now + rng.uniform(DAY, 365 * DAY)),
            "duration": rng.randint(1, 24) * 3600,
        }
        with suppress(Refused):
            request = random_request(ledger.calendar.network, rng, **window)
            lifecycle.create(ledger, request, now, f"{rng.getrandbits(128):032x}")
    ledger.journal.clear()


@contextmanager
def child(*words: object, **options) -> Iterator[subprocess.Popen]:
    command = [sys.executable, *map(str, words)]
    options["env"] = os.environ | {"PYTHONPATH": str(Path(__file__).resolve().parents[1])}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def serving(network: Network, folder: Path, *flags: object) -> Iterator[tuple[Client, dict]]:
    """`waveplane serve`, with durable state in `folder`. Gives a client, its addresses and pid."""
    folder.mkdir(exist_ok=True)
    save_topology(network, folder / "topology.yaml")
    words = ["serve", folder / "topology.yaml", "--state", folder / "state", "--json"]
    words += ["--listen", ":0", "--openflow", ":0", "--log-level", "warning", *flags]
    with child("-m", "waveplane", *words) as process:
        facts = json.loads(process.stdout.readline()) | {"pid": process.pid}
        with Client(facts["listen"]) as client:
            yield client, facts
