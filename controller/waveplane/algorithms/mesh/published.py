"""The static RWA heuristics that Lee compares, each under its published name.

Source: Sang-Un Lee, "Independent Set Bin Packing Algorithm for Routing and Wavelength Assignment
(RWA) Problem". It gives ISBPA in full and only sketches the others; docs/rwa-methods.md states
how each is read here.

Every method answers in the order of `problem.units`, with None where the links' own wavelength
limits leave no room, and treats all demands as simultaneous. None uses chance. When time runs out
a method stops improving, and completes its plan by first fit. In the costs below there are k
lightpaths, m links and W wavelengths, and a route has h hops.
"""

from collections.abc import Callable, Mapping

import numpy as np

from waveplane.algorithms.breadth_first import explore, trace
from waveplane.algorithms.compiled import Array
from waveplane.algorithms.mesh.routes import Ends, Routing
from waveplane.algorithms.problem import Answer, Arcs, Placement, Problem, score
from waveplane.algorithms.run import Run

# HPLD assigns wavelengths anew each time that the peak load has fallen to this share.
_REASSIGN_AT = 0.97


def isbpa(problem: Problem, run: Run) -> Answer:
    """Independent set bin packing (Lee).

    Each lightpath has a main and an alternate route, both with the fewest hops. Step 1 switches
    routes while that relieves the busiest fibre. Step 2 opens a wavelength for each lightpath on
    that fibre and packs the rest by first fit, opening more where the paper assumes that all fit.
    O(km) for the routes, and O(kh) at worst for each switch.

    >>> import networkx as nx
    >>> [p.wavelength for p in isbpa(Problem(nx.cycle_graph(4), [(0, 2), (0, 2)]), Run())]
    [1, 1]
    """
    routes = Routing(problem)
    main = list(routes.arcs)
    alternates: dict[Ends, Arcs] = {}

    def other_route(unit: int, _peak: int) -> Arcs:
        ends = routes.ends[unit]
        if ends not in alternates:
            shared = main[unit]
            alternates[ends] = routes.cheapest_shortest(unit, lambda n, arc: n + (arc in shared))
        return alternates[ends] if routes.arcs[unit] == main[unit] else main[unit]

    for _ in routes.relieve(run, other_route):
        pass
    peak = max(routes.load, default=0)
    seeds = [unit for users in routes.users if len(users) == peak for unit in sorted(users)]
    return routes.first_fit(dict.fromkeys([*seeds, *range(len(main))]))


def lffp(problem: Problem, run: Run) -> Answer:
    """Longest first, fixed path (Chlamtac, Ganz and Karmi, "Lightpath Communications").

    Every lightpath keeps its main route, and the longest choose their wavelengths first. O(kh).
    """
    routes = Routing(problem)
    return routes.first_fit(routes.longest_first())


def mnh(problem: Problem, run: Run) -> Answer:
    """Minimum number of hops (Baroni and Bayvel, "Wavelength Requirements in Arbitrarily
    Connected Wavelength-Routed Optical Networks").

    A lightpath changes to another route with the fewest hops if the busiest fibre on that one is
    less loaded. When none changes, the longest choose their wavelengths first. O(km) a round.
    """
    routes = Routing(problem)
    load = routes.load

    def rebalance(unit: int) -> bool:
        table, own = routes.fibres[routes.ends[unit].one_way], set(routes.fibres_on(unit))

        def busiest(most: int, arc: int) -> int:
            for fibre in table[arc]:
                if load[fibre] >= most:
                    most = load[fibre] + (fibre not in own)
            return most

        arcs, most = routes.cheapest_shortest(unit, busiest), 0
        for arc in arcs:
            most = busiest(most, arc)
        better = most < max((load[fibre] for fibre in own), default=0)
        if better:
            routes.move(unit, arcs)
        return better

    changed = True
    while changed:
        changed = False
        for unit in range(len(routes.arcs)):
            if run.out_of_time():
                break
            changed |= rebalance(unit)
    return routes.first_fit(routes.longest_first())


def lfap(problem: Problem, run: Run) -> Answer:
    """Longest first, alternate path (Siregar, Takagi and Zhang, "Efficient Routing and Wavelength
    Assignment in Wavelength-Routed Optical Networks").

    One wavelength is filled at a time, longest lightpath first: with those whose main route is
    free, then with those that have any route over the fibres that are left. O(Wkh + km), and
    O(m) for each source and wavelength.
    """
    routes = Routing(problem)
    waiting = routes.longest_first()
    placed: dict[int, Placement] = {}
    wavelength = 0
    while waiting and not run.out_of_time():
        wavelength += 1
        filled = _fill(routes, waiting, wavelength)
        # No higher wavelength exists on more links than this one, so none would do better.
        if not filled:
            break
        placed.update((unit, Placement(wavelength, arcs)) for unit, arcs in filled.items())
        waiting = [unit for unit in waiting if unit not in filled]
    rest = routes.first_fit(waiting, above=wavelength)
    return [placed.get(unit, placement) for unit, placement in enumerate(rest)]


def _fill(routes: Routing, waiting: list[int], wavelength: int) -> dict[int, Arcs]:
    """The lightpaths to which LFAP gives one wavelength, with their routes."""
    graph, filled = routes.graph, {}
    absent = {arc for arc, limit in enumerate(routes.limits) if limit < wavelength}
    closed = (absent, set(absent))  # to duplex lightpaths, and to one-way ones

    def take(unit: int, arcs: Arcs) -> None:
        filled[unit] = arcs
        for arc in arcs:
            closed[False].update((arc, arc ^ 1))
            closed[True].add(arc)
            if not routes.ends[unit].one_way or graph.fibre[arc] == graph.fibre[arc ^ 1]:
                closed[True].add(arc ^ 1)

    for unit in waiting:
        if routes.arcs[unit] and closed[routes.ends[unit].one_way].isdisjoint(routes.arcs[unit]):
            take(unit, routes.arcs[unit])

    # What a source can reach only shrinks, so one failed search rules out many others.
    is_open = (lambda arc: arc not in closed[False], lambda arc: arc not in closed[True])
    within: dict[tuple[int, bool], dict[int, int]] = {}
    for unit in waiting:
        source, target, one_way = routes.ends[unit]
        if unit not in filled and target in within.get((source, one_way), (target,)):
            reached = explore(graph, source, target, is_open[one_way])
            if target in reached:
                take(unit, trace(graph, reached, target))
            else:
                within[source, one_way] = reached
    return filled


def hpld(problem: Problem, run: Run) -> Answer:
    """Heaviest path load deviation (Siregar, Takagi and Zhang, as for `lfap`).

    It starts as LFFP does, then moves lightpaths off the busiest fibre, each to its shortest route
    over fibres that stay below that load. Long detours can cost wavelengths, so these are assigned
    as the load falls, longest first, and the best plan is kept. O(m) for each route that is tried.
    """
    routes = Routing(problem)
    graph, load = routes.graph, routes.load

    def detour(unit: int, peak: int) -> Arcs:
        source, target, one_way = routes.ends[unit]
        table, own = routes.fibres[one_way], set(routes.fibres_on(unit))

        def is_open(arc: int) -> bool:
            for fibre in table[arc]:
                if load[fibre] + (fibre not in own) >= peak:
                    return False
            return routes.limits[arc] > 0

        return trace(graph, explore(graph, source, target, is_open), target)

    def assign() -> Answer:
        return routes.first_fit(routes.longest_first())

    best, assigned_at = assign(), max(load, default=0)
    for peak in routes.relieve(run, detour):
        if peak <= _REASSIGN_AT * assigned_at:
            best, assigned_at = min(best, assign(), key=score), peak
    return min(best, assign(), key=score)


def colouring(problem: Problem, run: Run) -> Answer:
    """Graph colouring (Zang, Jue and Mukherjee, "A Review of Routing and Wavelength Assignment
    Approaches for Wavelength-Routed Optical WDM Networks").

    Lightpaths keep their main routes, and conflict if they share a fibre. They are coloured in
    smallest-last order: the one with the fewest conflicts is set aside, again and again, and they
    choose in reverse. O(k²h) time. The conflict graph is never stored, so memory is O(kh).
    """
    routes = Routing(problem)
    count = len(routes.arcs)
    users = [np.fromiter(each, np.intp, len(each)) for each in routes.users]

    def neighbours(unit: int) -> Array:
        """The unit and its neighbours in the conflict graph, some of them more than once."""
        return np.concatenate([[unit], *(users[fibre] for fibre in routes.fibres_on(unit))])

    conflicts, marked = np.zeros(count), np.zeros(count, bool)
    for unit in range(count):
        if run.out_of_time():
            break
        marked[neighbours(unit)] = True
        conflicts[unit] = np.count_nonzero(marked)
        marked.fill(False)
    set_aside: list[int] = []
    while len(set_aside) < count and not run.out_of_time():
        unit = int(conflicts.argmin())
        set_aside.append(unit)
        # NumPy subtracts once from each index, however often it is listed.
        conflicts[neighbours(unit)] -= 1
        conflicts[unit] = np.inf
    left = routes.longest_first(np.flatnonzero(conflicts < np.inf).tolist())
    return routes.first_fit([*left, *reversed(set_aside)])


PUBLISHED: Mapping[str, Callable[[Problem, Run], Answer]] = {
    method.__name__: method for method in (isbpa, lffp, mnh, lfap, hpld, colouring)
}
