"""A controller with tokens: an operator, a viewer, and the tenants alice and bob."""

from contextlib import ExitStack

import pytest
from tests.support.controller import ControllerProcess
from tests.support.topologies import write_topology

from waveplane import Client

QUOTA = 3


class Guarded:
    def __init__(self, controller, stack):
        self.controller, self.address, self._stack = controller, controller.address, stack
        self.secrets = {"olga": controller.client.create_token("olga", "operator")[1]}
        self.operator = self.client(self.secrets["olga"])
        self.viewer = self.admit("vera", "viewer")[1]
        self.alice = self.admit("alice", "tenant", QUOTA)[1]
        self.bob = self.admit("bob", "tenant")[1]

    def client(self, secret):
        return self._stack.enter_context(Client(self.address, token=secret))

    def admit(self, name, role, quota=None):
        token, self.secrets[name] = self.operator.create_token(name, role, quota)
        return token, self.client(self.secrets[name])


@pytest.fixture(scope="session")
def guarded_process(tmp_path_factory):
    directory = tmp_path_factory.mktemp("guarded")
    topology = write_topology(directory, "A-B B-C", wavelengths=8)
    with ExitStack() as stack:
        process = ControllerProcess(topology, directory, "--switch-deadline", 0.2)
        yield Guarded(stack.enter_context(process).start(), stack)


@pytest.fixture
def guarded(guarded_process):
    """It has no switches, and nothing is booked."""
    yield guarded_process
    operator = guarded_process.operator
    for reservation in operator.list():
        operator.cancel(reservation)
    for impact in operator.maintenance():
        operator.cancel_maintenance(impact.maintenance.id)
    assert "Traceback" not in guarded_process.controller.log
