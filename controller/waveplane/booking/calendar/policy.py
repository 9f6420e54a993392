"""The controller's choices where a request makes none."""

import random
from dataclasses import dataclass, field

from waveplane.model.constraints import Assignment, Metric
from waveplane.model.errors import InvalidInput

MOST_MOVES = 10


@dataclass(frozen=True, slots=True)
class Policy:
    assignment: Assignment = Assignment.FIRST_FIT
    metric: Metric = Metric.HOPS
    rng: random.Random = field(default_factory=random.Random)
    least_cost: bool = True
    """Whether, on a flex-grid, first fit gives way to the placement that leaves most room."""
    max_moves: int = 0
    """How many services admission may move, if that lets a request in."""
    revert_after: float | None = None
    """Seconds after a repair at which services return to the link, if it is their best route."""


def check_max_moves(count: int) -> None:
    if not 0 <= count <= MOST_MOVES:
        raise InvalidInput(f"the most moves must be between 0 and {MOST_MOVES}, not {count}")
