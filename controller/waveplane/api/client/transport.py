"""A client's connection to the controller: retries, and gRPC's failures as our errors."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

import grpc

from waveplane.address import parse_addresses
from waveplane.api.client.credentials import Credentials
from waveplane.api.client.failover import PROBING, Failover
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


# Why another controller may do better, from what tells a user least to what tells most.
_ELSEWHERE = (Reason.NO_CONTROLLER, Reason.STANDBY, Reason.STORE_FAILED)


@dataclass
class _Outage:
    """One call's run of failures."""

    error: WaveplaneError
    since: float = field(default_factory=time.monotonic)
    tries: int = 0


class Transport:
    def __init__(
        self, server: str | Sequence[str], timeout: float, patience: float, credentials: Credentials
    ) -> None:
        servers = parse_addresses(server)
        self.server, self._count = ",".join(map(str, servers)), len(servers)
        self._credentials = credentials
        options = _OPTIONS + PROBING if self._count > 1 else _OPTIONS
        channels = [credentials.channel(each, options) for each in servers]
        self._failover = Failover(channels)
        self.channel = cast(grpc.Channel, self._failover) if self._count > 1 else channels[0]
        self.timeout = timeout
        self._patience = patience
        self._has_answered = False
        self._closed = False

    def close(self) -> None:
        self._closed = True
        self.channel.close()

    def call(self, method: Callable[..., T], request: Any, extra_time: float = 0.0) -> T:
        """Make a call that is safe to repeat, and repeat it while the controller is away."""
        outage = None
        while True:
            turn = self._failover.turn
            try:
                answer = method(request, timeout=self.timeout + extra_time)
            except grpc.RpcError as failure:
                outage = self._pause_or_raise(failure, turn, outage)
            else:
                self._has_answered = True
                return answer

    def stream(
        self, start: Callable[[], Iterator[T]], patience: float | None = None
    ) -> Iterator[T]:
        """Follow a stream, calling `start` again whenever the connection is lost."""
        outage = None
        while not self._closed:
            turn = self._failover.turn
            call: Any = start()
            try:
                for answer in call:
                    self._has_answered, outage = True, None
                    yield answer
            except grpc.RpcError as failure:
                if self._closed:
                    return
                outage = self._pause_or_raise(failure, turn, outage, patience)
                if outage.tries == 1 and self._has_answered and self._count == 1:
                    log.warning("lost the controller at %s; waiting for it", self.server)
                elif outage.tries == self._count > 1:
                    log.warning("no controller at %s is active; waiting for one", self.server)
            else:
                return
            finally:
                call.cancel()

    def _pause_or_raise(
        self,
        failure: grpc.RpcError,
        turn: int,
        outage: _Outage | None,
        patience: float | None = None,
    ) -> _Outage:
        error = self._explain(failure)
        if not isinstance(error, Unavailable) or error.reason not in _ELSEWHERE:
            raise error from None
        self._failover.move_on(turn)
        alone = self._count == 1
        late = failure.code() is grpc.StatusCode.DEADLINE_EXCEEDED
        if late or (alone and error.reason is Reason.STORE_FAILED):
            raise error from None
        outage = outage or _Outage(error)
        outage.error = max(outage.error, error, key=lambda each: _ELSEWHERE.index(each.reason))
        outage.tries += 1
        patience = self._patience if patience is None else patience
        # A standby that answers may be about to take over.
        if not self._has_answered and (alone or outage.error.reason is Reason.NO_CONTROLLER):
            patience = min(patience, FIRST_CONTACT)
        if outage.tries % self._count == 0:
            if time.monotonic() - outage.since >= patience:
                raise outage.error from None
            time.sleep(_PAUSE)
        return outage

    def _explain(self, failure: grpc.RpcError) -> WaveplaneError:
        from waveplane.api.convert.errors import from_status  # only failures pay for its imports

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
                # As gRPC ends the calls that a server had not yet begun when it stopped.
                return Unavailable(f"the controller at {self.server} is stopping")
            case grpc.StatusCode.DEADLINE_EXCEEDED:
                return Unavailable(f"the controller at {self.server} did not answer in time")
            case grpc.StatusCode.RESOURCE_EXHAUSTED:
                return Refused(failure.details() or "over a limit", Reason.LIMIT_EXCEEDED)
        return WaveplaneError(f"the call to {self.server} failed: {failure.details()}")
