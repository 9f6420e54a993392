"""The API as generated stubs see it, without `waveplane.Client`."""

import grpc
import pytest
from google.protobuf.descriptor_pool import DescriptorPool
from google.protobuf.json_format import ParseDict
from google.rpc.error_details_pb2 import ErrorInfo
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)
from grpc_status import rpc_status
from tests.support.square import HOUR, LATER, PALO, ZURICH
from tests.support.topologies import write_topology

from waveplane.v1 import network_pb2, network_pb2_grpc, reservation_pb2
from waveplane.v1 import reservation_service_pb2 as pb
from waveplane.v1.reservation_service_pb2_grpc import ReservationServiceStub

SERVICES = ["waveplane.v1.NetworkService", "waveplane.v1.ReservationService"]
ENDS = [{"node": ZURICH}, {"node": PALO}]
WANTED = {"endpoints": ENDS, "startTime": "2099-01-01T00:00:00Z"}


def call(channel, method, fields):
    request = ParseDict(fields, getattr(pb, f"{method}Request")())
    return getattr(ReservationServiceStub(channel), method)(request, timeout=30)


def create(**changes):
    return "CreateReservation", {"reservation": WANTED | changes}


@pytest.mark.parametrize(
    ("request_", "code", "reason"),
    [
        (("CreateReservation", {}), "INVALID_ARGUMENT", "INVALID_ARGUMENT"),
        (create(endpoints=[{}, {}]), "INVALID_ARGUMENT", "UNKNOWN_NODE"),
        (create(startTime="0001-01-01T00:00:00Z"), "INVALID_ARGUMENT", "INVALID_WINDOW"),
        (create(duration="315576000000s"), "INVALID_ARGUMENT", "INVALID_WINDOW"),
        (create(constraints={"metric": 9}), "INVALID_ARGUMENT", "INVALID_ARGUMENT"),
        (create(constraints={"maxKm": 1}), "RESOURCE_EXHAUSTED", "NO_ROUTE"),
        (create(startTime=None), "ABORTED", "SWITCH_SILENT"),
        (("GetReservation", {}), "NOT_FOUND", "NOT_FOUND"),
        (("ListReservations", {"pageSize": -1}), "INVALID_ARGUMENT", "INVALID_ARGUMENT"),
        (("ListReservations", {"pageToken": "next"}), "INVALID_ARGUMENT", "INVALID_ARGUMENT"),
        (("ListReservations", {"filter": {"states": [0]}}), "INVALID_ARGUMENT", "INVALID_ARGUMENT"),
    ],
)
def test_an_error_has_a_canonical_code_and_a_reason(channel, request_, code, reason):
    with pytest.raises(grpc.RpcError) as caught:
        call(channel, *request_)
    info = ErrorInfo()
    assert rpc_status.from_call(caught.value).details[0].Unpack(info)
    assert (caught.value.code().name, info.reason, info.domain) == (code, reason, "waveplane")


def test_output_only_fields_in_a_request_are_ignored(channel):
    made = call(channel, *create(id="mine", state="STATE_ACTIVE", lightpaths=[{"wavelength": 2}]))
    assert made.id != "mine"
    assert made.state == reservation_pb2.STATE_SCHEDULED
    assert made.lightpaths[0].wavelength == 1


def test_pages_neither_skip_nor_repeat_while_reservations_come_and_go(channel, client):
    def book(n):
        return client.reserve(ZURICH, PALO, start=LATER + n * HOUR, duration=HOUR).id

    def page(token):
        answer = call(channel, "ListReservations", {"pageSize": 3, "pageToken": token})
        return [each.id for each in answer.reservations], answer.next_page_token

    ids = [book(n) for n in range(5)]
    first, token = page("")
    client.cancel(first[-1])
    ids.append(book(5))
    assert (first, page(token)) == (ids[:3], (ids[3:], ""))


def test_health_covers_the_server_and_each_service(channel):
    check = health_pb2_grpc.HealthStub(channel).Check
    for service in ["", *SERVICES]:
        answer = check(health_pb2.HealthCheckRequest(service=service), timeout=30)
        assert answer.status == answer.SERVING


def test_reflection_describes_the_services_to_a_client_without_the_protos(channel):
    database = ProtoReflectionDescriptorDatabase(channel)
    assert set(SERVICES) <= set(database.get_services())
    service = DescriptorPool(database).FindServiceByName(SERVICES[1])
    assert "endpoints" in service.methods_by_name["CreateReservation"].output_type.fields_by_name


def test_cross_connects_are_paged(start_testbed, tmp_path):
    controller, _ = start_testbed(write_topology(tmp_path, "A-B"))
    for _ in range(3):
        controller.client.reserve("A", "B")
    with grpc.insecure_channel(controller.address, [("grpc.enable_http_proxy", 0)]) as channel:
        page = network_pb2_grpc.NetworkServiceStub(channel).ListCrossConnects
        first = page(network_pb2.ListCrossConnectsRequest(node="A", page_size=4))
        rest = page(
            network_pb2.ListCrossConnectsRequest(node="A", page_token=first.next_page_token)
        )
    assert (len(first.cross_connects), len(rest.cross_connects), rest.next_page_token) == (4, 2, "")
    inputs = [(c.input.port, c.input.tag, 0) for c in (*first.cross_connects, *rest.cross_connects)]
    assert inputs == [each.cross_connect.input for each in controller.client.cross_connects("A")]
