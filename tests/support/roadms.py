"""A controller with emulated ROADMs, with or without a lab's frames."""

from types import SimpleNamespace

import pytest
from tests.support.topologies import write_topology
from tests.support.waiting import wait_until

from waveplane import State, load_topology
from waveplane.formats.networks.native import to_yaml
from waveplane_lab.roadms import Roadms

MIXED = "A-R:9 R-O:9 O-D:9 A-E:9 E-D:9", {"R": "openroadm", "O": "openconfig"}


def once(client, reservation, condition):
    return wait_until(lambda: condition(now := client.get(reservation)) and now)


def sound(reservation):
    return (reservation.state, reservation.reason) == (State.ACTIVE, "")


@pytest.fixture
def start_roadms(start_controller, start_lab, cleanup, tmp_path):
    """`drivers` is one for every node, or each node's `device` by its name."""

    def start(links, drivers, version="7.1", lab=False, serve=(), before=None, **top):
        given = drivers if isinstance(drivers, dict) else {}
        nodes = [{"name": name, "device": device} for name, device in given.items()]
        wavelengths = None if "grid" in top else 4
        file = write_topology(tmp_path, links, wavelengths, nodes, **top)
        roadms = cleanup.enter_context(
            Roadms(load_topology(file), None if given else drivers, version)
        )
        file.write_text(to_yaml(roadms.network))
        bed = SimpleNamespace(roadms=roadms, file=file, lab=None)
        if not lab:
            roadms.start()
            if before:
                before(bed)
        bed.controller = start_controller(file, "--damping", 0, *serve)
        if lab:
            roadms.start(running := start_lab(roadms.network, bed.controller.openflow))
            bed.lab = running
        bed.client = bed.controller.client
        bed.client.wait_until_ready(60)
        return bed

    return start
