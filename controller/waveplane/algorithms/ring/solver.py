"""The solver for rings."""

from waveplane.algorithms.mesh.auto import minimise_wavelengths, time_to_finish
from waveplane.algorithms.mesh.published import PUBLISHED
from waveplane.algorithms.problem import Answer, Problem, score
from waveplane.algorithms.ring.bounds import ring_bounds
from waveplane.algorithms.ring.chords import ContractedRing, Ring
from waveplane.algorithms.ring.loading import balanced_routes
from waveplane.algorithms.ring.parallel import make_parallel, shorten, sweep
from waveplane.algorithms.run import Run

_CUTS = 8
"""At how many nodes, evenly spaced, a sweep is started."""


def parallel_routing(ring: Ring, run: Run) -> Answer:
    """Parallel routes of least load, with the best of a few sweeps for their wavelengths."""
    routes = balanced_routes(ring, ContractedRing(ring), run)
    make_parallel(ring, routes, [0] * len(routes), run)
    best = sweep(ring, routes, 0)
    for cut in range(0, ring.size, -(-ring.size // _CUTS))[1:]:
        if not run.out_of_time():
            best = min(best, sweep(ring, routes, cut), key=score)
    return shorten(ring, best, run)


def solve_ring(problem: Problem, run: Run) -> tuple[Answer, dict[str, int]]:
    """Solve a ring problem, as the method `auto` of `plan_ring` and `plan_rwa` does.

    It starts from parallel routes of least load, and from each published mesh method with its
    routes made parallel. Negotiated congestion improves the best of these until it meets the bound
    or a limit of the run. The bounds are those of H. G. Kim, "A new lower bound for the ring
    routing and wavelength assignment problem with unit demands".

    Args:
        problem: A problem for which `is_ring` is true.
        run: The limits of the solve, its seed and its progress callback.

    Returns:
        The best answer found, and the bounds `load`, `clique` and `cut_clique` by name. A mesh
        bound is added if it beats all three, which happens only where links have their own
        wavelength limits.

    Example:
        >>> import networkx as nx
        >>> answer, bounds = solve_ring(Problem(nx.cycle_graph(4), [(0, 2), (1, 3)]), Run())
        >>> sorted(placement.wavelength for placement in answer), bounds["clique"]
        ([1, 2], 2)
    """
    ring = Ring(problem)
    bounds = ring_bounds(ring, run)
    lower_bound, time_reserve = max(bounds.values()), time_to_finish(run, ring.fewest_hops)
    starts: list[Answer] = []

    def offer(start: Answer) -> None:
        starts.append(start)
        left_out, wavelengths, _ = min(map(score, starts))
        run.report(None if left_out else wavelengths, lower_bound)

    with run.keeping_back(time_reserve):
        offer(parallel_routing(ring, run))
        for method in PUBLISHED.values():
            if not run.out_of_time():
                offer(shorten(ring, method(problem, run), run))
        # Setting the search up takes seconds on a large ring.
        if run.out_of_time() and all(best := min(starts, key=score)):
            return best, bounds
    best, on_meshes = minimise_wavelengths(problem, run, starts, lower_bound)
    higher = {name: bound for name, bound in on_meshes.items() if bound > lower_bound}
    with run.keeping_back(time_reserve / 2):
        return shorten(ring, best, run), bounds | higher
