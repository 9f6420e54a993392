"""The gRPC handler of a standby controller."""

from collections.abc import Iterator
from typing import Any

import grpc

from waveplane.api.convert.errors import to_status
from waveplane.model.errors import Reason, Unavailable


def _refuse(requests: Iterator[Any], context: grpc.ServicerContext) -> Any:
    message = "this controller is a standby; name the active one too: --server HOST:PORT,HOST:PORT"
    context.abort_with_status(to_status(Unavailable(message, Reason.STANDBY)))


class StandbyHandler(grpc.GenericRpcHandler):
    """Refuses every call to Waveplane's services with the reason `STANDBY`, whoever makes it."""

    def service(self, details: grpc.HandlerCallDetails) -> "grpc.RpcMethodHandler[Any, Any] | None":
        ours = details.method.startswith("/waveplane.")
        return grpc.stream_stream_rpc_method_handler(_refuse) if ours else None
