"""Authenticate the caller of every gRPC method. The engine checks permissions."""

import contextvars
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import grpc

from waveplane.api.convert.errors import to_status
from waveplane.control.permissions import Access, acting_as, bearer_of
from waveplane.model.callers import Caller
from waveplane.model.errors import Unauthenticated

HEALTH_SERVICE_PREFIX = "/grpc.health.v1.Health/"
"""Health checks need no token, because load balancers and probes have none."""


class AuthenticationInterceptor(grpc.ServerInterceptor):
    def __init__(self, access: Access) -> None:
        self._access = access

    def intercept_service(
        self, continuation: Callable[..., Any], handler_call_details: grpc.HandlerCallDetails
    ) -> Any:
        details = handler_call_details
        handler = continuation(details)
        if not self._access.required or handler is None:
            return handler
        if details.method.startswith(HEALTH_SERVICE_PREFIX):
            return handler
        header = next((v for k, v in details.invocation_metadata if k == "authorization"), "")
        try:
            caller = self._access.authenticate(bearer_of(str(header)))
        except Unauthenticated as error:
            # A streaming handler can refuse at once. A unary one would first wait for a request
            # that an unauthenticated peer may never send.
            return grpc.stream_stream_rpc_method_handler(partial(_refuse, to_status(error)))
        kind = "_".join(
            "stream" if streaming else "unary"
            for streaming in (handler.request_streaming, handler.response_streaming)
        )
        run = _stream_as if handler.response_streaming else _answer_as
        return handler._replace(**{kind: partial(run, caller, getattr(handler, kind))})


def _refuse(status: grpc.Status, requests: object, context: grpc.ServicerContext) -> Any:
    context.abort_with_status(status)


def _answer_as(caller: Caller, method: Callable[..., Any], *arguments: object) -> Any:
    with acting_as(caller):
        return method(*arguments)


def _stream_as(caller: Caller, method: Callable[..., Any], *arguments: object) -> Iterator[Any]:
    # The stream runs in a copy of the context, so that dropping it cannot leave its caller set on
    # the pool's thread.
    with acting_as(caller):
        own = contextvars.copy_context()
    answers = own.run(method, *arguments)
    while (answer := own.run(next, answers, None)) is not None:
        yield answer
