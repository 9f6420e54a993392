from dataclasses import replace

import pytest

import waveplane
from waveplane import InvalidInput, Link, Node


@pytest.mark.parametrize(
    ("method", "schedule"), [("auto", {}), ("sa", {"cooling": 0.5, "per_temperature": 5})]
)
def test_trees_planned_over_grpc_are_those_that_the_library_plans(client, method, schedule):
    links = [Link(str(n), str((n + step) % 9)) for n in range(9) for step in (1, 3)]
    network = waveplane.build_network(links, [Node(str(n), max_split=1 + n) for n in range(9)])
    demands = waveplane.generate_demands(network, 40, destinations=(1, 4), tau=0.6)
    options = {"seed": 3, "iterations": 300, "workers": 1, **schedule}
    remote = client.plan("multicast", demands, network=network, method=method, **options)
    local = waveplane.plan_multicast(network, demands, method, **options)
    assert replace(remote, seconds=0) == replace(local, seconds=0)


def test_the_schedule_is_refused_for_another_problem(client):
    with pytest.raises(InvalidInput, match="no option 'cooling'"):
        client.plan("rwa", [], cooling=0.5)
