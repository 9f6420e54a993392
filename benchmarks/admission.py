"""What admission costs as the calendar grows, and beside networkx. No switch or store is involved.

python benchmarks/admission.py
"""

import random
import time
from itertools import islice, pairwise

import networkx as nx
from control.figures import Row, print_rows
from control.workload import DAY, fill_future, mesh, random_request
from machine import describe

from waveplane.booking.admission import lifecycle
from waveplane.booking.admission.allocator import admit
from waveplane.booking.calendar.allocation import Allocation
from waveplane.booking.calendar.ledger import Ledger
from waveplane.model.window import Window


def timed(call, *arguments) -> float:
    started = time.perf_counter()
    call(*arguments)
    return time.perf_counter() - started


def create(ledger, request) -> None:
    lifecycle.create(ledger, request, 0.0)


def growth() -> list[Row]:
    """Both calendars cover the same year, so the larger is also a hundred times as busy."""
    network, rng = mesh(), random.Random(1)
    ledgers = [Ledger(network), Ledger(network)]
    for ledger, count in zip(ledgers, (100_000, 1_000), strict=True):
        fill_future(ledger, count, 0.0, rng)
    rows = []
    for label, ahead in (("for a future window", True), ("from now until cancelled", False)):
        times = [], []
        for _ in range(2_000):
            window = {"start": rng.uniform(DAY, 365 * DAY), "duration": DAY / 2} if ahead else {}
            request = random_request(network, rng, **window)
            for ledger, found in zip(ledgers, times, strict=True):
                found.append(timed(create, ledger, request))
                ledger.undo()
        rows.append(Row(f"Admitting {label}: 100,000 booked, over 1,000", *times))
    return rows


def routing() -> Row:
    """Lightpaths come and go under first fit until 60% of all wavelengths are in use."""
    network, rng = mesh(degree=4), random.Random(2)
    ledger, window = Ledger(network), Window(1.0)
    used, cells = 0, sum(link.capacity for link in network.links)
    for turn in range(1_000_000):
        if turn > 8_000 and used >= 0.6 * cells:
            break
        if used >= 0.6 * cells:
            gone = lifecycle.cancel(ledger, rng.choice(list(ledger.live.values())), 0.0)
            used -= len(gone.lightpaths[0].hops)
            continue
        request = random_request(network, rng)
        if isinstance(
            allocation := admit(ledger.calendar, request, window, 0.0, ledger.policy), Allocation
        ):
            used += len(lifecycle.book(ledger, request, allocation, 0.0).lightpaths[0].hops)
    graph = nx.Graph()
    for index, link in enumerate(network.links):
        graph.add_edge(link.a, link.b, km=link.km, taken=ledger.calendar.used(2 * index, 1.0))

    def baseline(request):
        ends = (request.source.node, request.destinations[0].node)
        for path in list(islice(nx.shortest_simple_paths(graph, *ends, "km"), 5)):
            free = (1 << 96) - 1
            for edge in pairwise(path):
                free &= ~graph.edges[edge]["taken"]
            if free:
                return path, (free & -free).bit_length()
        return None

    ours, theirs = [], []
    for _ in range(1_000):
        request = random_request(network, rng)
        ours.append(timed(admit, ledger.calendar, request, window, 0.0, ledger.policy))
        theirs.append(timed(baseline, request))
    return Row("Route and wavelength, 60% full: over networkx's 5 paths", ours, theirs)


if __name__ == "__main__":
    print(describe())
    print_rows([*growth(), routing()])
