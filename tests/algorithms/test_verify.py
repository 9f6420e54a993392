import pytest

from waveplane import Demand, Link, Window, build_network
from waveplane.algorithms.verify import InvalidPlan, verify_lightpaths
from waveplane.model.lightpath import Hop, Lightpath
from waveplane.model.network import Fibres


def verify_opposites(fibres=Fibres.PAIR, one_way=False, start=0, wavelength=1):
    network = build_network([Link("A", "B", id="link", wavelengths=2, fibres=fibres)])
    demands = [
        Demand("east", "A", ("B",), window=Window(0, 2), one_way=True),
        Demand("west", "B", ("A",), window=Window(start, 4), one_way=one_way),
    ]
    paths = [
        Lightpath("1", "east", 1, (Hop("link", "A", "B"),)),
        Lightpath("2", "west", wavelength, (Hop("link", "B", "A"),)),
    ]
    verify_lightpaths(network, demands, paths)


@pytest.mark.parametrize("apart", [{"one_way": True}, {"start": 2}, {"wavelength": 2}])
def test_lightpaths_share_a_link_by_direction_time_or_wavelength(apart):
    verify_opposites(**apart)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"start": 1}, "used twice"),
        ({"one_way": True, "fibres": Fibres.SINGLE}, "used twice"),
        ({"wavelength": 3}, "no wavelength 3"),
        ({"wavelength": 0}, "no wavelength 0"),
    ],
)
def test_a_clash_or_a_missing_wavelength_is_a_fault(change, fault):
    with pytest.raises(InvalidPlan, match=fault):
        verify_opposites(**change)
