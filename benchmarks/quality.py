"""Signal quality beside GNPy: how exact the tables and the length model are, and how quick.

python benchmarks/quality.py [NETWORK EQUIPMENT] [--paths N]

By default it takes the CORONET network and the equipment that come with GNPy.
"""

import argparse
import os
import random
import statistics
import sys
import tempfile
import time
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import networkx as nx
from machine import describe

from waveplane import Endpoint, Network, Refused, load_topology, route_quality
from waveplane.booking.admission import lifecycle
from waveplane.booking.calendar.ledger import Ledger
from waveplane.model.reservation import Constraints, Request

sys.path.append(str(Path(__file__).parents[1]))
from tests.support.gnpy_files import EndToEnd, examples

REPEATS = 200
REQUESTS, KEPT = 3000, 150


def random_routes(network: Network, count: int) -> list[list[str]]:
    """The shortest route between each of some random pairs."""
    graph = nx.Graph((link.a, link.b, {"km": link.km}) for link in network.links)
    pairs = [(a, b) for a in graph for b in nx.descendants(graph, a)]
    chosen = random.Random(0).sample(sorted(pairs), min(count, len(pairs)))
    return [nx.shortest_path(graph, a, b, weight="km") for a, b in chosen]


def spread(errors: list[float]) -> str:
    return f"{min(errors):+.3f} to {max(errors):+.3f} dB, mean {statistics.fmean(errors):+.3f}"


def beside_gnpy(network: Network, judge: EndToEnd, routes: list[list[str]]) -> None:
    assert network.equipment
    names = network.equipment.node_names
    uid = {name: uid for uid, name in names.items() if judge.is_roadm(uid)}
    lengths_only = replace(network, equipment=None)
    by_tables, by_length, theirs, ours = [], [], [], []
    hopeful = cautious = 0
    for route in routes:
        exact, rough = route_quality(network, route), route_quality(lengths_only, route)
        for found, estimate in zip(exact.modes, rough.modes, strict=True):
            start = time.process_time()
            gsnr, margin = judge.received([uid[name] for name in route], found.mode.name)
            theirs.append(time.process_time() - start)
            table, start = network.quality_tables[found.mode.name], time.process_time()
            for _ in range(REPEATS):
                table.along(exact.hops)
            ours.append((time.process_time() - start) / REPEATS)
            by_tables.append(found.by_hop[-1].gsnr_db - gsnr)
            by_length.append(estimate.by_hop[-1].gsnr_db - gsnr)
            hopeful += found.feasible and margin < 0
            cautious += not found.feasible and margin >= 0
    hops = statistics.fmean(len(list(pairwise(route))) for route in routes)
    print(f"{len(routes)} paths of {hops:.1f} links on average, in {len(network.modes)} modes")
    print(f"tables less GNPy: {spread(by_tables)}")
    print(f"feasible where GNPy says not: {hopeful}; the other way round: {cautious}")
    print(f"lengths less GNPy: {spread(by_length)}")
    slow, quick = statistics.fmean(theirs), statistics.fmean(ours)
    print(
        f"a path: GNPy {slow * 1e3:.1f} ms, tables {quick * 1e6:.1f} µs, {slow / quick:,.0f} times"
    )


def admission(network: Network, least_cost: bool) -> None:
    """The same requests with the check and a regenerator pool at every node, and with neither.

    Each network keeps its last bookings. The first requests, which fill the caches, are not timed.
    """
    pools = tuple(replace(node, regenerators=KEPT) for node in network.nodes)
    unjudged = tuple(replace(mode, osnr_db=None) for mode in network.modes)
    ledgers = Ledger(replace(network, nodes=pools)), Ledger(replace(network, modes=unjudged))
    for ledger in ledgers:
        ledger.policy = replace(ledger.policy, least_cost=least_cost)
    rng, names = random.Random(1), list(network.nodes_by_name)
    rates = sorted({mode.rate for mode in network.modes})
    times: dict[str, list[list[float]]] = defaultdict(list)
    for number in range(2 * REQUESTS):
        source, target = map(Endpoint, rng.sample(names, 2))
        request = Request(source, (target,), constraints=Constraints(capacity=rng.choice(rates)))
        taken, kinds = zip(*(book(ledger, request) for ledger in ledgers), strict=True)
        if number >= REQUESTS:
            for kind in ("all", kinds[0]):
                times[kind].append(list(taken))
    policy = "least cost" if least_cost else "first fit"
    for kind, pairs in sorted(times.items()):
        checked, plain = (1e6 * statistics.fmean(each) for each in zip(*pairs, strict=True))
        ratio = f"{checked:.0f} µs against {plain:.0f}, {checked / plain:.2f} times"
        print(f"admission by {policy}, {kind} ({len(pairs):,} requests): {ratio}")


def book(ledger: Ledger, request: Request) -> tuple[float, str]:
    if len(ledger.live) >= KEPT:
        lifecycle.cancel(ledger, next(iter(ledger.live.values())), 0.0)
    ledger.take_journal()
    start = time.process_time()
    try:
        made = lifecycle.create(ledger, request, 0.0)
        kind = "regenerated" if made.paths[0].regenerated_at else "transparent"
    except Refused:
        kind = "refused"
    return time.process_time() - start, kind


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("network", nargs="?", default=examples() / "CORONET_CONUS_Topology.json")
    parser.add_argument("equipment", nargs="?", default=examples() / "eqpt_config.json")
    parser.add_argument("--paths", type=int, default=200)
    given = parser.parse_args()
    print(describe())
    with tempfile.TemporaryDirectory() as os.environ["WAVEPLANE_CACHE"]:
        for cache in ("cold", "warm"):
            start = time.process_time()
            network = load_topology(given.network, equipment=given.equipment)
            print(f"reading with a {cache} cache: {time.process_time() - start:.2f} s", flush=True)
    routes = random_routes(network, given.paths)
    beside_gnpy(network, EndToEnd(given.network, given.equipment), routes)
    for least_cost in (False, True):
        admission(network, least_cost)


if __name__ == "__main__":
    main()
