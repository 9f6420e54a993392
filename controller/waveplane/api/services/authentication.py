"""Authenticate the caller of every gRPC method. The engine checks permissions."""

import contextvars
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import grpc

from waveplane.api.convert.errors import to_status
from waveplane.control.events import MAX_WATCHERS, MAX_WATCHERS_EACH
from waveplane.control.permissions import ANONYMOUS, Access, acting_as, bearer_of
from waveplane.model.callers import Caller, Role
from waveplane.model.errors import WaveplaneError

HEALTH_SERVICE_PREFIX = "/grpc.health.v1.Health/"
"""Health checks need no token, because load balancers and probes have none."""
THREADS_EACH = 64 + MAX_WATCHERS_EACH
"""How many calls of one viewer or tenant are served at once. Its others wait their turn."""
OPERATOR_THREADS = 256 + MAX_WATCHERS
_REFLECTION_PREFIX = "/grpc.reflection."


class AuthenticationInterceptor(grpc.ServerInterceptor):
    """It also gives each caller threads of its own.

    A call holds a thread while it waits for its request, for the switches or for its reader, so in
    a shared pool one caller could take them all.
    """

    def __init__(self, access: Access) -> None:
        self._access = access
        self._pools: dict[tuple[str, Role], ThreadPoolExecutor] = {}
        """Only the server's polling thread uses this."""
        self._tokens = access.tokens
        self._reflection_pool = ThreadPoolExecutor(THREADS_EACH, "reflection")

    def intercept_service(
        self, continuation: Callable[..., Any], handler_call_details: grpc.HandlerCallDetails
    ) -> Any:
        details = handler_call_details
        handler = continuation(details)
        if handler is None or details.method.startswith(HEALTH_SERVICE_PREFIX):
            return handler
        header = next((v for k, v in details.invocation_metadata if k == "authorization"), "")
        try:
            caller = self._access.admit(bearer_of(str(header)))
        except WaveplaneError as error:
            # A streaming handler can refuse at once. A unary one would first wait for a request
            # that the peer may never send.
            return grpc.stream_stream_rpc_method_handler(partial(_refuse, to_status(error)))
        if caller is not ANONYMOUS:
            pool = self._pool_of(caller)
        elif details.method.startswith(_REFLECTION_PREFIX):  # tools leave these streams open
            pool = self._reflection_pool
        else:
            return handler
        kind = "_".join(
            "stream" if streaming else "unary"
            for streaming in (handler.request_streaming, handler.response_streaming)
        )
        run = _stream_as if handler.response_streaming else _answer_as
        behaviour = partial(run, caller, getattr(handler, kind))
        vars(behaviour)["experimental_thread_pool"] = pool
        return handler._replace(**{kind: behaviour})

    def close(self) -> None:
        for pool in (self._reflection_pool, *self._pools.values()):
            pool.shutdown(wait=False)

    def _pool_of(self, caller: Caller) -> ThreadPoolExecutor:
        if self._tokens is not self._access.tokens:
            self._tokens = self._access.tokens
            for gone in self._pools.keys() - {(t.name, t.role) for t in self._tokens.values()}:
                self._pools.pop(gone).shutdown(wait=False)
        if (key := (caller.name, caller.role)) not in self._pools:
            threads = OPERATOR_THREADS if caller.role is Role.OPERATOR else THREADS_EACH
            self._pools[key] = ThreadPoolExecutor(threads, f"api {caller.name}")
        return self._pools[key]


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
