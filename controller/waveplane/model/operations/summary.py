"""Whether all is well."""

from collections.abc import Mapping
from dataclasses import dataclass

from waveplane.model.maintenance import Maintenance
from waveplane.model.reservation import State


@dataclass(frozen=True, slots=True)
class StatusSummary:
    """The controller and its network, in a few figures. A tenant's counts only its own."""

    problems: tuple[str, ...]
    """Each thing that is wrong, in a line: the alarms, and faults that touch no service yet."""
    started: float
    """When this controller took charge."""
    switches: int
    switches_ready: int
    links: int
    links_up: int
    reservations: Mapping[State, int]
    """How many there are in each unfinished state."""
    maintenance: tuple[Maintenance, ...]
    """The first few windows that have not ended."""

    @property
    def ok(self) -> bool:
        """Whether nothing is wrong."""
        return not self.problems
