from dataclasses import replace

import pytest
from tests.support.grooming import FILES

from waveplane import InvalidInput, load_demands, load_topology, plan_groom


@pytest.mark.parametrize(
    "options", [{}, {"capacity": "400G", "objective": "lightpaths", "max_hops": 2, "split": False}]
)
def test_a_groomed_plan_is_the_one_that_the_library_makes(client, options):
    network = replace(load_topology(FILES[0]), wavelength_rate=40 * 10**9)
    demands = load_demands(FILES[1], network)
    options = {"iterations": 500, "workers": 1, **options}
    remote = client.plan("groom", demands, network=network, **options)
    assert replace(remote, seconds=0) == replace(plan_groom(network, demands, **options), seconds=0)


def test_the_options_of_grooming_are_checked(client):
    with pytest.raises(InvalidInput, match="capacity must be above zero"):
        client.plan("groom", [], capacity=-1)
    with pytest.raises(InvalidInput, match="has no option 'split'"):
        client.plan("rwa", [], split=False)
