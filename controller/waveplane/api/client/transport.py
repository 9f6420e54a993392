"""The client's connection: it retries calls, and turns gRPC's failures into Waveplane's errors."""

import logging
import re
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

import grpc

from waveplane.address import parse_addresses
from waveplane.api.client.credentials import Credentials
from waveplane.api.client.failover import KEEPALIVE_OPTIONS, FailoverChannel
from waveplane.model.errors import Reason, Refused, Unavailable, WaveplaneError

T = TypeVar("T")
log = logging.getLogger(__name__)

FIRST_CONNECT_TIMEOUT = 1.0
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


# The reasons for which another controller is tried, from the least to the most informative. If all
# controllers fail, the most informative error is raised.
_FAILOVER_REASONS = (Reason.NO_CONTROLLER, Reason.STANDBY, Reason.STORE_FAILED)


@dataclass
class _RetryState:
    """The consecutive failures of one call."""

    error: WaveplaneError
    since: float = field(default_factory=time.monotonic)
    tries: int = 0


def _request_id(request: Any) -> str:
    """The request id of a call that changes something, or else nothing."""
    return "" if getattr(request, "validate_only", False) else getattr(request, "request_id", "")


def _may_have_run(failure: grpc.RpcError) -> bool:
    """False only if the call is known to have reached no active controller."""
    return not re.search("failed to connect|errors resolving|is a standby", failure.details() or "")


def _advice(request_id: str) -> str:
    return f"the change may have been made: to find out, repeat it with request id {request_id}"


class Transport:
    def __init__(
        self, server: str | Sequence[str], timeout: float, patience: float, credentials: Credentials
    ) -> None:
        servers = parse_addresses(server)
        self.server, self._count = ",".join(map(str, servers)), len(servers)
        self._credentials = credentials
        options = _OPTIONS + KEEPALIVE_OPTIONS if self._count > 1 else _OPTIONS
        channels = [credentials.channel(each, options) for each in servers]
        self._failover = FailoverChannel(channels)
        self.channel = cast(grpc.Channel, self._failover) if self._count > 1 else channels[0]
        self.timeout = timeout
        self._patience = patience
        self._has_answered = False
        self._closed = False

    def close(self) -> None:
        self._closed = True
        self.channel.close()

    def call(self, method: Callable[..., T], request: Any, extra_time: float = 0.0) -> T:
        """Make an idempotent call, and retry it while no active controller answers.

        If it ends with its outcome unknown, the error or the interrupt names its request id.
        """
        retry, in_doubt = None, False
        try:
            while True:
                attempt = self._failover.attempt
                try:
                    answer = method(request, timeout=self.timeout + extra_time)
                except grpc.RpcError as failure:
                    in_doubt = in_doubt or _may_have_run(failure)
                    retry = self._pause_or_raise(failure, attempt, retry)
                else:
                    self._has_answered = True
                    return answer
        except Unavailable as error:
            if in_doubt and (key := _request_id(request)):
                message = f"{error.message}; {_advice(key)}"
                raise Unavailable(
                    message, error.reason, error.details | {"request_id": key}
                ) from None
            raise
        except KeyboardInterrupt:
            if key := _request_id(request):
                log.warning("interrupted; %s", _advice(key))
            raise

    def stream(
        self, start: Callable[[], Iterator[T]], patience: float | None = None
    ) -> Iterator[T]:
        """Follow a stream, calling `start` again whenever the connection is lost."""
        retry = None
        while not self._closed:
            attempt = self._failover.attempt
            call: Any = start()
            try:
                for answer in call:
                    self._has_answered, retry = True, None
                    yield answer
            except grpc.RpcError as failure:
                if self._closed:
                    return
                retry = self._pause_or_raise(failure, attempt, retry, patience)
                if retry.tries == 1 and self._has_answered and self._count == 1:
                    log.warning("lost the controller at %s; waiting for it", self.server)
                elif retry.tries == self._count > 1:
                    log.warning("no controller at %s is active; waiting for one", self.server)
            else:
                return
            finally:
                call.cancel()

    def _pause_or_raise(
        self,
        failure: grpc.RpcError,
        attempt: int,
        retry: _RetryState | None,
        patience: float | None = None,
    ) -> _RetryState:
        error = self._translate_error(failure)
        if wait := error.details.get("retry_after"):  # the rate limit, or a queue that is full
            retry = retry or _RetryState(Unavailable(error.message))
            limit = self._patience if patience is None else patience
            if time.monotonic() + float(wait) - retry.since < limit:
                time.sleep(float(wait))
                return retry
        if not isinstance(error, Unavailable) or error.reason not in _FAILOVER_REASONS:
            raise error from None
        self._failover.fail_over(attempt)
        single_server = self._count == 1
        timed_out = failure.code() is grpc.StatusCode.DEADLINE_EXCEEDED
        if timed_out or (single_server and error.reason is Reason.STORE_FAILED):
            raise error from None
        retry = retry or _RetryState(error)
        retry.error = max(retry.error, error, key=lambda each: _FAILOVER_REASONS.index(each.reason))
        retry.tries += 1
        patience = self._patience if patience is None else patience
        # A standby that answers may be about to take over.
        if not self._has_answered and (single_server or retry.error.reason is Reason.NO_CONTROLLER):
            patience = min(patience, FIRST_CONNECT_TIMEOUT)
        if retry.tries % self._count == 0:
            if time.monotonic() - retry.since >= patience:
                raise retry.error from None
            time.sleep(_PAUSE)
        return retry

    def _translate_error(self, failure: grpc.RpcError) -> WaveplaneError:
        # Slow to import, and only errors need it.
        from waveplane.api.convert.errors import from_status

        if error := from_status(failure):
            return error
        match failure.code():
            case grpc.StatusCode.UNAVAILABLE:
                cause = failure.details() or ""
                advice = self._credentials.hint(cause) or (
                    "start one with `waveplane serve` or `waveplane lab`, "
                    "or name another with --server"
                )
                message = f"no controller answers at {self.server}; {advice}"
                return Unavailable(message, details={"cause": cause})
            case grpc.StatusCode.CANCELLED if not self._closed:
                # A stopping server cancels the calls that it has not yet begun.
                return Unavailable(f"the controller at {self.server} is stopping")
            case grpc.StatusCode.DEADLINE_EXCEEDED:
                return Unavailable(f"the controller at {self.server} did not answer in time")
            case grpc.StatusCode.RESOURCE_EXHAUSTED:
                return Refused(failure.details() or "over a limit", Reason.LIMIT_EXCEEDED)
        return WaveplaneError(f"the call to {self.server} failed: {failure.details()}")
