"""Share what is left of a network that is already in use."""

from collections.abc import Mapping, Sequence

from waveplane.algorithms.fairness.instance import FairInstance
from waveplane.algorithms.fairness.search import LexicographicSearch, load_kernels
from waveplane.algorithms.problem import Answer, Problem
from waveplane.algorithms.run import Run


def share_fairly(
    problem: Problem, run: Run, free: Sequence[int], room: Mapping[str, int] | None = None
) -> Answer:
    """Share what is free among the demands by `auto`. The answer is in the order of the units.

    `free` has, for each arc, the mask of the wavelengths available on its own fibre. `room` says
    how many lightpaths may still end at a node; one that it leaves out has no limit.
    """
    problem.require_unicast()
    with run.paused():
        load_kernels(False)
    instance = FairInstance(problem, False, free, room)
    search = LexicographicSearch(instance, run)
    search.auto()
    return instance.placements(search.result())
