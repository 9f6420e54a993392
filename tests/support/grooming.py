"""Small grooming problems, and their optima by trying everything."""

from functools import cache
from itertools import combinations, combinations_with_replacement
from pathlib import Path

import networkx as nx
from hypothesis import strategies as st

from waveplane import Demand, Link, build_network

METRO = Path(__file__).parents[2] / "configs/examples/groom-metro"
FILES = (METRO / "links.csv", METRO / "demands.csv")


def network_of(*links, **settings):
    return build_network(Link(a, b, **settings) for a, b in links)


def demands_of(*rows, **settings):
    """From rows such as `("AB", 10)`."""
    return [Demand(f"d{n}", a, b, rate=r, **settings) for n, ((a, b), r) in enumerate(rows, 1)]


@st.composite
def small_problems(draw):
    """Links, rows of demands, and the options of a plan."""
    nodes = "ABCD"[: draw(st.sampled_from([3, 4, 4]))]
    pairs = [a + b for a, b in combinations(nodes, 2)]
    tree = {draw(st.sampled_from(nodes[:n])) + nodes[n] for n in range(1, len(nodes))}
    links = sorted(tree | draw(st.sets(st.sampled_from(pairs), max_size=2)))
    ends = st.sampled_from(pairs + [pair[::-1] for pair in pairs])
    rows = draw(st.lists(st.tuples(ends, st.sampled_from([1, 1, 2, 3, 5])), min_size=2, max_size=4))
    options = {
        "capacity": draw(st.sampled_from([4, 5])),
        "objective": draw(st.sampled_from(["wavelengths", "lightpaths"])),
        "max_hops": draw(st.sampled_from([None, 1, 2])),
        "split": draw(st.booleans()),
    }
    return links, rows, options


def brute_force(links, rows, capacity, max_hops, split, **_):
    """By objective, the best `(wavelengths, lightpaths)`, over every multiset of lightpaths."""
    fibres = nx.Graph(map(tuple, links))
    pairs = list(combinations(sorted(fibres), 2))
    loads = []
    for ends, rate in rows:
        whole = [capacity] * (rate // capacity) + [rate % capacity]
        loads += [(*ends, size) for size in ([1] * rate if split else whole) if size]

    def carries(chosen):
        lit = nx.MultiGraph()
        lit.add_nodes_from(fibres)
        lit.add_edges_from((a, b, n) for n, (a, b) in enumerate(chosen))

        @cache
        def chains(a, b):
            return [{n for *_, n in p} for p in nx.all_simple_edge_paths(lit, a, b, max_hops)]

        @cache
        def place(index, room):
            if index == len(loads):
                return True
            a, b, size = loads[index]
            return any(
                place(index + 1, tuple(r - size * (n in chain) for n, r in enumerate(room)))
                for chain in chains(a, b)
                if all(room[n] >= size for n in chain)
            )

        return place(0, (capacity,) * len(chosen))

    routes = {
        pair: [list(map(frozenset, path)) for path in nx.all_simple_edge_paths(fibres, *pair)]
        for pair in pairs
    }

    @cache
    def lights(chosen, wavelengths, taken=frozenset()):
        return not chosen or any(
            lights(chosen[1:], wavelengths, taken | cells)
            for route in routes[chosen[0]]
            for colour in range(wavelengths)
            if not taken & (cells := {(link, colour) for link in route})
        )

    def possible(wavelengths, lightpaths):
        choices = combinations_with_replacement(pairs, lightpaths)
        return any(lights(chosen, wavelengths) and carries(chosen) for chosen in choices)

    many = range(1, 20)
    return {
        "wavelengths": next(
            (w, n) for w in many for n in range(1, w * len(links) + 1) if possible(w, n)
        ),
        "lightpaths": next((w, n) for n in many for w in range(1, n + 1) if possible(w, n)),
    }
