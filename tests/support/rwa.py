"""Small RWA problems, and their optima by brute force."""

import csv
from pathlib import Path

from hypothesis import strategies as st

from waveplane.algorithms.problem import Problem
from waveplane.algorithms.verify import verify_lightpaths
from waveplane.formats.topology import load_topology
from waveplane.model.build import build_network
from waveplane.model.demand import Demand
from waveplane.model.network import Fibres, Link, Node

EXAMPLES = Path(__file__).parents[2] / "configs" / "examples"


def example(name):
    """The network and demands of one of the papers' examples."""
    with (EXAMPLES / name / "demands.csv").open() as file:
        demands = [Demand(r["id"], r["source"], r["destination"]) for r in csv.DictReader(file)]
    return load_topology(EXAMPLES / name / "links.csv"), demands


def cycle(size, **link):
    return build_network([Link(str(i), str((i + 1) % size), **link) for i in range(size)], [])


def _ends(size):
    return st.lists(st.integers(0, size - 1).map(str), min_size=2, max_size=2, unique=True)


def _demands(draw, size, one_way, most):
    demands = []
    while (room := most - sum(d.count for d in demands)) and len(demands) < most:
        source, target = draw(_ends(size))
        asked = min(room, draw(st.sampled_from([1, 1, 1, 2, 3, 0])))
        demands.append(Demand(f"d{len(demands)}", source, target, asked, one_way=draw(one_way)))
    return demands


def _limits(draw):
    return st.sampled_from([None, None, 1, 2, 3]) if draw(st.booleans()) else st.none()


@st.composite
def meshes(draw):
    """Connected, with parallel links, both kinds of fibre and of demand, counts and limits."""
    size, limits = draw(st.integers(2, 6)), _limits(draw)
    pairs = [(str(draw(st.integers(0, node - 1))), str(node)) for node in range(1, size)]
    pairs += draw(st.lists(_ends(size), min_size=1, max_size=4))
    links = [
        Link(a, b, wavelengths=draw(limits), fibres=draw(st.sampled_from(Fibres))) for a, b in pairs
    ]
    return Problem(
        build_network(links, []), _demands(draw, size, st.booleans(), draw(st.integers(3, 6)))
    )


@st.composite
def rings(draw):
    """Nodes and links are listed in any order, and links point either way."""
    size, limits, single = draw(st.integers(2, 9)), _limits(draw), draw(st.booleans())
    kinds = st.just(Fibres.SINGLE) if single else st.sampled_from(Fibres)
    links = [
        Link(
            *draw(st.permutations([str(i), str((i + 1) % size)])),
            wavelengths=draw(limits),
            fibres=draw(kinds),
        )
        for i in draw(st.permutations(range(size)))
    ]
    nodes = [Node(str(i)) for i in draw(st.permutations(range(size)))]
    one_way = st.booleans() if single else st.just(False)
    demands = _demands(draw, size, one_way, draw(st.integers(3, 7)))
    return Problem(build_network(links, nodes), demands)


def _routes(network, demand, node, seen):
    """Every simple route, as a list of its links with the directions that it takes on each."""
    if node == demand.destinations[0]:
        yield []
        return
    for link in network.links_at[node]:
        if (onward := link.other(node)) not in seen:
            both = not demand.one_way or link.fibres is Fibres.SINGLE
            step = (link, (node, onward) if both else (node,))
            yield from ([step, *rest] for rest in _routes(network, demand, onward, seen | {onward}))


def optimum(problem):
    """The fewest wavelengths and then hops, or None if the links' limits admit no plan."""
    choices = [
        sorted(_routes(problem.network, d, d.source, {d.source}), key=len) for d in problem.units
    ]
    stated = any(link.wavelengths is not None for link in problem.network.links)

    def fewest_hops(unit, taken, opened, most, budget):
        if unit == len(choices):
            return 0
        best = None
        for route in choices[unit]:
            if len(route) + sum(len(rest[0]) for rest in choices[unit + 1 :]) >= budget:
                break
            limits = [link.wavelengths for link, _ in route if link.wavelengths is not None]
            # Without limits, the wavelengths that are still unused are all alike.
            for wavelength in range(1, min([most, *limits] if stated else [most, opened + 1]) + 1):
                cells = {(link.id, end, wavelength) for link, ends in route for end in ends}
                if taken.isdisjoint(cells):
                    highest = max(opened, wavelength)
                    rest = fewest_hops(unit + 1, taken | cells, highest, most, budget - len(route))
                    if rest is not None and len(route) + rest < budget:
                        best = budget = len(route) + rest
        return best

    for most in range(len(choices) + 1):
        if (hops := fewest_hops(0, frozenset(), 0, most, 1000)) is not None:
            return most, hops
    return None


def measure(problem, answer):
    """Verify a method's answer. Gives its wavelengths and hops, or None if it has gaps."""
    paths = problem.lightpaths(answer)
    verify_lightpaths(problem.network, problem.demands, paths, partial=True)
    if None in answer:
        return None
    return max((p.wavelength for p in paths), default=0), sum(len(p.hops) for p in paths)
