"""Refilling a switch and restoring after a cut, beside a plain os-ken application."""

import os
import pickle
import socket
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from control.figures import Row
from control.workload import chains, child, serving
from waveplane import Network, State
from waveplane.switching.crossconnects import cross_connects
from waveplane.switching.openflow.flows import entries_of, match_of
from waveplane_lab import Lab

ROUNDS = 15
_QUIET = 0.25


def span(log: Path, first: str, trigger: Callable[[], object]) -> float:
    """From the first event of a kind after the trigger, to the last barrier reply."""
    time.sleep(_QUIET)
    log.write_text("")
    trigger()
    before = None
    while (text := log.read_text()) != before or "Barrier" not in text:
        before = text
        time.sleep(2 * _QUIET)
    events = [line.split() for line in text.splitlines()]
    began = min(float(at) for kind, at in events if kind == first)
    return max(float(at) for kind, at in events if kind == "OFPBarrierReply") - began


def changes(network: Network, old, new) -> list:
    """What turns one set of reservations' flows into another's, for the plain application."""
    was, wanted = (
        {key: entry for each in some for key, entry in cross_connects(network, each).items()}
        for some in (old, new)
    )
    return [
        (
            network.node(key[0]).dpid,
            match_of(key[1])[:2],
            entries_of(wanted[key]).flow.actions if key in wanted else (),
        )
        for key in was | wanted
        if was.get(key) != wanted.get(key)
    ]


@contextmanager
def waveplane(network: Network, folder: Path):
    flags = (
        "--app",
        Path(__file__).with_name("stopwatch.py"),
        "--damping",
        0,
        "--audit-interval",
        0,
    )
    with (
        serving(network, folder, *flags) as (client, facts),
        Lab(network, facts["openflow"], True) as lab,
    ):
        client.wait_until_ready()
        yield client, lab


@contextmanager
def plain(network: Network, folder: Path):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with ExitStack() as stack:
        process = stack.enter_context(child("-m", "control.plain_app", port, stdin=subprocess.PIPE))
        lab = stack.enter_context(Lab(network, f"127.0.0.1:{port}", sandbox=True))

        def prepare(waiting: list, now: bool = False) -> int:
            (folder / "changes").write_bytes(pickle.dumps(waiting))
            print(folder / "changes", "now" * now, file=process.stdin, flush=True)
            return int(process.stdout.readline())

        while prepare([]) < len(network.nodes):
            time.sleep(0.1)
        yield prepare, lab


def refill(folder: Path, log: Path) -> Row:
    network, ours, theirs = chains("ABC", wavelengths=2000), [], []
    with waveplane(network, folder) as (client, lab), plain(network, folder) as (prepare, other):
        made = [client.reserve("A", "C") for _ in range(2000)]
        entries = [each for each in changes(network, [], made) if each[0] == network.node("B").dpid]
        for _ in range(ROUNDS):
            prepare(entries)
            for testbed, times in ((lab, ours), (other, theirs)):
                testbed.wipe("B")
                times.append(span(log, "OFPPortDescStatsReply", lambda t=testbed: t.reconnect("B")))
                assert len(testbed.flows("B")) == 4000
    return Row("Refilling a wiped switch with 4,000 entries", ours, theirs)


def restoration(folder: Path, log: Path) -> Row:
    network, ours, theirs = chains("ABCD", "AEFGD"), [], []
    with waveplane(network, folder) as (client, lab), plain(network, folder) as (prepare, other):
        for _ in range(ROUNDS):
            old = [client.reserve("A", "D") for _ in range(80)]
            ours.append(span(log, "OFPPortStatus", lambda: lab.cut("B-C")))
            new = client.list()
            assert all(
                each.state is State.ACTIVE and "E" in each.lightpaths[0].nodes for each in new
            )
            prepare(changes(network, [], old), now=True)
            prepare(changes(network, old, new))
            theirs.append(span(log, "OFPPortStatus", lambda: other.cut("B-C")))
            assert other.check(new[-1]).lit
            prepare(changes(network, new, []), now=True)
            for testbed in (lab, other):
                testbed.repair("B-C")
            for each in new:
                client.cancel(each)
    return Row("Restoring 80 lightpaths, from port status to the last barrier", ours, theirs)


def measure(folder: Path) -> Iterator[Row]:
    os.environ["STOPWATCH"] = str(log := folder / "events")
    yield refill(folder / "refill", log)
    yield restoration(folder / "restoration", log)
