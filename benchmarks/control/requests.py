"""One set-up, many clients, and a cold start, each beside its floor."""

import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from control import floors
from control.figures import Row, timed
from control.workload import chains, child, serving
from waveplane import Client, State
from waveplane_lab import Lab

CLIENTS = 32


def measure(folder: Path) -> Iterator[Row]:
    network = chains("ABCD")
    with ExitStack() as stack:
        client, facts = stack.enter_context(serving(network, folder))
        stack.enter_context(Lab(network, facts["openflow"], sandbox=True))
        empty, pinned = (
            stack.enter_context(child("-m", "control.floors", *flags)).stdout.readline().strip()
            for flags in ([], ["--pin"])
        )
        client.wait_until_ready()
        listening = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        with Lab(network, f"127.0.0.1:{listening.getsockname()[1]}", sandbox=True):
            raw = floors.RawSwitches.accepted(listening, 4)
            yield one_set_up(client, empty, floors.Commits(folder / "floor.sqlite"), raw)
        yield from many_clients(facts["listen"], empty, pinned)
        yield cold_start(facts["listen"])


def one_set_up(client: Client, empty: str, commits: floors.Commits, raw: floors.RawSwitches) -> Row:
    call = floors.connect(empty).unary_unary(floors.EMPTY)
    ours, floor = [], []
    for _ in range(20):
        for _ in range(100):
            started = time.perf_counter()
            reservation = client.reserve("A", "D")
            ours.append(time.perf_counter() - started)
            assert reservation.state is State.ACTIVE
            client.cancel(reservation)
        floor += floors.set_up(call, commits, raw)
    return Row("One duplex lightpath over 4 switches, to ACTIVE", ours, floor)


def many_clients(server: str, empty: str, pinned: str) -> Iterator[Row]:
    def seconds_per_call(clients) -> float:
        until, counts = time.perf_counter() + 0.5, []

        def work(two_calls) -> None:
            count = 0
            while time.perf_counter() < until:
                two_calls()
                count += 2
            counts.append(count)

        threads = [threading.Thread(target=work, args=[each]) for each in clients]
        started = time.perf_counter()
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        assert len(counts) == len(clients), "a client failed"
        return (time.perf_counter() - started) / sum(counts)

    def empty_calls(address: str) -> list:
        stubs = [floors.connect(address).unary_unary(floors.EMPTY) for _ in range(CLIENTS)]
        return [lambda call=call: (call(b""), call(b"")) for call in stubs]

    real = [Client(server) for _ in range(CLIENTS)]
    crowds = (
        [lambda c=c: c.cancel(c.reserve("A", "D")) for c in real],
        *map(empty_calls, (empty, pinned)),
    )
    rounds = [list(map(seconds_per_call, crowds)) for _ in range(16)][1:]
    ours, floor, pinned_floor = zip(*rounds, strict=True)
    yield Row(f"Reserve and cancel from {CLIENTS} clients, time per call", ours, floor)
    yield Row("The same, with the floor's server kept on one core too", ours, pinned_floor)


def cold_start(server: str) -> Row:
    command = [str(Path(sys.executable).with_name("waveplane")), "list", "--server", server]
    # As after an ordinary install, bytecode is cached.
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    rounds = [
        [
            timed(subprocess.run, words, check=True, capture_output=True, env=environment)
            for words in (command, [sys.executable, "-c", "import grpc"])
        ]
        for _ in range(21)
    ][1:]
    return Row("`waveplane list` from a cold start", *zip(*rounds, strict=True))
