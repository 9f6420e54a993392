"""`waveplane demo`: set up one lightpath and tear it down, checking each step with packets."""

import signal
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from importlib import resources
from typing import TYPE_CHECKING

import typer

from waveplane.cli import options
from waveplane.cli.commands.testbed.startup import Devices, Sandbox, choose_sandbox, start
from waveplane.cli.render import output
from waveplane.model.reservation import Endpoint, Reservation, State
from waveplane_lab import Lab

if TYPE_CHECKING:
    from waveplane.api.client.client import Client

app = typer.Typer(add_completion=False)


@dataclass(frozen=True, slots=True)
class DemoStep:
    """A claim that the demo makes, whether it holds, and the evidence."""

    claim: str
    holds: bool
    evidence: str


def _dark(lab: Lab, claim: str, a: Endpoint, b: Endpoint) -> DemoStep:
    arrived = lab.probe(a) + lab.probe(b)
    evidence = f"a frame sent each way came out at {len(arrived)} of {len(lab.hosts)} ports"
    if lab.sandbox:
        return DemoStep(claim, not arrived, evidence)
    ping = lab.ping(a, b, timeout=0.5)
    evidence += f"; {ping.received} of {ping.sent} pings answered"
    return DemoStep(claim, not arrived and not ping.received, evidence)


def _lit(lab: Lab, reservation: Reservation) -> Iterator[DemoStep]:
    a, b = reservation.endpoints
    check = lab.check(reservation)
    yield DemoStep(
        "Frames cross in both directions",
        all(set(probe.expected) <= set(probe.arrived) for probe in check.probes),
        "; ".join(map(str, check.probes)),
    )
    # The hardest case is a host on a switch that the light passes through.
    third = reservation.lightpaths[0].hops[0].target
    strays = sum(end not in probe.expected for probe in check.probes for end in probe.arrived)
    evidence = f"{strays} frames came out at the other {len(lab.hosts) - 2} ports"
    heard = 0
    if not lab.sandbox:
        ping = lab.ping(a, b, count=5)
        trip = "" if ping.rtt_ms is None else f", round trip {ping.rtt_ms:.2f} ms"
        yield DemoStep("Ping passes", bool(ping), f"{ping.received} of {ping.sent} answered{trip}")
        transfer = lab.transfer(a, b)
        rate = f"{transfer.bytes / 1e6:.1f} MB at {transfer.mbit_per_s:.0f} Mbit/s"
        yield DemoStep("A TCP transfer passes", bool(transfer), rate)
        heard = lab.frames_heard(third)
        evidence = f"its interface has counted {heard} frames; {evidence}"
    yield DemoStep(f"A third host, at {third}, hears nothing", check.lit and not heard, evidence)


def steps(lab: Lab, client: "Client") -> Iterator[DemoStep]:
    """Light a path from the westernmost node to the easternmost, and put it out again."""
    west, *_, east = sorted(lab.network.nodes, key=lambda node: node.lon or 0)
    a, b = (Endpoint(node.name, min(node.client_ports or ())) for node in (west, east))
    yield _dark(lab, f"{a.node} and {b.node} cannot reach each other", a, b)

    reservation = client.reserve(a, b)
    path = reservation.lightpaths[0]
    km = sum(lab.network.link(hop.link).km or 0 for hop in path.hops)
    yield DemoStep(
        f"A lightpath is reserved over gRPC, and is {reservation.state}",
        reservation.state is State.ACTIVE,
        f"wavelength {path.wavelength}, {km:,.0f} km: {' -> '.join(path.nodes)}",
    )
    yield from _lit(lab, reservation)

    client.cancel(reservation.id)
    left = sum(len(lab.flows(node)) for node in path.nodes)
    yield DemoStep("Cancelling it clears the switches", not left, f"{left} flow entries are left")
    yield _dark(lab, "The path is dark again", a, b)


@app.command()
def demo(
    sandbox: Sandbox = False, as_json: options.AsJson = False, devices: Devices = None
) -> None:
    """Light a path across an emulated NSFNET, and prove each step with packets."""
    from waveplane.api.client.client import Client
    from waveplane.formats.topology import load_topology
    from waveplane.server import Settings

    def say(text: str) -> None:
        typer.echo(text, err=as_json)

    sandbox = choose_sandbox(sandbox)
    with resources.as_file(resources.files("waveplane_lab") / "nsfnet.yaml") as topology:
        network = load_topology(topology)
    kind = "switches" if devices in (None, "openflow") else f"emulated {devices} ROADMs"
    size = f"{len(network.nodes)} {kind}, {len(network.links)} links"
    say(f"Starting NSFNET ({size}) in {'the sandbox' if sandbox else 'Mininet'}.")

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    done = []
    with ExitStack() as stack:
        settings = Settings(state="", listen="127.0.0.1:0", openflow="127.0.0.1:0")
        lab = start(stack, network, settings, sandbox, devices)
        client = stack.enter_context(Client(str(lab.server)))
        for step in steps(lab, client):
            done.append(step)
            mark, colour = ("ok   ", "green") if step.holds else ("FALSE", "red")
            say(f"{typer.style(mark, fg=colour, bold=True)} {step.claim}\n      {step.evidence}")

    failed = sum(not step.holds for step in done)
    say(f"{failed} of {len(done)} steps are false." if failed else f"All {len(done)} steps hold.")
    if as_json:
        report = {"ok": not failed, "sandbox": sandbox, "steps": [asdict(step) for step in done]}
        output.print_json(report)
    raise typer.Exit(1 if failed else 0)
