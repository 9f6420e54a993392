import threading

import grpc
import pytest
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub
from tests.support.health import health
from tests.support.postgres import query
from tests.support.square import write_square


def test_watches_that_come_and_go_stop_nothing(channel):
    stub, old = HealthStub(channel), None
    for _ in range(500):
        new = stub.Watch(HealthCheckRequest(), timeout=30)
        if old:
            old.cancel()
        old = new
        assert next(new).status == HealthCheckResponse.SERVING


def test_more_watches_than_there_are_threads_hold_nobody_up(square, channel):
    watches = [HealthStub(channel).Watch(HealthCheckRequest(), timeout=60) for _ in range(500)]
    assert {next(each).status for each in watches} == {HealthCheckResponse.SERVING}
    assert (square.client.list(), health(square)) == ([], "SERVING")


def test_checks_that_send_no_request_are_ended(square, channel, cleanup):
    over = threading.Event()
    cleanup.callback(over.set)
    check = channel.stream_unary("/grpc.health.v1.Health/Check")
    silent = [check.future(iter(over.wait, True)) for _ in range(70)]
    assert health(square) == "SERVING"
    assert {each.code() for each in silent} == {grpc.StatusCode.CANCELLED}


def test_an_unknown_service(channel):
    stub, request = HealthStub(channel), HealthCheckRequest(service="other")
    assert next(stub.Watch(request)).status == HealthCheckResponse.SERVICE_UNKNOWN
    with pytest.raises(grpc.RpcError) as caught:
        stub.Check(request)
    assert caught.value.code() is grpc.StatusCode.NOT_FOUND


def test_a_watch_hears_of_a_lost_database_and_of_its_return(
    start_controller, postgres, tmp_path, cleanup
):
    url = postgres.new_database()
    controller = start_controller(write_square(tmp_path), state=url)
    channel = grpc.insecure_channel(controller.address, [("grpc.enable_http_proxy", 0)])
    watch = HealthStub(cleanup.enter_context(channel)).Watch(HealthCheckRequest(), timeout=60)
    name, admin = url.rpartition("/")[2], postgres.url("postgres")
    assert next(watch).status == HealthCheckResponse.SERVING
    query(admin, f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
    query(admin, f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = '{name}'")
    assert next(watch).status == HealthCheckResponse.NOT_SERVING
    query(admin, f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")
    assert next(watch).status == HealthCheckResponse.SERVING
