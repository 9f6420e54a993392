"""The work of bringing one owner's cross-connects about."""

from collections.abc import Callable
from typing import NamedTuple

from waveplane.model.errors import Reason
from waveplane.switching.crossconnects import Entries


class Failure(NamedTuple):
    reason: Reason
    message: str
    node: str = ""
    """The one whose switch refused."""


class Job:
    """It belongs to the fabric, and changes only under the fabric's lock."""

    def __init__(self, owner: str, entries: Entries, changed: Entries, due: float) -> None:
        self.owner = owner
        self.entries = entries
        self.changed = changed
        """The entries that are not known to be in place already."""
        self.due = due
        self.awaiting: dict[str, int] = {}
        """The batch that each switch has yet to confirm."""
        self.failure: Failure | None = None
        self.settled = False
        """Whether it has been confirmed, refused, overdue or replaced."""
        self.waiters: list[Callable[[], object]] = []
        self.gate = ""
        """The switch that holds it up. While one does, none of its changes has been sent."""
        self.withheld = False
        """Whether no switch was given its entries, because their spectrum is in use."""
        self.done = False
        """Whether every switch has confirmed these entries."""
        self.before: Entries | None = None
        """What was confirmed when it began, if anything was."""
        self.later: list[Entries] = []
        """The stages that follow, if this is one stage of a make-before-break change."""

    @property
    def lit(self) -> Entries:
        """What frames follow. Until a stage is confirmed, that is the stage before it."""
        return self.before if self.later and self.before and not self.done else self.entries

    @property
    def is_stuck(self) -> bool:
        """Whether its last stage waits or has failed. Stages that began with it would too."""
        return not self.later and bool(self.gate or self.failure)

    @property
    def in_place(self) -> Entries:
        """The entries that the switches are known to hold."""
        if self.done:
            return self.entries
        before = self.before if self.later and self.before else {}
        if self.gate:
            return before
        return {key: entry for key, entry in before.items() if self.entries.get(key) == entry}

    def end_waiting(self) -> None:
        self.settled = True
        while self.waiters:
            self.waiters.pop()()
