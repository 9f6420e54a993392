"""The options with which a command reads and shows times."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from waveplane.cli.options import in_panel
from waveplane.formats import times
from waveplane.model.errors import InvalidInput, Reason

PANEL = "Time"
Zone = Annotated[
    str | None,
    typer.Option(
        "--tz",
        metavar="ZONE",
        show_default="this machine's",
        help="The zone for times, such as Europe/Paris or UTC.",
        rich_help_panel=PANEL,
    ),
]
Order = Annotated[
    times.DateOrder | None,
    typer.Option(
        "--date-order",
        case_sensitive=False,
        help="How to read a date such as 03/04/2027.",
        rich_help_panel=PANEL,
    ),
]


def when(help: str, metavar: str = "TIME") -> Any:
    """An option that takes a time or a duration, listed under the heading for times."""
    return in_panel(PANEL, help, metavar)


@contextmanager
def _errors_of(flag: str) -> Iterator[None]:
    try:
        yield
    except InvalidInput as error:
        raise InvalidInput(f"{flag}: {error.message}", Reason.INVALID_WINDOW) from None


class Clock:
    """Parses and formats one command's times. Relative times all count from the same instant."""

    def __init__(self, zone: str | None, order: times.DateOrder | None = None) -> None:
        self.now = time.time()
        self.order = order
        with _errors_of("--tz"):
            self.zone = None if zone is None else times.parse_zone(zone)

    def moment(self, flag: str, text: str | None) -> float | None:
        if text is None:
            return None
        with _errors_of(flag):
            return times.parse_time(text, self.now, self.zone, self.order)

    def duration(self, flag: str, text: str | None) -> float | None:
        with _errors_of(flag):
            return None if text is None else times.parse_duration(text)

    def show(self, moment: float, *, seconds: bool = False) -> str:
        return times.format_time(moment, self.zone, seconds=seconds)
