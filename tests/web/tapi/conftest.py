import pytest
from tests.support.tapi import Orchestrator
from tests.support.topologies import write_topology

from waveplane import Client, load_topology
from waveplane.server import Controller, Settings


@pytest.fixture
def serve_tapi(cleanup, tmp_path, caplog):
    """`serve_tapi(**topology)` gives a controller with no switch, its client, and a TAPI client."""

    def start(links="A-B:100 B-C:100 C-D:100 D-A:150", settings=None, pools=(), **top):
        nodes = [{"name": name, "client_ports": [1, 2, 3, 4]} for name in "ABCD"]
        nodes[0] |= {"ports": pools} if pools else {}
        file = write_topology(tmp_path, links, None if "grid" in top else 4, nodes, **top)
        places = {"listen": ":0", "openflow": ":0", "web": "127.0.0.1:0"}
        given = Settings(state=tmp_path / "state", **places, **(settings or {}))
        controller = cleanup.enter_context(Controller(load_topology(file), given))
        client = cleanup.enter_context(Client(controller.address))
        return controller, client, Orchestrator(controller.web.url)

    yield start
    assert not [record for record in caplog.get_records("call") if record.exc_info]
