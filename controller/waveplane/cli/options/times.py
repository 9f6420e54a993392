"""The options with which a command reads and shows times."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from waveplane.cli.options import in_panel
from waveplane.formats import times
from waveplane.model.errors import InvalidInput, Reason
from waveplane.model.window import Window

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

    def show_period(self, period: Window, length: float) -> tuple[str, str]:
        """A start and an end that lie inside a period, and hold `length` seconds between them.

        They are whole seconds if there is room for that. A period with no end shows a dash.
        """
        start = float(math.ceil(period.start))
        end = period.end // 1 if period.end < math.inf else math.inf
        if end - start < length:
            start, end = period.start, period.end
        last = times.format_exactly(end, self.zone) if end < math.inf else "-"
        return times.format_exactly(start, self.zone), last

    def retell(self, message: str) -> str:
        """One of the controller's messages, with its times in the zone that was asked for."""
        return times.in_zone(message, self.zone) if self.zone else message
