"""A client with gRPC's default limit on messages can read every answer."""

from itertools import pairwise

import grpc
import pytest
from tests.support.square import LATER
from tests.support.topologies import write_topology

from waveplane.api.services.paging import in_parts
from waveplane.v1 import maintenance_pb2, network_pb2, planning_pb2
from waveplane.v1 import reservation_service_pb2 as pb
from waveplane.v1.maintenance_pb2_grpc import MaintenanceServiceStub
from waveplane.v1.reservation_service_pb2_grpc import ReservationServiceStub

COUNT = 1000
NODES = [f"{number}".ljust(100, "x") for number in range(20)]


def pages(method, request):
    request.page_token = ""
    while True:
        yield (page := method(request, timeout=120))
        if not page.next_page_token:
            return
        request.page_token = page.next_page_token


def test_answers_of_several_megabytes_come_in_pages(start_controller, tmp_path, cleanup):
    links = [{"id": a, "a": a, "b": b} for a, b in pairwise(NODES)]
    controller = start_controller(write_topology(tmp_path, links))
    channel = grpc.insecure_channel(controller.address, [("grpc.enable_http_proxy", 0)])
    stub, maintenance = (
        ReservationServiceStub(cleanup.enter_context(channel)),
        MaintenanceServiceStub(channel),
    )

    def ids(method, request, entries=lambda page: page.reservations):
        every = list(pages(method, request))
        assert len(every) > 1
        return [each.id for page in every for each in entries(page)]

    ends, start = [{"node": NODES[0]}, {"node": NODES[-1]}], {"seconds": int(LATER)}
    first = {"endpoints": ends, "start_time": start, "duration": {"seconds": 60}}
    series = pb.CreateSeriesRequest(
        reservation=first, frequency="FREQUENCY_DAILY", time_zone="UTC", count=COUNT
    )
    made = ids(stub.CreateSeries, series)
    assert made == [each.id for each in controller.client.list()]
    assert len(made) == COUNT
    assert ids(stub.ListReservations, pb.ListReservationsRequest(page_size=COUNT)) == made

    window = {"links": NODES[:1], "start_time": start, "duration": {"seconds": COUNT * 86_400}}
    request = maintenance_pb2.CreateMaintenanceRequest(maintenance=window)
    assert ids(maintenance.CreateMaintenance, request, lambda page: page.stuck) == made
    request = maintenance_pb2.ListMaintenanceRequest()
    assert ids(maintenance.ListMaintenance, request, lambda page: page.maintenance[0].stuck) == made
    (whole,) = controller.client.maintenance()  # as a client that asks for no pages gets it
    assert len(whole.stuck) == COUNT

    request.page_token = series.page_token
    with pytest.raises(grpc.RpcError, match="not a page token"):
        maintenance.ListMaintenance(request)


def test_an_entry_that_is_too_large_goes_on_in_the_next_part():
    many = [{"id": f"r{number}"} for number in range(300)]
    results = [
        {"item": 0, "reservations": many[:3]},
        {"item": 1, "reservations": many, "refusal": "full"},
        {"item": 2},
    ]
    whole = pb.BatchCreateReservationsResponse(results=results)
    parts, joined = list(in_parts(whole, 500)), [pb.BatchResult() for _ in results]
    for each in (each for part in parts for each in part.results):
        joined[each.item].MergeFrom(each)
    assert (joined, max(part.ByteSize() for part in parts) <= 500) == (list(whole.results), True)


@pytest.mark.parametrize(
    "whole",
    [
        planning_pb2.Plan(method="m", bounds={"cut": 2}, lightpaths=[{"id": "x" * 40}] * 50),
        network_pb2.Alarm(kind="OUTAGE", reservations=["é" * 20] * 50),
        network_pb2.Topology(name="n", nodes=[{"name": "x" * 40}] * 30, links=[{"id": "y"}] * 90),
    ],
    ids=["plan", "alarm", "topology"],
)
def test_parts_merge_into_the_whole(whole):
    joined, parts = type(whole)(), list(in_parts(whole, 300))
    for part in parts:
        assert part.ByteSize() <= 300
        joined.MergeFrom(part)
    assert joined == whole
