"""A call that is repeated takes effect once, and one that timed out can be found."""

import importlib
import pkgutil

import grpc
import pytest
from tests.support.square import HOUR, LATER, ODD, PALO, TOKYO, ZURICH, write_square
from tests.support.waiting import wait_until

import waveplane.v1
from waveplane import Client, Conflict, InvalidInput, Reason, SwitchFailure, Unavailable
from waveplane.v1 import reservation_service_pb2 as pb
from waveplane.v1.reservation_service_pb2_grpc import ReservationServiceStub

READING = ("Get", "List", "Watch", "Find", "Preview", "Solve")


def test_every_call_that_changes_something_takes_a_request_id():
    methods = [
        method
        for module in pkgutil.iter_modules(waveplane.v1.__path__, "waveplane.v1.")
        if module.name.endswith("_pb2")
        for service in importlib.import_module(module.name).DESCRIPTOR.services_by_name.values()
        for method in service.methods
        if not method.name.startswith(READING)
    ]
    assert len(methods) > 10
    assert [m.name for m in methods if "request_id" not in m.input_type.fields_by_name] == []


def test_each_kind_of_change_is_made_once_across_a_restart(start_controller, tmp_path, cleanup):
    controller = start_controller(write_square(tmp_path))
    secret = controller.client.create_token("olga", "operator")[1]
    client = cleanup.enter_context(Client(controller.address, token=secret))
    tree = client.reserve(ZURICH, PALO, TOKYO, start=LATER, duration=HOUR, hold=600)
    first, second = (client.reserve(TOKYO, ODD, start=LATER, duration=HOUR) for _ in "12")
    spare = client.create_token("spare", "viewer")[0]

    def changes():
        window = client.schedule_maintenance(links="ferry", start=LATER, duration=9, request_id="k")
        return [
            window.maintenance.id,
            client.cancel_maintenance(window.maintenance.id, request_id="k").id,
            client.commit(tree.id, request_id="k").id,
            client.update(tree.id, extend="1h", request_id="k").id,
            client.update(tree.id, remove=TOKYO, request_id="other").id,
            client.cancel(first, request_id="k").id,
            [each.id for each in client.optimize(time_limit=0.1, request_id="k").moved],
            client.reload_topology(request_id="k").network,
            client.create_token("new", "viewer", request_id="k")[0],
            client.revoke_token(spare.id, request_id="k"),
        ]

    answers, audited = changes(), list(client.audit())
    assert answers[6] == [second.id]
    controller.restart()
    assert (changes(), list(client.audit())) == (answers, audited)
    assert client.get(tree).window.end == LATER + 2 * HOUR
    assert client.create_token("new", "viewer", request_id="k")[1] == ""
    for other in (
        lambda: client.cancel(second, request_id="k"),
        lambda: client.update(tree.id, extend="2h", request_id="k"),
        lambda: client.create_token("another", "viewer", request_id="k"),
    ):
        with pytest.raises(Conflict) as caught:
            other()
        assert caught.value.reason is Reason.REQUEST_ID_REUSED
    with pytest.raises(InvalidInput, match="not a leaf"):
        client.update(tree.id, remove=TOKYO, request_id="third")


def test_a_call_that_was_taken_back_or_a_dry_run_does_not_use_up_its_id(client):
    held = client.reserve(ZURICH, PALO, hold=600)
    client.cancel(held, request_id="dry", validate_only=True)
    for _ in range(2):  # no switch answers
        with pytest.raises(SwitchFailure):
            client.commit(held.id, request_id="again")
    assert client.cancel(held, request_id="dry").state == "CANCELLED"


def test_a_call_that_timed_out_leaves_nothing_that_its_caller_cannot_find(
    start_controller, start_lab, tmp_path, cleanup
):
    controller = start_controller(write_square(tmp_path), "--switch-deadline", 120)
    client = controller.client
    with Client(controller.address, timeout=2) as hasty, pytest.raises(Unavailable) as caught:
        hasty.reserve(ZURICH, PALO)
    key = caught.value.details["request_id"]
    assert key in caught.value.message

    channel = grpc.insecure_channel(controller.address, [("grpc.enable_http_proxy", 0)])
    nameless = pb.CreateReservationRequest(
        reservation={"endpoints": [{"node": TOKYO}, {"node": ODD}]}
    )
    call = ReservationServiceStub(cleanup.enter_context(channel)).CreateReservation.future(nameless)
    wait_until(lambda: len(client.list()) == 2)
    call.cancel()

    lab = start_lab(client.topology().network, controller.openflow)
    wait_until(lambda: [each.state for each in client.list()] == ["ACTIVE"])
    (found,) = client.list(request_id=key)
    assert client.reserve(ZURICH, PALO, request_id=key).id == found.id
    assert (lab.check(found).lit, next(client.audit()).action) == (True, "undo")


def test_a_series_is_found_by_its_request_id(client):
    terms = {"repeat": "daily", "zone": "UTC", "count": 3, "start": LATER, "duration": HOUR}
    made = client.reserve_series(ZURICH, PALO, **terms, request_id="nightly")
    client.reserve(TOKYO, ODD, start=LATER, request_id="nightly2")
    assert client.list(request_id="nightly") == made
