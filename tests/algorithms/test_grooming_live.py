import random
from collections import Counter

import networkx as nx
import pytest
from tests.support.grooming import demands_of, network_of

from waveplane.algorithms.grooming import fit_circuits
from waveplane.algorithms.problem import Placement, Problem
from waveplane.algorithms.run import Run

G = 10**9
LINE = network_of("AB", "BC", "CD")


def fit(network, rows, free, lit=(), **more):
    """The chains and the new lightpaths, after checking every rule. `free` is by link."""
    problem = Problem(network, demands_of(*rows))
    run = Run(iterations=20_000, workers=1)
    by_arc = [mask for mask in free for _ in range(2)]
    chains = fit_circuits(problem, run, 100 * G, by_arc, lit, **more)

    def cells(path):
        return frozenset((arc >> 1, path.wavelength) for arc in path.arcs)

    room, loads = {cells(path): spare for path, spare in lit}, Counter()
    for unit, chain in zip(problem.units, chains, strict=True):
        if chain:
            hops = [hop for path in chain for hop in problem.graph.hops_of(path.arcs)]
            nodes = [unit.source, *(hop.target for hop in hops)]
            assert [*(hop.source for hop in hops), *unit.destinations] == nodes
            loads.update({cells(path): unit.rate for path in chain})
    assert all(load <= room.get(path, 100 * G) for path, load in loads.items())
    new = [path for path in loads if path not in room]
    taken = [cell for path in new for cell in path]
    assert len(set(taken)) == len(taken)
    assert all(free[link] >> wavelength - 1 & 1 for link, wavelength in taken)
    return chains, new, run


def test_circuits_share_one_new_lightpath_at_once():
    chains, _, run = fit(LINE, [("AD", 40 * G), ("DA", 60 * G)], [0b110] * 3)
    assert chains == [(Placement(2, (0, 2, 4)),), (Placement(2, (5, 3, 1)),)]
    assert run.iterations == 0


def test_spare_room_is_used_before_anything_is_lit():
    lit = [(Placement(1, (0,)), 10 * G), (Placement(1, (5, 3)), 15 * G)]
    chains, new, _ = fit(LINE, [("AD", 10 * G), ("BD", 5 * G)], [0b10] * 3, lit)
    assert (chains[0], new) == ((Placement(1, (0,)), Placement(1, (2, 4))), [])
    _, new, _ = fit(LINE, [("AD", 10 * G + 1)], [0b10] * 3, lit)
    assert new == [{(0, 2)}]


def test_a_circuit_changes_wavelength_where_none_is_free_all_the_way():
    chains, _, _ = fit(LINE, [("AD", G)], [1 << 90, 1 << 90, 1])
    assert chains == [(Placement(91, (0, 2)), Placement(1, (4,)))]


def test_as_many_circuits_as_possible_are_carried():
    rows = [("AD", 90 * G), ("AB", 50 * G), ("BC", 50 * G), ("CD", 50 * G), ("AD", 50 * G)]
    chains, _, _ = fit(LINE, rows, [1] * 3)
    assert [chain is not None for chain in chains] == [False, True, True, True, True]
    assert fit(LINE, rows[:2], [1, 0, 1])[0] == [None, (Placement(1, (0,)),)]
    assert fit(LINE, rows[:1], [0, 0, 0])[0] == [None]


def test_packing_is_better_than_largest_first():
    rows = [("AB", size * G) for size in (50, 40, 30, 30, 25, 25)]
    assert len(fit(LINE, rows, [0xFF] * 3)[1]) == 2


def test_the_fewest_lightpaths_take_the_fewest_links():
    rows = [(ends, G) for ends in ("AD", "AC", "BD", "AB")]
    assert sorted(map(len, fit(LINE, rows, [0xFF] * 3)[1])) == [1, 1, 1]


def test_transponders_are_kept_to():
    rows = [("AC", G), ("AB", G), ("BC", G)]
    chains, new, _ = fit(LINE, rows, [0xFF] * 3, transponders=[None, 1, None, 0])
    assert all(chains)
    assert sorted(map(len, new)) == [1, 2]


@pytest.mark.parametrize("seed", range(8))
def test_a_crowded_network_gets_valid_chains(seed):
    rng = random.Random(seed)
    graph = nx.petersen_graph()
    free = [rng.getrandbits(1 + seed % 3) << 1 for _ in graph.edges]
    lit = [(Placement(1, (2 * link,)), rng.randrange(60) * G) for link in range(0, 15, 2)]
    rows = [(rng.sample("0123456789", 2), rng.choice([1, 10 * G, 40 * G])) for _ in range(30)]
    chains, _, _ = fit(graph, rows, free, lit)
    assert sum(map(bool, chains)) >= 15
