import random
import threading
import tracemalloc

import networkx as nx
from hypothesis import given, settings
from hypothesis import strategies as st
from tests.support.multicast import best_possible, may_take, small_problems

from waveplane import Demand, Link, Window, build_network
from waveplane.algorithms.multicast import fit_trees
from waveplane.algorithms.multicast.auto import load_kernels
from waveplane.algorithms.problem import Placement, Problem
from waveplane.algorithms.run import Run
from waveplane.algorithms.verify import verify_lightpaths

LINE = build_network([Link("A", "B"), Link("B", "C"), Link("C", "D")])


def checked_score(problem, free, placements):
    verify_lightpaths(
        problem.network, problem.demands, problem.lightpaths(placements), partial=True
    )
    for index, placed in enumerate(placements):
        assert not placed or may_take(problem, free, index, *placed)
    return placements.count(None), max((p.wavelength for p in placements if p), default=0)


def everywhere(problem, mask):
    return [[mask] * len(problem.limits)] * len(problem.units)


@settings(max_examples=80, derandomize=True, deadline=None)
@given(small_problems(limits=[None, None, 2]), st.randoms(use_true_random=True))
def test_it_places_as_many_as_brute_force_and_on_as_few_wavelengths(problem, rng):
    free = [
        [rng.getrandbits(3) | rng.getrandbits(3) for _ in problem.limits] for _ in problem.units
    ]
    placements = fit_trees(problem, Run(iterations=6_000, workers=1), free)
    found, best = checked_score(problem, free, placements), best_possible(problem, free)
    # Where some are left out, another choice of which might have needed fewer wavelengths.
    assert found == best or found[0] == best[0] > 0


def test_short_lightpaths_are_preferred_to_one_that_blocks_them_all():
    problem = Problem(LINE, [("A", "D"), ("A", "B"), ("B", "C"), ("C", "D")])
    placements = fit_trees(problem, Run(iterations=50_000), everywhere(problem, 1))
    assert [bool(placed) for placed in placements] == [False, True, True, True]


def test_wavelengths_are_lowered_even_if_a_unit_is_left_out():
    problem = Problem(LINE, [("A", "B"), ("A", "B"), ("C", "D"), ("C", "D")])
    free = [[1] * 6, [1] * 6, [2**90 - 1] * 6, [2**90 - 1] * 6]
    start = [Placement(1, (0,)), None, Placement(80, (4,)), Placement(90, (4,))]
    placements = fit_trees(problem, Run(iterations=50_000), free, [start])
    assert checked_score(problem, free, placements) == (1, 2)


def test_wavelengths_beyond_the_first_word_of_a_mask_are_found():
    problem = Problem(LINE, [("A", "C"), ("B", "D"), ("A", "B"), ("C", "D")])
    free, run = everywhere(problem, 1 << 63 | 1 << 64 | 1 << 130), Run(600)
    assert checked_score(problem, free, fit_trees(problem, run, free)) == (0, 65)
    assert not run.finished


def test_a_run_that_is_stopped_at_once_keeps_its_start():
    problem = Problem(LINE, [("A", "D"), ("A", "B"), ("B", "C"), ("C", "D")])
    start, stop = [None, *(Placement(1, (arc,)) for arc in (0, 2, 4))], threading.Event()
    stop.set()
    assert fit_trees(problem, Run(stop=stop), everywhere(problem, 1), [start]) == start


def test_nothing_free_and_nothing_asked_are_no_errors():
    problem = Problem(LINE, [("A", "D")])
    assert fit_trees(problem, Run(), everywhere(problem, 0)) == [None]
    assert fit_trees(Problem(LINE, []), Run(), []) == []


def test_ten_thousand_different_timestamps_take_little_memory():
    rng, demands = random.Random(1), []
    for number in range(10_000):
        source, *leaves = map(str, rng.sample(range(10), 4))
        start = 1.8e9 + rng.uniform(0, 1e6)
        demands.append(
            Demand(str(number), source, tuple(leaves), window=Window(start, start + 5e3))
        )
    problem = Problem(nx.petersen_graph(), demands)
    free = everywhere(problem, 2**96 - 1)
    load_kernels()
    tracemalloc.start()
    placements = fit_trees(problem, Run(iterations=2_000, workers=2), free)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert checked_score(problem, free, placements)[0] == 0
    assert peak < 100e6
