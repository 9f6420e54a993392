"""A standby takes the ROADMs over as they are."""

import pytest
from tests.support.controller import ControllerProcess
from tests.support.stores import new_state
from tests.support.topologies import write_topology
from tests.support.waiting import wait_until

from waveplane import Client, State, load_topology
from waveplane.formats.networks.native import to_yaml
from waveplane_lab.roadms import Roadms


@pytest.mark.parametrize("driver", ["openroadm", "openconfig"])
def test_a_takeover_changes_nothing_on_a_device_that_is_right(request, cleanup, tmp_path, driver):
    file = write_topology(tmp_path, "A-B B-C", 4)
    roadms = cleanup.enter_context(Roadms(load_topology(file), driver, "7.1"))
    file.write_text(to_yaml(roadms.network))
    roadms.start()
    state = new_state(request, "postgresql", tmp_path)
    active, standby = (
        cleanup.enter_context(ControllerProcess(file, tmp_path / name, state=state)).start()
        for name in ("active", "standby")
    )
    client = cleanup.enter_context(Client([active.address, standby.address], patience=60))
    client.wait_until_ready(60)
    made = client.reserve("A", "C")
    devices = roadms.devices.values()
    assert [device.commits for device in devices] == [1, 1, 1]

    active.kill()
    client.wait_until_ready(60)
    wait_until(lambda: client.get(made.id).state is State.ACTIVE)
    assert [device.commits for device in devices] == [1, 1, 1]
    client.cancel(made)
    assert [beam for device in devices for beam in device.beams() if beam.lit] == []
