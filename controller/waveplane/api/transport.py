"""A client's connection to the controller: retries, and gRPC's failures as our errors."""

import logging
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import grpc

from waveplane.model.address import parse_address
from waveplane.model.errors import Reason, Refused, Unavailable, WaveplaneError

T = TypeVar("T")
log = logging.getLogger(__name__)

FIRST_CONTACT = 1.0
"""Seconds to keep trying a controller that has never answered."""
_PAUSE = 0.05
_OPTIONS = (
    ("grpc.enable_http_proxy", 0),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 500),
    # Otherwise a new client inherits the back-off of an earlier one in the same process.
    ("grpc.use_local_subchannel_pool", 1),
    ("grpc.max_receive_message_length", -1),
)


class Transport:
    def __init__(self, server: str, timeout: float, patience: float) -> None:
        self.server = str(parse_address(server))
        self.channel = grpc.insecure_channel(self.server, _OPTIONS)
        self.timeout = timeout
        self._patience = patience
        self._has_answered = False
        self._closed = False

    def close(self) -> None:
        self._closed = True
        self.channel.close()

    def call(self, method: Callable[..., T], request: Any, extra_time: float = 0.0) -> T:
        """Make a call that is safe to repeat, and repeat it while the controller is away."""
        first_failure = None
        while True:
            try:
                answer = method(request, timeout=self.timeout + extra_time)
            except grpc.RpcError as failure:
                first_failure = first_failure or time.monotonic()
                self._pause_or_raise(failure, first_failure)
            else:
                self._has_answered = True
                return answer

    def stream(
        self, start: Callable[[], Iterator[T]], patience: float | None = None
    ) -> Iterator[T]:
        """Follow a stream, calling `start` again whenever the connection is lost."""
        first_failure = None
        while not self._closed:
            call: Any = start()
            try:
                for answer in call:
                    self._has_answered, first_failure = True, None
                    yield answer
            except grpc.RpcError as failure:
                if self._closed:
                    return
                self._pause_or_raise(failure, first_failure or time.monotonic(), patience)
                if first_failure is None and self._has_answered:
                    log.warning("lost the controller at %s; waiting for it", self.server)
                first_failure = first_failure or time.monotonic()
            else:
                return
            finally:
                call.cancel()

    def _pause_or_raise(
        self, failure: grpc.RpcError, since: float, patience: float | None = None
    ) -> None:
        error = self._explain(failure)
        patience = self._patience if patience is None else patience
        if not self._has_answered:
            patience = min(patience, FIRST_CONTACT)
        away = (
            failure.code() is grpc.StatusCode.UNAVAILABLE and error.reason is Reason.NO_CONTROLLER
        )
        if not away or time.monotonic() - since >= patience:
            raise error from None
        time.sleep(_PAUSE)

    def _explain(self, failure: grpc.RpcError) -> WaveplaneError:
        from waveplane.api.errors import from_status  # only failures pay for its imports

        if error := from_status(failure):
            return error
        match failure.code():
            case grpc.StatusCode.UNAVAILABLE:
                return Unavailable(
                    f"no controller answers at {self.server}; start one with `waveplane serve` or "
                    "`waveplane lab`, or name another with --server",
                    details={"cause": failure.details() or ""},
                )
            case grpc.StatusCode.DEADLINE_EXCEEDED:
                return Unavailable(f"the controller at {self.server} did not answer in time")
            case grpc.StatusCode.RESOURCE_EXHAUSTED:
                return Refused(failure.details() or "over a limit", Reason.LIMIT_EXCEEDED)
        return WaveplaneError(f"the call to {self.server} failed: {failure.details()}")
