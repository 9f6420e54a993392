"""Start the testbed with a controller of its own, for `lab`, its scenarios and `demo`."""

import tempfile
from contextlib import ExitStack
from dataclasses import replace
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from waveplane.cli.render import output
from waveplane.model.errors import Conflict, Reason
from waveplane.model.network import Network
from waveplane.model.optics.devices import DRIVERS
from waveplane_lab import Lab, why_not_mininet

if TYPE_CHECKING:
    from waveplane.server import Settings

Sandbox = Annotated[bool, typer.Option("--sandbox", help="Switches without hosts; needs no root.")]


DriverName = StrEnum("DriverName", {name: name for name in DRIVERS})  # type: ignore[misc]
Devices = Annotated[
    DriverName | None,
    typer.Option(help="Emulate this kind of device at every node, whatever the topology says."),
]


def start(
    stack: ExitStack,
    network: Network,
    settings: "Settings",
    sandbox: bool,
    devices: str | None = None,
) -> Lab:
    """Start a controller and a lab on `stack`, and wait until every switch is ready.

    A NETCONF device that the topology names is emulated, and never called.
    """
    from waveplane.api.client.client import Client
    from waveplane.server import Controller

    if not settings.state:
        state = stack.enter_context(tempfile.TemporaryDirectory(prefix="waveplane-state-"))
        settings = replace(settings, state=state)
    # The lab is removed last, so that the controller does not report every switch as lost.
    last = stack.enter_context(ExitStack())
    roadms = None
    if devices or network.devices:
        from waveplane_lab.roadms import Roadms  # slow to import

        roadms = stack.enter_context(Roadms(network, devices and str(devices)))
        network = roadms.network
    controller = stack.enter_context(Controller(network, settings))
    if not controller.active:
        raise Conflict("the state is in use by another controller", Reason.STATE_IN_USE)
    lab = last.enter_context(Lab(network, controller.openflow_address, sandbox))
    if roadms:
        roadms.start(lab)
    with Client(controller.address) as client:
        client.wait_until_ready(60)
    if controller.web:
        controller.web.feed.testbed, lab.page = lab, controller.web.url
    lab.announce(controller.address)
    return lab


def choose_sandbox(asked: bool) -> bool:
    """Fall back to the sandbox where Mininet cannot run, and say so."""
    if not asked and (reason := why_not_mininet()):
        output.note(f"{reason}, so this uses the sandbox: real switches, but no hosts.")
        return True
    return asked
