"""Released import paths behave as they did. tests/release checks that none is missing."""

import pickle
import subprocess
import sys
from importlib import import_module

import pytest
from tests.support.networks import network, request

from waveplane.booking.admission import lifecycle
from waveplane.booking.calendar.ledger import Ledger
from waveplane.compat import retired
from waveplane.compat.moved import MOVED


def find(path):
    module, _, name = path.partition(":")
    return getattr(import_module(module), name) if name else import_module(module)


def test_each_old_path_gives_the_very_object_at_the_new_one():
    became_packages = {old for old, new in MOVED.items() if new.startswith(f"{old}.")}
    assert [
        old for old in MOVED.keys() - became_packages if find(old) is not find(MOVED[old])
    ] == []


@pytest.mark.parametrize(
    "program",
    [
        "import waveplane.booking.ledger; waveplane.booking.ledger.Ledger",
        "from waveplane.booking import lifecycle; lifecycle.rehearsal",
        "from waveplane.booking.admission import *; Miss, admit",
        "from waveplane.booking.fit import *; Fit, Wish",
        "from waveplane.booking.calendar import Calendar, timeline",
        "import waveplane.cli.plan.export as export; export.__name__",
        "from waveplane_lab.hosts import MininetFabric",
    ],
)
def test_every_form_of_import_works_in_a_fresh_process(program):
    done = subprocess.run([sys.executable, "-W", "error", "-c", program], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")


def test_a_pickle_that_names_an_old_path_loads():
    assert pickle.loads(b"cwaveplane.model.access\nRole\n(Vviewer\ntR.").name == "VIEWER"


def test_a_name_that_never_was_is_still_an_error():
    with pytest.raises(ImportError, match="Nothing"):
        from waveplane.booking.admission import Nothing  # noqa: F401


def test_the_retired_helpers_still_describe_a_reservation():
    ledger = Ledger(network("A-B B-C"))
    circuit = lifecycle.create(ledger, request("A", "C", rate=10**10), 0)
    lights = retired.lights_of(circuit)
    assert retired.lightpaths_of(circuit.id, lights) == circuit.lightpaths
    assert retired.circuits_of(lights) == circuit.circuits
    assert not retired.is_whole(circuit.lightpaths[0], frozenset({"B-C"}))
    assert "is taken" in retired.obstacle_to_keeping(ledger, circuit)
    assert retired.obstacle_to_keeping(Ledger(network("A-B B-C")), circuit) is None


def test_a_value_that_was_pickled_before_its_last_fields_were_added_gets_their_defaults():
    released = b"cwaveplane.model.lightpath\nLightpath\n)\x81(Vr1.1\nVr1\nI3\n)lb."
    lightpath = pickle.loads(released)
    assert (lightpath.id, lightpath.wavelength, lightpath.slots) == ("r1.1", 3, 1)
