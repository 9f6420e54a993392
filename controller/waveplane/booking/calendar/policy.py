"""The controller's choices where a request makes none."""

import random
from dataclasses import dataclass, field

from waveplane.model.constraints import Assignment, Metric


@dataclass(frozen=True, slots=True)
class Policy:
    assignment: Assignment = Assignment.FIRST_FIT
    metric: Metric = Metric.HOPS
    rng: random.Random = field(default_factory=random.Random)
    least_cost: bool = True
    """Whether, on a flex-grid, first fit gives way to the placement that leaves most room."""
