"""Errors as canonical gRPC statuses with an ErrorInfo, and back."""

from typing import cast

import grpc
from google.rpc import error_details_pb2, status_pb2
from grpc_status import rpc_status

from waveplane.model import errors

_CODES = {
    errors.InvalidInput: grpc.StatusCode.INVALID_ARGUMENT,
    errors.NotFound: grpc.StatusCode.NOT_FOUND,
    errors.Refused: grpc.StatusCode.RESOURCE_EXHAUSTED,
    errors.Conflict: grpc.StatusCode.FAILED_PRECONDITION,
    errors.Unauthenticated: grpc.StatusCode.UNAUTHENTICATED,
    errors.Forbidden: grpc.StatusCode.PERMISSION_DENIED,
    errors.SwitchFailure: grpc.StatusCode.ABORTED,
    errors.Unavailable: grpc.StatusCode.UNAVAILABLE,
}


def to_status(error: errors.WaveplaneError) -> grpc.Status:
    code = next((c for k, c in _CODES.items() if isinstance(error, k)), grpc.StatusCode.INTERNAL)
    info = error_details_pb2.ErrorInfo(reason=error.reason, domain="waveplane")
    # Clients refuse trailers over 8 KiB, so the details and the message are truncated. The message
    # is sent twice, and one copy is percent-encoded.
    for key, value in error.details.items():
        if info.ByteSize() + len(key) + len(value.encode()) < 2000:
            info.metadata[key] = value
    text = error.message.encode(errors="replace")
    message = text[:1000].decode(errors="ignore") + ("..." if len(text) > 1000 else "")
    status = status_pb2.Status(code=code.value[0], message=message)
    status.details.add().Pack(info)
    if wait := error.details.get("retry_after"):
        retry = error_details_pb2.RetryInfo()
        retry.retry_delay.FromMilliseconds(round(1000 * float(wait)))
        status.details.add().Pack(retry)
    return rpc_status.to_status(status)


def from_status(call: grpc.RpcError) -> errors.WaveplaneError | None:
    """The error that a controller sent, or None if the failure is gRPC's own."""
    status = rpc_status.from_call(cast(grpc.Call, call))
    info = error_details_pb2.ErrorInfo()
    if status is None or not any(detail.Unpack(info) for detail in status.details):
        return None
    kind = next((k for k, code in _CODES.items() if code is call.code()), errors.WaveplaneError)
    # A newer controller may give a reason that this client has no name for.
    return kind(status.message, errors.Reason.__members__.get(info.reason), info.metadata)
