"""The standard health service, with watches that hold no thread and no lock.

The stock servicer sends while it holds a lock, which its callback for a closed watch takes on the
server's one polling thread. One watch that ends at the wrong moment then stops the whole server.
"""

import threading
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import grpc
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse

SERVICE = "grpc.health.v1.Health"
_POLL = 0.1
_THREADS = 64
_REQUEST_WITHIN = 2.0


def _received(
    requests: Iterator[HealthCheckRequest], context: grpc.ServicerContext
) -> HealthCheckRequest:
    """Anybody may call, and a call holds a thread until its request comes, so that is limited.

    This is why the handlers are declared to take streams: a unary one would wait for ever.
    """
    timer = threading.Timer(_REQUEST_WITHIN, context.cancel)
    timer.start()
    try:
        return next(requests, HealthCheckRequest())
    finally:
        timer.cancel()


class _HealthWatch:
    def __init__(self, service: str, send: Callable[[HealthCheckResponse], None]) -> None:
        self.service, self.send = service, send
        self.told: int | None = None
        self.is_sending = False
        """A send waits for the client to read, so each watch has one under way at most."""


class HealthService:
    """It has threads of its own, so that it answers however busy the other services are."""

    def __init__(self, services: Collection[str], is_serving: Callable[[], bool]) -> None:
        self._services, self._is_serving = {"", *services}, is_serving
        self._watches: set[_HealthWatch] = set()
        self._checking = ThreadPoolExecutor(_THREADS, "health")
        self._sending = ThreadPoolExecutor(_THREADS, "health watch")
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._follow, name="health", daemon=True)

    def handler(self) -> grpc.GenericRpcHandler:
        def check(requests: Iterator[HealthCheckRequest], context: grpc.ServicerContext) -> Any:
            request = _received(requests, context)
            if request.service not in self._services:
                context.abort(grpc.StatusCode.NOT_FOUND, "there is no such service")
            return HealthCheckResponse(status=self._status(request.service))

        def watch(requests: Iterator[HealthCheckRequest], context: Any, send: Any) -> None:
            new = _HealthWatch(_received(requests, context).service, send)
            self._tell(new)
            self._watches.add(new)
            if not context.add_callback(lambda: self._watches.discard(new)):
                self._watches.discard(new)

        vars(check).update(experimental_thread_pool=self._checking)
        vars(watch).update(experimental_thread_pool=self._sending, experimental_non_blocking=True)
        codec: tuple[Any, Any] = (
            HealthCheckRequest.FromString,
            HealthCheckResponse.SerializeToString,
        )
        methods = {
            "Check": grpc.stream_unary_rpc_method_handler(check, *codec),
            "Watch": grpc.stream_stream_rpc_method_handler(watch, *codec),
        }
        return grpc.method_handlers_generic_handler(SERVICE, methods)

    def start(self) -> None:
        self._thread.start()

    def begin_to_stop(self) -> None:
        """Answer NOT_SERVING from now on, and tell the watchers."""
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join()

    def close(self) -> None:
        for pool in (self._checking, self._sending):
            pool.shutdown(wait=False)

    def _status(self, service: str) -> Any:
        if service not in self._services:
            return HealthCheckResponse.SERVICE_UNKNOWN
        serving = self._is_serving() and not self._stopping.is_set()
        return HealthCheckResponse.SERVING if serving else HealthCheckResponse.NOT_SERVING

    def _tell(self, watch: _HealthWatch) -> None:
        watch.told = status = self._status(watch.service)
        watch.send(HealthCheckResponse(status=status))
        watch.is_sending = False

    def _follow(self) -> None:
        stopping = False
        while not stopping:
            stopping = self._stopping.wait(_POLL)
            for watch in self._watches.copy():
                if not watch.is_sending and watch.told != self._status(watch.service):
                    watch.is_sending = True
                    with suppress(RuntimeError):  # the interpreter is exiting
                        self._sending.submit(self._tell, watch)
