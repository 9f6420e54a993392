"""schema1/ has a state that a controller with schema 1 wrote, and that controller's last listing.

Never write it again with newer code.
"""

import json
import shutil
from pathlib import Path

import pytest
from tests.support.stores import both_stores
from tests.support.waiting import wait_until

from waveplane import Conflict, Refused, State
from waveplane.formats.results.documents import reservation_document
from waveplane.store.backup import restore
from waveplane.store.sqlite import DATABASE

FOLDER = Path(__file__).with_name("schema1")
OPEN = ("ACTIVATING", "ACTIVE", "DOWN")


def holds(new, old):
    """Whether a document has all that an older one had."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


@both_stores
def test_a_state_of_schema_1_opens_whole(state, store_kind, start_controller, start_lab):
    if store_kind == "sqlite":
        Path(state).mkdir()
        shutil.copy(FOLDER / DATABASE, state)
    else:
        restore(FOLDER / DATABASE, state)
    controller = start_controller(FOLDER / "topology.yaml", state=state)
    client = controller.client
    lab = start_lab(client.topology().network, controller.openflow)
    listed = json.loads((FOLDER / "reservations.json").read_text(encoding="utf-8"))
    assert {old["state"] for old in listed} == {*OPEN, "SCHEDULED", "ENDED", "CANCELLED"}
    assert [each.id for each in client.list(finished=True)] == [old["id"] for old in listed]
    for old in listed:
        if old["state"] in OPEN:
            wait_until(lambda old=old: client.get(old["id"]).state is State.ACTIVE)
            assert lab.check(client.get(old["id"])).lit
            old |= {"state": "ACTIVE", "reason": ""}
        assert holds(reservation_document(client.get(old["id"])), old), old
    with pytest.raises(Refused):
        client.reserve("東京", "Oslo", start="2198-01-01T01:00Z", duration="1m", wavelength=3)
    with pytest.raises(Conflict, match=listed[0]["id"]):
        client.reserve("東京", "Oslo", request_id="first")
    assert lab.check(client.reserve("Palo Alto", "Oslo")).lit
