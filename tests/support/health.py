"""Ask the standard health service, as a load balancer would."""

import grpc
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub


def health(controller):
    with grpc.insecure_channel(controller.address, [("grpc.enable_http_proxy", 0)]) as channel:
        answer = HealthStub(channel).Check(HealthCheckRequest(), timeout=30)
    return HealthCheckResponse.ServingStatus.Name(answer.status)
