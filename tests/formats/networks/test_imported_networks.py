"""Other tools' networks, served as they are and lit on real switches."""

import pytest
from tests.support.third_party_files import ZOO_GML, gnpy_network, write

from waveplane import State


@pytest.mark.parametrize(
    ("content", "route"),
    [
        (gnpy_network(), ("Oslo", "Hamar", "Bergen")),
        (ZOO_GML, ("Tromsø", "Paris", "Paris#2", "None")),
    ],
    ids=["gnpy", "zoo"],
)
def test_a_lightpath_is_provisioned(start_testbed, tmp_path, content, route):
    controller, lab = start_testbed(write(tmp_path, content))
    assert lab.probe(route[0]) == []
    reservation = controller.client.reserve(route[0], route[-1])
    assert (reservation.state, reservation.lightpaths[0].nodes) == (State.ACTIVE, route)
    assert lab.check(reservation).lit
    controller.client.cancel(reservation.id)
    assert lab.check(reservation).dark
