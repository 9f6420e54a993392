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
    """One timed action in a scenario."""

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
    """The expected outcome, if any. The scenario fails on a different one."""
    within: float = 0.0
    """For how long a probe is repeated while its outcome is not the expected one."""
    duration: float | None = None
    """How long a stream runs. None means until the last step is done."""
    frames_per_second: float = 200.0

    @property
    def request(self) -> Request:
        return self.items[0].request


@dataclass(frozen=True, slots=True)
class Scenario:
    """A network, and the steps to play on it."""

    name: str
    network: Network
    steps: tuple[Step, ...]
    """In the order of their times."""
    files: tuple[str, ...] = ()
    """The files that the scenario was read from."""


@dataclass(frozen=True, slots=True)
class Measurement:
    """The result of a step, or of the opening of a reservation's window."""

    at: float
    """When the step really began. It can be late, because a step waits for the one before it."""
    action: str
    """The step's action, or `start` for a reservation whose window has opened."""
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
