"""What has happened to a reservation."""

from collections.abc import Iterable
from dataclasses import dataclass

from waveplane.model.reservation import State


@dataclass(frozen=True, slots=True)
class HistoryEvent:
    """One change of a reservation's state, route or terms."""

    time: float
    kind: str
    """Such as `RESERVED`, `MOVED` or `DOWN`. Later controllers may have more kinds."""
    detail: str
    """What changed, for people."""
    state: State
    """The state that it left the reservation in."""
    cause: str = ""
    """Why, where that is more than that somebody asked."""
    caller: str = ""
    """The name of the token that did it, `(controller)`, or empty while there are no tokens."""
    dark: bool | None = None
    """Whether the service is out from then on. None if the event does not change that."""


@dataclass(frozen=True, slots=True)
class History:
    """A reservation's events, oldest first, and how long it has been out."""

    id: str
    events: tuple[HistoryEvent, ...]
    downtime: float
    """Seconds for which its window was open and it was known to be dark, up to now."""
    outages: int
    """How many separate times that was."""


def downtime_of(events: Iterable[HistoryEvent], until: float) -> tuple[float, int]:
    """Add up a reservation's outages.

    Args:
        events: Its events, oldest first.
        until: The present time, or the end of its window if that is earlier.

    Returns:
        The seconds that it was out, and the number of outages.
    """
    spans: list[float] = []
    since, was_lit = None, False
    for event in events:
        was_lit = was_lit or event.state is State.ACTIVE
        # A silent switch usually goes on passing light, unless it has never been told to.
        dark = True if event.kind == "DELAYED" and not was_lit else event.dark
        if dark and since is None:
            since = event.time
        elif dark is False and since is not None:
            spans.append(min(event.time, until) - since)
            since = None
    if since is not None:
        spans.append(until - since)
    return round(sum(max(0.0, each) for each in spans), 6), len(spans)
