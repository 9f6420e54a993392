"""An experiment on the testbed: timed steps, and what each of them measured.

Times are seconds since the first step could start.
"""

from dataclasses import dataclass
from enum import StrEnum

from waveplane.model.batch import BatchItem, BatchMode
from waveplane.model.network import Network
from waveplane.model.reservation import Request


class Action(StrEnum):
    RESERVE = "reserve"
    BATCH = "batch"
    CANCEL = "cancel"
    CUT = "cut"
    REPAIR = "repair"
    PROBE = "probe"
    STREAM = "stream"


@dataclass(frozen=True, slots=True)
class Step:
    action: Action
    subject: str
    """A link's id, or the name that the scenario gives to what is reserved."""
    at: float
    after: float = 0.0
    """The least pause between the end of the step before and this one."""
    items: tuple[BatchItem, ...] = ()
    """What to reserve."""
    mode: BatchMode = BatchMode.ALL_OR_NONE
    expect: str = ""
    """The outcome without which the scenario fails."""
    within: float = 0.0
    """For how long a probe is repeated while its outcome is not the expected one."""
    duration: float | None = None
    """Of a stream. None: until the last step is done."""
    frames_per_second: float = 200.0

    @property
    def request(self) -> Request:
        return self.items[0].request


@dataclass(frozen=True, slots=True)
class Scenario:
    name: str
    network: Network
    steps: tuple[Step, ...]
    """In the order of their times."""
    files: tuple[str, ...] = ()
    """Those that it was read from."""


@dataclass(frozen=True, slots=True)
class Measurement:
    at: float
    """When it was in fact done: a step waits for the one before it."""
    action: str
    """A step's, or `start` for a reservation whose window has opened."""
    subject: str
    outcome: str
    expected: str = ""
    detail: str = ""
    setup_ms: float | None = None
    """From asking, or from the opening of the window, until every switch had confirmed."""
    sent: int | None = None
    lost: int | None = None
    duplicates: int | None = None
    outage_ms: float | None = None
    """The longest run of lost frames."""

    @property
    def ok(self) -> bool:
        return self.expected in ("", self.outcome) and self.outcome not in ("failed", "misrouted")
