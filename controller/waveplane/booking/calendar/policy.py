"""The controller's choices where a request makes none."""

import random
from dataclasses import dataclass, field

from waveplane.model.constraints import Assignment, Metric


@dataclass(frozen=True, slots=True)
class Policy:
    assignment: Assignment = Assignment.FIRST_FIT
    metric: Metric = Metric.HOPS
    rng: random.Random = field(default_factory=random.Random)
