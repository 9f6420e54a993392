"""One controller at carrier scale: 100 switches, 5,000 lit and 100,000 future reservations.

python benchmarks/scale.py [--share 0.1] [--plan 60] [--soak 600]
"""

import argparse
import os
import random
import re
import socket
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

from control import floors
from control.figures import Row, milliseconds, print_rows
from control.workload import DAY, child, fill_future, mesh, random_request, serving
from machine import describe

from waveplane import Client, Demand, Network, State, Window
from waveplane.booking.admission import lifecycle
from waveplane.booking.calendar.ledger import Ledger
from waveplane.model.status import SwitchState
from waveplane.store.store import Store
from waveplane_lab import Lab


def populate(network: Network, state: Path, share: float) -> None:
    ledger, rng, now = Ledger(network), random.Random(1), float(int(time.time()))
    for _ in range(round(5_000 * share)):
        lifecycle.create(ledger, random_request(network, rng), now)
    fill_future(ledger, round(100_000 * share), now, rng)
    with closing(Store(state)) as store:
        store.commit(ledger.live)
    print(f"{len(network.nodes)} switches, {len(network.links)} links, {len(ledger.live):,} booked")


def usage(pid: int) -> str:
    status = dict(re.findall(r"(\w+):\s+(\d+)", Path(f"/proc/{pid}/status").read_text()))
    now, peak = (int(status[key]) / 1024 for key in ("VmRSS", "VmHWM"))
    return f"{now:.0f} MB (peak {peak:.0f}), {status['Threads']} threads"


def cpu_seconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().split()[13:15]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def set_ups(client: Client, network: Network, seconds: float, ahead: bool = False) -> list[float]:
    rng, until, times = random.Random(), time.monotonic() + seconds, []
    while time.monotonic() < until:
        ends = [node.name for node in rng.sample(network.nodes, 2)]
        window = (
            {"start": time.time() + rng.uniform(DAY, 365 * DAY), "duration": DAY / 2}
            if ahead
            else {}
        )
        started = time.perf_counter()
        reservation = client.reserve(*ends, **window)
        times.append(time.perf_counter() - started)
        client.cancel(reservation)
    return times


def beside_the_floor(client: Client, lab: Lab, folder: Path) -> None:
    """The control path's floor for a set-up, on 4 of these very switches."""
    with child("-m", "control.floors") as server:
        call = floors.connect(server.stdout.readline().strip()).unary_unary(floors.EMPTY)
        commits = floors.Commits(folder / "floor.sqlite")
        raw, ours, floor = floors.RawSwitches.beside_the_controller(lab, 4), [], []
        for _ in range(10):
            ours += set_ups(client, lab.network, 0.8)
            floor += floors.set_up(call, commits, raw)
    print_rows([Row("Set-up to ACTIVE", ours, floor)])


def await_lit(client: Client) -> None:
    client.wait_until_ready(120)
    while client.list(states=State.ACTIVATING):
        time.sleep(1)


def during_a_plan(client: Client, network: Network, seconds: float) -> None:
    rng, names = random.Random(3), [node.name for node in network.nodes]
    ends = (rng.sample(names, 4) for _ in range(2_000))
    trees = [
        Demand(str(n), a, tuple(rest), window=Window(n % 50, n % 50 + 20))
        for n, (a, *rest) in enumerate(ends)
    ]
    times, dropped = [], 0
    with ThreadPoolExecutor(1) as pool:
        solve = pool.submit(client.plan, "multicast", trees, time_limit=seconds)
        while not solve.done():
            times += set_ups(client, network, 0.5)
            dropped += sum(s is not SwitchState.READY for s in client.topology().switches.values())
    print(
        f"during a {solve.result().seconds:.0f} s plan: set-up {milliseconds(times)} ms, "
        f"{dropped} switches dropped"
    )


def soak(client: Client, network: Network, pid: int, seconds: float) -> None:
    total = 0
    with ThreadPoolExecutor(4) as pool:
        for fifth in range(1, 6):
            runs = pool.map(
                lambda ahead: set_ups(client, network, seconds / 5, ahead), [False, True] * 2
            )
            total += sum(map(len, runs))
            print(
                f"soak, {fifth * seconds / 5:.0f} s: {total:,} made and cancelled, {usage(pid)}",
                flush=True,
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--share", type=float, default=1.0, help="of the full size")
    parser.add_argument("--plan", type=float, default=60, metavar="SECONDS")
    parser.add_argument("--soak", type=float, default=600, metavar="SECONDS")
    args = parser.parse_args()
    print(describe())
    network = mesh(max(7, round(100 * args.share)))
    with socket.create_server(("127.0.0.1", 0)) as probe:
        openflow = f"127.0.0.1:{probe.getsockname()[1]}"
    with tempfile.TemporaryDirectory() as name, Lab(network, openflow, sandbox=True) as lab:
        folder = Path(name)
        populate(network, folder / "state", args.share)
        with serving(network, folder, "--openflow", openflow) as (client, _):
            await_lit(client)
        started = time.monotonic()
        with serving(network, folder, "--openflow", openflow) as (client, facts):
            client.topology()
            print(f"after kill -9: serving in {time.monotonic() - started:.1f} s", end="")
            await_lit(client)
            print(
                f", all ACTIVE again in {time.monotonic() - started:.1f} s; {usage(facts['pid'])}"
            )
            assert lab.check(client.reserve(network.nodes[0].name, network.nodes[-1].name)).lit
            beside_the_floor(client, lab, folder)
            print(f"booking ahead: {milliseconds(set_ups(client, network, 8, ahead=True))} ms")
            before = cpu_seconds(facts["pid"])
            count = len(set_ups(client, network, 8))
            each = 1e3 * (cpu_seconds(facts["pid"]) - before) / count
            print(f"the controller's CPU for a set-up and its cancel: {each:.1f} ms")
            if args.plan:
                during_a_plan(client, network, args.plan)
            if args.soak:
                soak(client, network, facts["pid"], args.soak)


if __name__ == "__main__":
    main()
