"""Every RPC in the descriptors, called by each kind of caller that must be refused."""

import importlib
import pkgutil
import threading

import grpc
import pytest
from google.protobuf.json_format import ParseDict
from google.protobuf.message_factory import GetMessageClass
from grpc import StatusCode
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection_pb2, reflection_pb2_grpc
from tests.support.square import HOUR, LATER

import waveplane.v1
from waveplane.api.convert.errors import from_status

METHODS = {
    method.name: method
    for module in pkgutil.iter_modules(waveplane.v1.__path__, "waveplane.v1.")
    if module.name.endswith("_pb2")
    for service in importlib.import_module(module.name).DESCRIPTOR.services_by_name.values()
    for method in service.methods
}
OK, HIDDEN, DENIED = StatusCode.OK, StatusCode.NOT_FOUND, StatusCode.PERMISSION_DENIED
WHEN = {"start_time": "2099-01-01T00:00:00Z", "duration": "3600s"}
WISH = {"endpoints": [{"node": "A"}, {"node": "C"}], **WHEN}
SECRET_NAME = "alice's plan"


def calls(target):
    """For each RPC: a request aimed at `target`, and what a viewer and another tenant get."""
    booking = {"reservation": WISH, "request_id": "shared"}
    repeat = {"frequency": "FREQUENCY_DAILY", "time_zone": "UTC", "count": 2}
    renaming = {"reservation": {"id": target, "name": "mine"}, "update_mask": "name"}
    return {
        "CreateReservation": (booking, DENIED, OK),
        "CreateSeries": ({"reservation": WISH, **repeat}, DENIED, OK),
        "BatchCreateReservations": ({"items": [{"reservation": WISH}]}, DENIED, OK),
        "CommitReservation": ({"id": target}, DENIED, HIDDEN),
        "UpdateReservation": (renaming, DENIED, HIDDEN),
        "CancelReservation": ({"id": target}, DENIED, HIDDEN),
        "MovePort": ({"node": "A", "old_port": 1, "new_port": 2}, DENIED, DENIED),
        "UpdateSeries": ({"update": renaming}, DENIED, HIDDEN),
        "CancelReservations": ({"filter": {"node": "A"}}, DENIED, OK),
        "GetReservation": ({"id": target}, OK, HIDDEN),
        "ListReservations": ({"show_finished": True}, OK, OK),
        "WatchReservations": ({}, OK, OK),
        "FindAvailability": ({"reservation": WISH}, OK, OK),
        "OptimizeReservations": ({}, DENIED, DENIED),
        "GetTopology": ({}, OK, OK),
        "ListCrossConnects": ({"node": "A"}, OK, OK),
        "ReloadTopology": ({}, DENIED, DENIED),
        "PreviewReload": ({}, DENIED, DENIED),
        "ListAlarms": ({}, OK, OK),
        "CreateMaintenance": ({"maintenance": {"nodes": ["B"], **WHEN}}, DENIED, DENIED),
        "ListMaintenance": ({}, OK, OK),
        "CancelMaintenance": ({"id": "m1"}, DENIED, DENIED),
        "Solve": ({"problem": "rwa"}, DENIED, DENIED),
        "CreateToken": ({"token": {"name": "me", "role": "ROLE_OPERATOR"}}, DENIED, DENIED),
        "ListTokens": ({}, DENIED, DENIED),
        "RevokeToken": ({"id": "t1"}, DENIED, DENIED),
        "GetHistory": ({"id": target}, OK, HIDDEN),
        "GetStatus": ({}, OK, OK),
        "CreateWebhook": ({}, DENIED, DENIED),
        "ListWebhooks": ({}, DENIED, DENIED),
        "DeleteWebhook": ({"id": "w1"}, DENIED, DENIED),
        "ListAuditEntries": ({}, DENIED, DENIED),
    }


@pytest.fixture
def channel(guarded):
    with grpc.insecure_channel(guarded.address, [("grpc.enable_http_proxy", 0)]) as opened:
        yield opened


def call(channel, name, request, header):
    """The status, and all that came back, as text."""
    method = METHODS[name]
    stub = channel.unary_stream(
        f"/{method.containing_service.full_name}/{name}",
        lambda message: message.SerializeToString(),
        GetMessageClass(method.output_type).FromString,
    )
    message = ParseDict(request, GetMessageClass(method.input_type)())
    answers = stub(message, metadata=[("authorization", header)] if header else [], timeout=200)
    text = ""
    try:
        for answer in answers:
            text += repr(answer)
            if "CURRENT" in text:
                break
    except grpc.RpcError as error:
        return error.code(), from_status(error).message
    finally:
        answers.cancel()
    return OK, text


def test_the_table_names_every_rpc():
    assert calls("").keys() == METHODS.keys()


@pytest.mark.parametrize("name", METHODS)
def test_no_token_and_a_wrong_one_are_refused(guarded, channel, name):
    secret = guarded.secrets["olga"]
    revoked, _ = guarded.admit("gone", "operator")
    guarded.operator.revoke_token(revoked.id)
    wrong = [secret[:-1], secret + "0", secret.upper(), revoked.id, guarded.secrets["gone"], ""]
    for header in (None, secret, f"Basic {secret}", *(f"Bearer {each}" for each in wrong)):
        assert call(channel, name, calls("r1")[name][0], header)[0] is StatusCode.UNAUTHENTICATED


@pytest.mark.timeout(300)
@pytest.mark.parametrize("name", METHODS)
def test_a_viewer_and_another_tenant_change_nothing_and_the_tenant_learns_nothing(
    guarded, channel, name
):
    alice, operator = guarded.alice, guarded.operator
    held = alice.reserve(
        "A", "C", start=LATER + 5 * HOUR, duration=HOUR, hold=600, name=SECRET_NAME, request_id=name
    )
    window = operator.schedule_maintenance(nodes="B", start=LATER + 5 * HOUR, duration=HOUR)
    held = alice.get(held)  # which now tells of the window
    assert window.stuck == (held,)
    request, viewers_lot, tenants_lot = calls(held.id)[name]
    if "request_id" in request:
        request |= {"request_id": name}

    last_change = next(operator.audit())
    assert call(channel, name, request, f"Bearer {guarded.secrets['vera']}")[0] is viewers_lot
    assert next(operator.audit()) == last_change

    status, text = call(channel, name, request, f"Bearer {guarded.secrets['bob']}")
    assert status is tenants_lot
    if status is HIDDEN:
        assert text == f"there is no reservation {held.id!r}"
    else:
        assert held.id not in text
        assert "alice" not in text
    assert alice.list() == [held]


@pytest.mark.parametrize(
    "method", ["/grpc.health.v1.Health/Check", "/waveplane.v1.NetworkService/GetTopology"]
)
def test_calls_without_a_token_that_send_no_request_hold_nobody_up(guarded, channel, method):
    over = threading.Event()
    calls = [channel.stream_unary(method).future(iter(over.wait, True)) for _ in range(340)]
    try:
        assert call(channel, "GetTopology", {}, f"Bearer {guarded.secrets['bob']}")[0] is OK
    finally:
        for each in calls:
            each.cancel()
        over.set()


def test_health_needs_no_token_but_reflection_does(guarded, channel):
    answer = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest())
    assert answer.status == answer.SERVING
    watched = health_pb2_grpc.HealthStub(channel).Watch(health_pb2.HealthCheckRequest())
    assert next(watched) == answer
    watched.cancel()
    ask = reflection_pb2_grpc.ServerReflectionStub(channel).ServerReflectionInfo
    question = reflection_pb2.ServerReflectionRequest(list_services="")
    with pytest.raises(grpc.RpcError) as refusal:
        next(ask(iter([question])))
    assert refusal.value.code() is StatusCode.UNAUTHENTICATED
    header = [("authorization", f"bearer {guarded.secrets['bob']}")]
    (listed,) = ask(iter([question]), metadata=header)
    served = {service.name for service in listed.list_services_response.service}
    ours = {method.containing_service.full_name for method in METHODS.values()}
    assert {name for name in served if not name.startswith("grpc.")} == ours
