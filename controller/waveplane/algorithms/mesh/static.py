"""What the two static planners, `rwa` and `ring`, share: a method's type, and the final plan."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

from waveplane.algorithms.mesh.bounds import IMPOSSIBLE
from waveplane.algorithms.problem import Answer, Problem
from waveplane.algorithms.run import Run
from waveplane.model.plan import Plan

Method: TypeAlias = Callable[[Problem, Run], tuple[Answer, dict[str, int]]]
"""A method returns the placement of each unit, and the lower bounds that it proved, by name."""


def static_plan(
    kind: str,
    method: str,
    problem: Problem,
    placements: Answer,
    bounds: dict[str, int],
    run: Run,
) -> Plan:
    """The verified plan for demands that are all lit at once."""
    plan = problem.plan(kind, method, placements, bounds, IMPOSSIBLE - 1)
    return problem.finish(replace(plan, warnings=problem.unused("times", "rates")), run)
