from dataclasses import replace

import pytest
from tests.support.fairness import example

from waveplane import InvalidInput, plan_fair


@pytest.mark.parametrize("conversion", [False, True])
def test_a_fair_plan_is_the_one_that_the_library_makes(client, conversion):
    network, demands = example()
    options = {"conversion": conversion, "seed": 3, "iterations": 500, "workers": 1}
    remote = client.plan("fair", demands, network=network, **options)
    assert replace(remote, seconds=0) == replace(plan_fair(network, demands, **options), seconds=0)


def test_conversion_is_refused_for_another_problem(client):
    with pytest.raises(InvalidInput, match="no option 'conversion'"):
        client.plan("rwa", [], conversion=True)
