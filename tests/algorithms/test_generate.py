import math
from itertools import combinations

import networkx as nx
import pytest

from waveplane import InvalidInput, generate_demands

GRAPH = nx.petersen_graph()


@pytest.mark.parametrize("tau", [0.02, 0.1, 0.4, 0.7, 0.95, 1])
@pytest.mark.parametrize("seed", range(3))
def test_the_share_of_overlapping_pairs_is_the_one_asked_for(tau, seed):
    windows = [demand.window for demand in generate_demands(GRAPH, seed=seed, tau=tau)]
    pairs = list(combinations(windows, 2))
    assert sum(a.overlaps(b) for a, b in pairs) / len(pairs) == pytest.approx(tau, abs=0.005)
    assert all(0 <= window.start < window.end <= 96 for window in windows)


def test_a_seed_repeats_its_set_and_another_differs():
    sets = [generate_demands(GRAPH, seed=seed, tau=0.3, destinations=(1, 3)) for seed in (1, 1, 2)]
    assert sets[0] == sets[1] != sets[2]


def test_ranges_include_both_ends():
    demands = generate_demands(GRAPH, destinations=(2, 4), count=(3, 5), rates=[1, 12])
    assert {len(set(d.destinations) - {d.source}) for d in demands} == {2, 3, 4}
    assert ({d.count for d in demands}, {d.rate for d in demands}) == ({3, 4, 5}, {1, 12})


def test_distinct_pairs_come_once_each():
    demands = generate_demands(GRAPH, distinct_pairs=True)
    assert len({frozenset((d.source, *d.destinations)) for d in demands}) == len(demands) == 45


def test_a_demand_stays_within_one_connected_part():
    demands = generate_demands(nx.Graph(["ab", "bc", "XY", "YZ", "12"]), destinations=(2, 2))
    assert {"".join(sorted((d.source, *d.destinations))) for d in demands} == {"abc", "XYZ"}


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ({"number": 0}, "between 1 and 100,000"),
        ({"destinations": (4, 2)}, "destinations: 4 to 2 is not a range"),
        ({"destinations": (2, 10)}, "can reach 10 others"),
        ({"count": (1, 100_000)}, "limit of 1,000,000"),
        ({"rates": [0]}, "more than zero"),
        ({"tau": math.nan}, "between 0 and 1"),
        ({"tau": 0.1, "slots": 4}, "ask for more slots"),
        ({"number": 46, "distinct_pairs": True}, "only 45 pairs"),
    ],
)
def test_what_cannot_be_drawn_is_refused_with_its_cause(wrong, cause):
    with pytest.raises(InvalidInput, match=cause):
        generate_demands(GRAPH, **wrong)
