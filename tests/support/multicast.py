"""Small multicast problems, and their answers by trying everything."""

import math
from functools import cache
from itertools import combinations

from hypothesis import strategies as st

from waveplane import Demand, Link, Node, Window, build_network
from waveplane.algorithms.problem import Problem
from waveplane.model.network import Fibres


@st.composite
def small_problems(draw, limits=(None, None, None, 1, 2, 3)):
    """Connected, with parallel links, both kinds of fibre, split limits and open windows."""
    names = "ABCDE"[: draw(st.integers(3, 5))]
    pairs = [(draw(st.sampled_from(names[:i])), names[i]) for i in range(1, len(names))]
    pairs += draw(st.lists(st.sampled_from(list(combinations(names, 2))), min_size=1, max_size=3))
    links = [
        Link(a, b, wavelengths=draw(st.sampled_from(limits)), fibres=draw(st.sampled_from(Fibres)))
        for a, b in pairs
    ]
    nodes = [Node(name, max_split=draw(st.sampled_from([None, None, 1, 2]))) for name in names]
    demands = []
    for number in range(draw(st.integers(2, 5))):
        source, *others = draw(st.permutations(names))
        start, length = draw(st.integers(0, 3)), draw(st.sampled_from([1, 2, 3, math.inf]))
        demands.append(
            Demand(
                f"d{number}",
                source,
                tuple(others[: draw(st.integers(1, 3))]),
                count=draw(st.sampled_from([1, 1, 2])) if number < 2 else 1,
                window=Window(start or -math.inf, start + length),
                one_way=draw(st.booleans()),
            )
        )
    return Problem(build_network(links, nodes), demands)


def every_tree(problem, demand):
    """As sets of arcs."""
    graph, found = problem.graph, set()
    source = graph.node_index[demand.source]
    wanted = {graph.node_index[name] for name in demand.destinations}

    @cache
    def extend(arcs):
        tails, reached = [graph.tail[a] for a in arcs], {source} | {graph.head[a] for a in arcs}
        if reached - set(tails) <= wanted <= reached:
            found.add(arcs)
        for arc, (tail, head) in enumerate(zip(graph.tail, graph.head, strict=True)):
            room = tails.count(tail) < (problem.network.nodes[tail].max_split or math.inf)
            if tail in reached and head not in reached and room:
                extend(arcs | {arc})

    extend(frozenset())
    return found


def may_take(problem, free, index, wavelength, arcs):
    graph, demand = problem.graph, problem.units[index]
    fibres = {fibre for arc in arcs for fibre in graph.fibres_of(arc, demand.one_way)}
    return all(
        wavelength <= problem.limits[arc] and (not free or free[index][arc] >> wavelength - 1 & 1)
        for arc, fibre in enumerate(graph.fibre)
        if fibre in fibres
    )


def best_possible(problem, free=None):
    """The fewest units left out, and with that the fewest wavelengths."""
    graph, units = problem.graph, problem.units
    top = max(map(max, free)).bit_length() if free else len(units)
    choices = [
        [
            (wavelength, {f for arc in arcs for f in graph.fibres_of(arc, demand.one_way)})
            for wavelength in range(1, top + 1)
            for arcs in trees
            if may_take(problem, free, index, wavelength, arcs)
        ]
        for index, demand in enumerate(units)
        for trees in [every_tree(problem, demand)]
    ]
    best = (len(units), 0)

    def place(index, taken, left_out, highest):
        nonlocal best
        if (left_out + sum(not each for each in choices[index:]), highest) >= best:
            return
        if index == len(units):
            best = (left_out, highest)
            return
        window = units[index].window
        for wavelength, fibres in choices[index]:
            if not any(w == wavelength and f & fibres and t.overlaps(window) for w, f, t in taken):
                now = [*taken, (wavelength, fibres, window)]
                place(index + 1, now, left_out, max(highest, wavelength))
        place(index + 1, taken, left_out + 1, highest)

    place(0, [], 0, 0)
    return best
