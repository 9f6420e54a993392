"""Static RWA as an integer programme, for small cases."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from waveplane.algorithms.breadth_first import explore, trace
from waveplane.algorithms.compiled import Array
from waveplane.algorithms.linear import Programme, require_size, rounded_up
from waveplane.algorithms.mesh.routes import Ends, Routing, ends_of
from waveplane.algorithms.problem import Answer, Placement, Problem, score
from waveplane.algorithms.run import Run
from waveplane.model.errors import Refused

MAX_VARIABLES = 100_000


def exact(
    problem: Problem, run: Run, start: Sequence[Placement | None], lower_bound: int
) -> tuple[Answer, int]:
    """Minimise wavelengths, then hops. Returns the best answer found, and a proved lower bound.

    Every route is allowed: on each wavelength, the lightpaths from one source are one integer flow.
    The time is exponential at worst. The answer is never worse than `start`. It leaves units
    unserved only if `start` does and time ran out.

    Raises:
        Refused: It is proved that no plan fits the links' wavelength limits.
        InvalidInput: The programme would be too large.
    """
    best, ends = list(start), ends_of(problem)
    if not ends:
        return best, 0
    missing, most, _ = score(best)
    if missing:
        # Renumbering removes unused wavelengths, so no plan needs more than one per lightpath.
        most = int(min(len(ends), max(problem.limits, default=0)))
    size = len({(e.source, e.one_way) for e in ends}) * most * len(problem.limits)
    require_size(size, MAX_VARIABLES)

    bound: float = max(lower_bound, 1)
    if bound < most or (missing and bound == most):
        run.report(None if missing else most, bound)
        best, proved = _RwaProgramme(problem, ends, most, int(bound)).improve(best, run)
        bound = max(bound, proved)
    if bound > most:
        raise Refused("the links have too few wavelengths: no plan carries all the demands")
    lower_bound = rounded_up(bound)

    missing, most, hops = score(best)
    run.report(None if missing else most, lower_bound)
    if not missing and not run.out_of_time() and hops > sum(map(len, Routing(problem).arcs)):
        best, _ = _RwaProgramme(problem, ends, most, most, hop_cost=1).improve(best, run)
    return best, lower_bound


class _RwaProgramme:
    """The plans on `fewest` to `most` wavelengths. A wavelength costs 1, and a hop `hop_cost`."""

    def __init__(
        self, problem: Problem, ends: list[Ends], most: int, fewest: int, hop_cost: int = 0
    ) -> None:
        self.graph = graph = problem.graph
        self.ends = ends
        self.programme = programme = Programme()
        arcs, nodes = len(graph.hops), len(graph.names)
        tail, head, fibre = np.array(graph.tail), np.array(graph.head), np.array(graph.fibre)
        opposite = fibre[np.arange(arcs) ^ 1]
        paired = opposite != fibre
        wavelengths = np.arange(1, most + 1)
        exists = wavelengths[:, None] <= np.array(problem.limits)

        self.used = programme.variables(most, 1, wavelengths <= fewest, 1, integer=True)
        in_order = programme.rows(most - 1, lower=0)
        programme.put(in_order, self.used[:-1])
        programme.put(in_order, self.used[1:], -1)
        clash = programme.rows(most * arcs, upper=0).reshape(most, arcs)
        programme.put(clash, self.used[:, None], -1)

        self.flows: dict[tuple[int, bool], Array] = {}
        """By source and `one_way`: the 0-1 variables of their flow, by wavelength and arc."""
        balances = {}
        for source, one_way in dict.fromkeys((e.source, e.one_way) for e in ends):
            allowed = (exists & (head != source)).ravel()
            flow = programme.variables(most * arcs, hop_cost, 0, allowed, integer=True)
            flow = self.flows[source, one_way] = flow.reshape(most, arcs)
            programme.put(clash[:, fibre], flow)
            if not one_way:
                programme.put(clash[:, opposite[paired]], flow[:, paired])
            balance = programme.rows(most * nodes, 0, 0).reshape(most, nodes)
            programme.put(balance[:, head], flow)
            programme.put(balance[:, tail], flow, -1)
            balances[source, one_way] = balance

        self.served: dict[Ends, Array] = {}
        """How many lightpaths with these ends take each wavelength."""
        for each, count in Counter(ends).items():
            served = self.served[each] = programme.variables(most, upper=count, integer=True)
            programme.put(programme.rows(1, count, count), served)
            balance = balances[each.source, each.one_way]
            programme.put(balance[:, each.source], served)
            programme.put(balance[:, each.target], served, -1)
        self._fewest = fewest

    def improve(self, start: Answer, run: Run) -> tuple[Answer, float]:
        """The better of `start` and what the solver finds, and the bound on the cost."""
        point = self._point(start) if all(start) else None
        found = self.programme.solve(run.seconds_left, run.out_of_time, point)
        if found.values is None:
            return start, found.bound
        answer = self._answer(np.rint(found.values).astype(int))
        return min(start, answer, key=score), min(found.bound, len(self.used))

    def _point(self, answer: Answer) -> Array:
        """An answer as values of the variables, to warm-start the solver."""
        point = np.zeros(self.programme.size)
        point[self.used[: max(self._fewest, score(answer)[1])]] = 1
        for ends, placement in zip(self.ends, answer, strict=True):
            assert placement
            layer = placement.wavelength - 1
            point[self.served[ends][layer]] += 1
            point[self.flows[ends.source, ends.one_way][layer, list(placement.arcs)]] = 1
        return point

    def _answer(self, point: Array) -> Answer:
        """Decompose each flow into routes, ignoring any cycles in it."""
        left = {key: point[flow] for key, flow in self.flows.items()}
        found = defaultdict(list)
        for ends, served in self.served.items():
            for layer in np.repeat(np.arange(len(served)), point[served]).tolist():
                flow = left[ends.source, ends.one_way][layer]
                reached = explore(self.graph, ends.source, ends.target, flow.__getitem__)
                arcs = trace(self.graph, reached, ends.target)
                flow[list(arcs)] = 0
                found[ends].append(Placement(layer + 1, arcs))
        return [found[ends].pop() for ends in self.ends]
