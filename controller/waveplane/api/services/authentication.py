"""Say who calls, for every method that the server has or will have. The engine does the rest."""

import contextvars
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial, update_wrapper
from typing import Any

import grpc

from waveplane.api.convert.errors import to_status
from waveplane.control.permissions import Access, acting_as, bearer_of
from waveplane.model.callers import Caller
from waveplane.model.errors import Unauthenticated

OPEN_TO_ALL = "/grpc.health.v1.Health/"
"""Load balancers and probes have no token, and learn only whether the controller serves."""


class AuthenticationInterceptor(grpc.ServerInterceptor):
    def __init__(self, access: Access) -> None:
        self._access = access
        self._strangers = ThreadPoolExecutor(4, "health")

    def intercept_service(
        self, continuation: Callable[..., Any], handler_call_details: grpc.HandlerCallDetails
    ) -> Any:
        details = handler_call_details
        handler = continuation(details)
        if not self._access.required or handler is None:
            return handler
        if details.method.startswith(OPEN_TO_ALL):
            return self._apart(handler)
        header = next((v for k, v in details.invocation_metadata if k == "authorization"), "")
        try:
            caller = self._access.authenticate(bearer_of(str(header)))
        except Unauthenticated as error:
            # As a stream, it answers without waiting for a request that a stranger may never send.
            return grpc.stream_stream_rpc_method_handler(partial(_refuse, to_status(error)))
        kind = "_".join(
            "stream" if streaming else "unary"
            for streaming in (handler.request_streaming, handler.response_streaming)
        )
        run = _stream_as if handler.response_streaming else _answer_as
        return handler._replace(**{kind: partial(run, caller, getattr(handler, kind))})

    def _apart(self, handler: Any) -> Any:
        """A call holds a thread until its request has come, so strangers get their own threads."""
        kind = "unary_stream" if handler.response_streaming else "unary_unary"
        method = getattr(handler, kind)
        apart = update_wrapper(partial(method), method)
        vars(apart)["experimental_thread_pool"] = self._strangers
        return handler._replace(**{kind: apart})


def _refuse(status: grpc.Status, requests: object, context: grpc.ServicerContext) -> Any:
    context.abort_with_status(status)


def _answer_as(caller: Caller, method: Callable[..., Any], *arguments: object) -> Any:
    with acting_as(caller):
        return method(*arguments)


def _stream_as(caller: Caller, method: Callable[..., Any], *arguments: object) -> Iterator[Any]:
    # In a context of its own, so that a stream that is dropped leaves no caller on the thread.
    with acting_as(caller):
        own = contextvars.copy_context()
    answers = own.run(method, *arguments)
    while (answer := own.run(next, answers, None)) is not None:
        yield answer
