"""How long a standby takes to replace an active controller that is stopped, killed or frozen.

    python benchmarks/takeover.py configs/nsfnet.yaml

Two controllers share a private PostgreSQL, with sandbox switches connected to both. The time runs
from the signal until a client of both has a new lightpath confirmed by the switches. Frames flow
along another lightpath throughout, and every acknowledged reservation is looked for afterwards.
"""

import argparse
import os
import signal
import statistics
import sys
import tempfile
import time
from contextlib import ExitStack, redirect_stderr
from io import StringIO
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from machine import describe
from tests.support.controller import ControllerProcess
from tests.support.postgres import Postgres
from tests.support.waiting import wait_until

from waveplane import Client
from waveplane_lab import Lab

FAULTS = {"stopped": signal.SIGTERM, "killed": signal.SIGKILL, "frozen": signal.SIGSTOP}


def switches_held(standby: ControllerProcess) -> int:
    return (
        standby.log.rpartition("lost the switch")[2]
        .rpartition("active on")[2]
        .count("waits for a takeover")
    )


def take_over(active: ControllerProcess, fault: int, client: Client, ends: list[str]) -> float:
    """Returns the seconds without service, and leaves the old active standing by."""
    times_standing_by = active.log.count("standing by")
    times_losing_a_switch = active.log.count("lost the switch")
    began = time.perf_counter()
    os.kill(active.pid, fault)
    if fault == signal.SIGTERM:  # it serves until it has noticed, and then lets its switches go
        wait_until(lambda: active.log.count("lost the switch") > times_losing_a_switch)
    made = client.reserve(*ends)
    seconds = time.perf_counter() - began
    client.cancel(made)
    if fault == signal.SIGSTOP:
        os.kill(active.pid, signal.SIGCONT)
    else:
        active.process.wait()
        active.restart()
    wait_until(lambda: active.log.count("standing by") > times_standing_by)
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("topology", type=Path)
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--reservations", type=int, default=1000, help="in the calendar")
    parser.add_argument("--lease", type=float, default=3.0)
    options = parser.parse_args()
    print(describe())
    with redirect_stderr(StringIO()), ExitStack() as stack:  # the controllers' logs
        directory = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        url = stack.enter_context(Postgres(durable=True)).new_database()
        pair = [
            stack.enter_context(
                ControllerProcess(
                    options.topology, directory / name, "--lease", options.lease, state=url
                )
            ).start()
            for name in "ab"
        ]
        client = stack.enter_context(Client([each.address for each in pair], patience=60))
        network = client.topology().network
        lab = stack.enter_context(Lab(network, [each.openflow for each in pair], sandbox=True))
        client.wait_until_ready(60)
        ends = [network.nodes[0].name, network.nodes[-1].name]
        lit = client.reserve(*ends)
        promised = {lit.id} | {
            client.reserve(*ends, start=f"+{hour + 1}h", duration="1h").id
            for hour in range(options.reservations)
        }
        print(f"{len(network.nodes)} switches, {len(promised)} reservations")
        print("active   median s  longest s  frames sent  frames lost  reservations lost")
        for name, fault in FAULTS.items():
            times = []
            with lab.stream(lit.endpoints[0], rate=100) as stream:
                for _ in range(options.runs):
                    promised.add(client.reserve(*ends, start=f"+{len(promised)}h", duration=60).id)
                    wait_until(lambda: switches_held(pair[1]) == len(network.nodes))
                    times.append(take_over(pair[0], fault, client, ends))
                    pair.reverse()
            missing = promised - {each.id for each in client.list()}
            print(
                f"{name:8} {statistics.median(times):8.2f} {max(times):10.2f} {stream.sent:12}"
                f" {stream.at(lit.endpoints[1]).lost:12} {len(missing):18}",
                flush=True,
            )


if __name__ == "__main__":
    main()
