"""One channel over several controllers, of which one at a time is in use."""

import threading
from collections.abc import Callable, Sequence
from functools import partialmethod
from typing import Any

import grpc

# Keepalive pings detect a frozen controller. A busy controller still answers them, because gRPC
# does so on its own threads.
KEEPALIVE_OPTIONS = (
    ("grpc.keepalive_time_ms", 1000),
    ("grpc.keepalive_timeout_ms", 2000),
    ("grpc.http2.ping_timeout_ms", 2000),
    ("grpc.http2.max_pings_without_data", 0),
    # Despite its name, this is the time allowed for a connection's handshake.
    ("grpc.min_reconnect_backoff_ms", 2000),
)


class FailoverChannel:
    """Acts as a `grpc.Channel` for stubs, and sends each call to the current controller."""

    def __init__(self, channels: Sequence[grpc.Channel]) -> None:
        self.attempt = 0
        """The number of failovers so far. Modulo the number of channels, it selects the channel."""
        self._channels = channels
        self._lock = threading.Lock()

    def fail_over(self, failed_attempt: int) -> None:
        """Move to the next controller. Calls that failed in the same attempt cause one move."""
        with self._lock:
            self.attempt = max(self.attempt, failed_attempt + 1)

    def close(self) -> None:
        for channel in self._channels:
            channel.close()

    def _method(self, kind: str, *args: Any, **kwargs: Any) -> Callable[..., Any]:
        methods = [getattr(channel, kind)(*args, **kwargs) for channel in self._channels]
        return lambda *args, **kwargs: methods[self.attempt % len(methods)](*args, **kwargs)

    unary_unary = partialmethod(_method, "unary_unary")
    unary_stream = partialmethod(_method, "unary_stream")
