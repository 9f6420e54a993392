"""`waveplane serve`: run the controller for switches that are started elsewhere."""

import logging
import signal
import threading
from enum import StrEnum
from typing import Annotated

import typer

from waveplane.cli import options, output
from waveplane.model.address import DEFAULT_API, DEFAULT_OPENFLOW
from waveplane.model.reservation import Assignment, Metric

app = typer.Typer(add_completion=False)
log = logging.getLogger("waveplane")


class LogLevel(StrEnum):
    DEBUG = "debug"
    INFO = "info"
    WARNING = "warning"
    ERROR = "error"


def start_logging(level: LogLevel) -> None:
    """Libraries are heard from only when something is wrong, or when debugging."""
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=level.name)
    if level is not LogLevel.DEBUG:
        for library in ("alembic", "os_ken"):
            logging.getLogger(library).setLevel(logging.WARNING)


@app.command()
def serve(
    topology: options.Topology,
    state: Annotated[
        str, typer.Option(metavar="DIR", help="Where reservations are kept.")
    ] = "waveplane-state",
    listen: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="For gRPC. Port 0 picks a free one.")
    ] = DEFAULT_API,
    openflow: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="For switches.")
    ] = DEFAULT_OPENFLOW,
    apps: Annotated[
        list[str] | None,
        typer.Option("--app", metavar="MODULE", help="Run this os-ken application too."),
    ] = None,
    switch_deadline: Annotated[
        float, typer.Option(metavar="S", help="Seconds that a switch has to confirm a change.")
    ] = 5.0,
    guard: Annotated[
        float, typer.Option(metavar="S", help="Seconds between two uses of a wavelength or port.")
    ] = 0.0,
    assignment: Annotated[
        Assignment, typer.Option(help="How to choose a wavelength, unless a request says.")
    ] = Assignment.FIRST_FIT,
    metric: Annotated[
        Metric, typer.Option(help="What makes a route short, unless a request says.")
    ] = Metric.HOPS,
    log_level: LogLevel = LogLevel.INFO,
    encoding: options.Encoding = None,
    as_json: options.AsJson = False,
) -> None:
    """Run the controller until Ctrl-C or SIGTERM, which leave the paths lit."""
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    start_logging(log_level)

    from waveplane.formats.topology import load_topology
    from waveplane.server import Controller, Settings

    settings = Settings(
        state=state,
        listen=listen,
        openflow=openflow,
        apps=tuple(apps or ()),
        switch_deadline=switch_deadline,
        guard=guard,
        assignment=assignment,
        metric=metric,
    )
    with Controller(load_topology(topology, encoding=encoding), settings) as controller:
        addresses = {"listen": controller.address, "openflow": controller.openflow_address}
        log.info("serving gRPC on %(listen)s and OpenFlow on %(openflow)s", addresses)
        if as_json:
            output.print_json(addresses, one_line=True)
        # A signal that the kernel gives to another thread is handled only when this one wakes.
        while not stop.wait(0.2):
            pass
    log.info("stopped; lit paths stay lit")
