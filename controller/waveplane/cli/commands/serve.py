"""`waveplane serve`: run the controller for switches that are started elsewhere."""

import gc
import logging
import signal
import threading
from collections.abc import Callable
from typing import Annotated

import typer

from waveplane.cli import options, systemd
from waveplane.cli.cpu_pinning import CpuPinner
from waveplane.cli.options.controller import ControllerOptions
from waveplane.cli.options.groups import option_groups
from waveplane.cli.options.topology_file import read_with_progress
from waveplane.cli.options.web import OptionalWebAddressCommand
from waveplane.cli.render import output
from waveplane.cli.render.networks import what_was_read
from waveplane.model.errors import WaveplaneError
from waveplane.model.network import Network

app = typer.Typer(add_completion=False)
log = logging.getLogger("waveplane")


@app.command(cls=OptionalWebAddressCommand)
@option_groups
def serve(
    topology: options.Topology,
    wanted: ControllerOptions,
    pin: Annotated[
        bool, typer.Option(help="Keep the controller's threads on the quietest core.")
    ] = True,
    encoding: options.Encoding = None,
    pair_directions: options.PairDirections = None,
    equipment: options.EquipmentFile = None,
    as_json: options.AsJson = False,
) -> None:
    """Run the controller until Ctrl-C or SIGTERM, which leave the paths lit.

    SIGHUP makes it read the topology again. If another controller is active on the same
    PostgreSQL database, this one stands by to take over.
    """
    stop, reload = threading.Event(), threading.Event()
    signal.signal(signal.SIGHUP, lambda *_: reload.set())
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    wanted.start_logging()

    from waveplane.control.permissions import LOCAL, acting_as
    from waveplane.server import Controller

    # The first summary waits for the start, so that a failure to start is one line.
    summaries: list[str] = []
    report: Callable[[str], None] = summaries.append

    def load() -> Network:
        contents = read_with_progress(topology, encoding, pair_directions, equipment)
        for warning in contents.warnings:
            log.warning("%s", warning)
        report(what_was_read([topology], contents.network, used=contents.used))
        return contents.network

    gc.disable()  # nothing that is loaded is garbage, and collections would look at it all again
    with Controller(load, wanted.settings()) as controller:
        report = log.info
        for summary in summaries:
            report(summary)
        collect_rarely()
        keep_together = CpuPinner().update if pin else lambda: None
        keep_together()
        addresses = {"listen": controller.address, "openflow": controller.openflow_address}
        log.info("serving gRPC on %(listen)s and OpenFlow on %(openflow)s", addresses)
        page = controller.web.url if controller.web else None
        if page:
            log.info("the page is at %s", page)
        if as_json:
            output.print_json(
                {**addresses, "web": page, "active": controller.active}, one_line=True
            )
        systemd.notify("READY=1")
        # A signal that the kernel gives to another thread is handled only when this one wakes.
        while not stop.wait(0.2):
            keep_together()
            if controller.failure:
                raise controller.failure
            if reload.is_set() and not controller.active:
                reload.clear()
                log.info("a standby reads the topology when it takes over")
            if reload.is_set():
                reload.clear()
                try:
                    with acting_as(LOCAL):
                        controller.engine.reload()
                    log.info("reloaded the topology")
                except WaveplaneError as error:
                    log.error("the topology was not reloaded: %s", error)
        systemd.notify("STOPPING=1")
    log.info("stopped; lit paths stay lit")


def collect_rarely() -> None:
    """A full collection over a large calendar stops every call for a good part of a second.

    Reservations hold no cycles, so counting references frees them even when they are frozen.
    """
    gc.freeze()
    gc.set_threshold(20_000, 20, 100)
    gc.enable()
