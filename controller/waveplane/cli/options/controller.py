"""The options of the commands that run a controller."""

import logging
from dataclasses import asdict, dataclass
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from waveplane.address import DEFAULT_API, DEFAULT_OPENFLOW
from waveplane.model.reservation import Assignment, Metric

if TYPE_CHECKING:
    from waveplane.server import Settings

DEFAULT_STATE = "waveplane-state"
State = Annotated[
    str,
    typer.Option(metavar="DIR|URL", help="Where state is kept: a directory, or postgresql://..."),
]


def _pem(text: str) -> Any:
    return typer.Option(metavar="FILE", help=text, rich_help_panel="Security")


class LogLevel(StrEnum):
    DEBUG = "debug"
    INFO = "info"
    WARNING = "warning"
    ERROR = "error"


@dataclass(frozen=True)
class ControllerOptions:
    state: State = DEFAULT_STATE
    lease: Annotated[
        float, typer.Option(metavar="S", help="On PostgreSQL: silence before a standby takes over.")
    ] = 3.0
    listen: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="For gRPC. Port 0 picks a free one.")
    ] = DEFAULT_API
    openflow: Annotated[str, typer.Option(metavar="HOST:PORT", help="For switches.")] = (
        DEFAULT_OPENFLOW
    )
    web: Annotated[
        str,
        typer.Option(
            metavar="[HOST:PORT]",
            help="For the page and /metrics, or off. Alone, or auto: 8080 or else a free port.",
        ),
    ] = "off"
    web_hosts: Annotated[
        list[str] | None,
        typer.Option("--web-host", metavar="NAME", help="Serve the page under this name too."),
    ] = None
    apps: Annotated[
        list[str] | None,
        typer.Option("--app", metavar="MODULE", help="Run this os-ken application too."),
    ] = None
    switch_deadline: Annotated[
        float, typer.Option(metavar="S", help="Seconds that a switch has to confirm a change.")
    ] = 5.0
    guard: Annotated[
        float, typer.Option(metavar="S", help="Seconds between two uses of a wavelength or port.")
    ] = 0.0
    assignment: Annotated[
        Assignment, typer.Option(help="How to choose a wavelength, unless a request says.")
    ] = Assignment.FIRST_FIT
    metric: Annotated[
        Metric, typer.Option(help="What makes a route short, unless a request says.")
    ] = Metric.HOPS
    least_cost: Annotated[
        bool, typer.Option(help="On a flex-grid, place by least cost and not by first fit on hops.")
    ] = True
    max_moves: Annotated[
        int, typer.Option(metavar="N", help="Move up to so many services to let a request in.")
    ] = 0
    audit_interval: Annotated[
        float, typer.Option(metavar="S", help="How often to check each switch's tables; 0: never.")
    ] = 60.0
    damping: Annotated[
        float, typer.Option(metavar="S", help="How long a flapping link must first stay up.")
    ] = 0.5
    revert_after: Annotated[
        float | None,
        typer.Option(metavar="S", help="Move services back on to a link so long after its repair."),
    ] = None
    rate_scale: Annotated[
        float, typer.Option(metavar="F", help="The share of a circuit's rate that meters pass.")
    ] = 0.001
    tls_cert: Annotated[str, _pem("Serve gRPC over TLS, with this certificate.")] = ""
    tls_key: Annotated[str, _pem("Its key.")] = ""
    tls_client_ca: Annotated[str, _pem("Admit only clients that this authority has signed.")] = ""
    openflow_ca: Annotated[str, _pem("Use TLS with switches, and admit only those it signed.")] = ""
    openflow_cert: Annotated[str, _pem("The certificate for switches, if not --tls-cert.")] = ""
    openflow_key: Annotated[str, _pem("Its key.")] = ""
    rate_limit: Annotated[
        float,
        typer.Option(
            metavar="N",
            help="Calls a second for a viewer or tenant; an operator has 10 times that. 0: any.",
            rich_help_panel="Security",
        ),
    ] = 1000.0
    insecure: Annotated[
        bool,
        typer.Option(
            "--insecure",
            help="Listen beyond loopback even without TLS or tokens.",
            rich_help_panel="Security",
        ),
    ] = False
    force: Annotated[
        bool, typer.Option("--force", help="Start even if the topology strands reservations.")
    ] = False
    log_level: Annotated[LogLevel, typer.Option(help="The least that is logged.")] = LogLevel.INFO

    def settings(self) -> "Settings":
        from waveplane.server import Settings

        values: dict[str, Any] = asdict(self) | {"apps": tuple(self.apps or ())}
        values["web_hosts"] = tuple(self.web_hosts or ())
        del values["log_level"]
        return Settings(**values)

    def start_logging(self) -> None:
        """Libraries are heard from only when something is wrong, or when debugging."""
        logging.basicConfig(
            format="%(asctime)s %(levelname)s %(message)s", level=self.log_level.name
        )
        if self.log_level is not LogLevel.DEBUG:
            for library in ("alembic", "os_ken"):
                logging.getLogger(library).setLevel(logging.WARNING)
