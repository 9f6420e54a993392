"""One channel over several controllers, of which one at a time is in use."""

import threading
from collections.abc import Callable, Sequence
from functools import partialmethod
from typing import Any

import grpc

# gRPC's own threads answer pings, so a controller that is busy passes, and a frozen one does not.
PROBING = (
    ("grpc.keepalive_time_ms", 1000),
    ("grpc.keepalive_timeout_ms", 2000),
    ("grpc.http2.ping_timeout_ms", 2000),
    ("grpc.http2.max_pings_without_data", 0),
    # Despite its name, this is the time allowed for a connection's handshake.
    ("grpc.min_reconnect_backoff_ms", 2000),
)


class Failover:
    """Stands in for a `grpc.Channel` when stubs are made."""

    def __init__(self, channels: Sequence[grpc.Channel]) -> None:
        self.turn = 0
        """Counts the moves from one controller to the next."""
        self._channels = channels
        self._lock = threading.Lock()

    def move_on(self, failed_turn: int) -> None:
        """Calls that fail together make one move, not one each."""
        with self._lock:
            self.turn = max(self.turn, failed_turn + 1)

    def close(self) -> None:
        for channel in self._channels:
            channel.close()

    def _method(self, kind: str, *args: Any, **kwargs: Any) -> Callable[..., Any]:
        methods = [getattr(channel, kind)(*args, **kwargs) for channel in self._channels]
        return lambda *args, **kwargs: methods[self.turn % len(methods)](*args, **kwargs)

    unary_unary = partialmethod(_method, "unary_unary")
    unary_stream = partialmethod(_method, "unary_stream")
