"""Share what is left of a network that is already in use."""

from collections.abc import Mapping, Sequence

from waveplane.algorithms.fairness.instance import FairInstance
from waveplane.algorithms.fairness.search import LexicographicSearch, load_kernels
from waveplane.algorithms.problem import Answer, Problem
from waveplane.algorithms.run import Run


def share_fairly(
    problem: Problem, run: Run, free: Sequence[int], room: Mapping[str, int] | None = None
) -> Answer:
    """Share the free wavelengths among the demands, by the method `auto` of `plan_fair`.

    Args:
        problem: Unicast demands, each of which asks for `count` lightpaths.
        run: The limits of the solve, its seed and its progress callback.
        free: For each arc, the mask of the wavelengths available on its own fibre.
        room: How many more lightpaths may end at each node. A node that is left out has no limit.

    Returns:
        The placement of each of `problem.units`, or None for one that is not granted.

    Raises:
        InvalidInput: A demand has several destinations.

    Example:
        >>> import networkx as nx
        >>> share_fairly(Problem(nx.path_graph(2), [(0, 1)]), Run(), free=[0b10, 0b10])
        [Placement(wavelength=2, arcs=(0,))]
    """
    problem.require_unicast()
    with run.paused():
        load_kernels(False)
    instance = FairInstance(problem, False, free, room)
    search = LexicographicSearch(instance, run)
    search.auto()
    return instance.placements(search.result())
