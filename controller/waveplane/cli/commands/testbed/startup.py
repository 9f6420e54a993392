"""Start the testbed with a controller of its own, for `lab`, its scenarios and `demo`."""

import tempfile
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from waveplane.cli.render import output
from waveplane.model.errors import Conflict, Reason
from waveplane.model.network import Network
from waveplane_lab import Lab, why_not_mininet

if TYPE_CHECKING:
    from waveplane.server import Settings

Sandbox = Annotated[bool, typer.Option("--sandbox", help="Switches without hosts; needs no root.")]


def start(stack: ExitStack, network: Network, settings: "Settings", sandbox: bool) -> Lab:
    """Start a controller and a lab on `stack`, and wait until every switch is ready."""
    from waveplane.api.client.client import Client
    from waveplane.server import Controller

    if not settings.state:
        state = stack.enter_context(tempfile.TemporaryDirectory(prefix="waveplane-state-"))
        settings = replace(settings, state=state)
    # The lab is removed last, so that the controller does not report every switch as lost.
    last = stack.enter_context(ExitStack())
    controller = stack.enter_context(Controller(network, settings))
    if not controller.active:
        raise Conflict("the state is in use by another controller", Reason.STATE_IN_USE)
    lab = last.enter_context(Lab(network, controller.openflow_address, sandbox))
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
