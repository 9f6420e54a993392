"""One controller without switches, shared by the tests of the API and of the commands.

Zürich ---- Palo Alto
  |            |
 東京 ------ a=1 [b]        and Island - Isle, apart from them
"""

from datetime import UTC, datetime

import pytest
from tests.support.controller import ControllerProcess
from tests.support.stores import new_state
from tests.support.topologies import write_topology

ZURICH, PALO, TOKYO, ODD = "Zürich", "Palo Alto", "東京", "a=1 [b]"
HOUR = 3600
LATER = datetime(2099, 1, 1, tzinfo=UTC).timestamp()
"""A reservation for later needs no switch."""


def write_square(directory):
    links = [
        {"id": "north", "a": ZURICH, "b": PALO, "km": 900},
        {"id": "west", "a": ZURICH, "b": TOKYO, "km": 100},
        {"id": "south", "a": TOKYO, "b": ODD, "km": 100},
        {"id": "east", "a": ODD, "b": PALO, "km": 100},
        {"id": "ferry", "a": "Island", "b": "Isle", "km": 5},
    ]
    return write_topology(directory, links, wavelengths=2)


@pytest.fixture(scope="session")
def square_process(tmp_path_factory, request):
    directory = tmp_path_factory.mktemp("square")
    topology = write_square(directory)
    state = new_state(request, request.config.getoption("store"), directory)
    with ControllerProcess(topology, directory, "--switch-deadline", 0.2, state=state) as process:
        yield process.start()


@pytest.fixture
def square(square_process):
    """The shared controller, with nothing booked but the finished reservations of other tests."""
    yield square_process
    for reservation in square_process.client.list():
        square_process.client.cancel(reservation)
    assert "Traceback" not in square_process.log
