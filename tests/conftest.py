"""Fixtures that run the real parts: Open vSwitch, Mininet and `waveplane serve`."""

import functools
import itertools
import os
import re
from contextlib import ExitStack

import pytest
from tests.support.controller import ControllerProcess
from tests.support.stores import KINDS, new_state, postgres, state, store_kind  # noqa: F401

from waveplane_lab import Lab, why_not_mininet

_why_not_mininet = functools.cache(why_not_mininet)
_SLOW_FIXTURES = {"start_controller", "start_lab", "lab_dir", "postgres", "browser"}
# These compile a planner, or start many processes of their own.
_SLOW_TESTS = re.compile(
    r"tests/(lab|control|web)/|algorithms/test_(?!rout|verify)|/plan/|test_planning"
    r"|test_(repacking|calendar_model|every_way_in|tenants|authentication|calendars|main|simulate)"
    r"|test_(examples|tutorial|states|blocking)|json-(plans|session|labs)|batch|postgresql"
)


def pytest_addoption(parser):
    parser.addoption("--store", choices=KINDS, default=KINDS[0], help="for tests of one store")
    parser.addoption("--quick", action="store_true", help="leave out the slow tests")


def pytest_collection_modifyitems(config, items):
    if config.getoption("quick"):
        slow = [item for item in items if _is_slow(item)]
        config.hook.pytest_deselected(items=slow)
        items[:] = [item for item in items if not _is_slow(item)]


def _is_slow(item):
    heavy = _SLOW_FIXTURES.intersection(getattr(item, "fixturenames", ()))
    return bool(heavy or _SLOW_TESTS.search(item.nodeid))


def pytest_runtest_setup(item):
    if item.get_closest_marker("mininet") and (reason := _why_not_mininet()):
        if os.environ.get("CI"):
            pytest.fail(f"{reason}, and in CI the Mininet tests never skip", pytrace=False)
        pytest.skip(reason)


@pytest.fixture(params=["sandbox", pytest.param("mininet", marks=pytest.mark.mininet)])
def sandbox(request):
    """Run the test twice: with True for the sandbox, and with False for Mininet."""
    return request.param == "sandbox"


@pytest.fixture
def cleanup():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def start_controller(cleanup, tmp_path, request, store_kind):  # noqa: F811
    """`start_controller(topology_file, *serve_arguments)` gives a serving `ControllerProcess`."""
    numbers = itertools.count(1)

    def start(topology, *arguments, state=None):  # noqa: F811
        directory = tmp_path / f"controller{next(numbers)}"
        state = state or new_state(request, store_kind, directory)
        process = ControllerProcess(topology, directory, *arguments, state=state)
        return cleanup.enter_context(process).start()

    return start


@pytest.fixture
def start_lab(cleanup):
    """`start_lab(network, openflow, sandbox=True)` gives a running `Lab`."""

    def start(network, openflow=(), sandbox=True):
        return cleanup.enter_context(Lab(network, openflow, sandbox))

    return start


@pytest.fixture
def start_testbed(start_controller, start_lab):
    """`start_testbed(topology_file, *serve_arguments, sandbox=True)` gives `(controller, lab)`,
    with every switch ready."""

    def start(topology, *arguments, sandbox=True):
        controller = start_controller(topology, *arguments)
        lab = start_lab(controller.client.topology().network, controller.openflow, sandbox)
        controller.client.wait_until_ready(60)
        return controller, lab

    return start
