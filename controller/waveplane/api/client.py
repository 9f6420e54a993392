"""The Python client."""

import os
from collections.abc import Sequence
from typing import Self

from waveplane.api.calls.booking import BookingCalls
from waveplane.api.calls.network import NetworkCalls
from waveplane.api.calls.planning import PlanningCalls
from waveplane.api.calls.queries import QueryCalls
from waveplane.api.transport import Transport
from waveplane.model.address import DEFAULT_API


class Client(BookingCalls, QueryCalls, NetworkCalls, PlanningCalls):
    """A thread-safe client of one controller. Every failure is a `WaveplaneError`.

    `server` defaults to `WAVEPLANE_SERVER`, then to 127.0.0.1:50051. A call may take `timeout`
    seconds. If the controller goes away, calls are repeated for `patience` seconds, which is safe
    as each change carries a request id.

    For an active controller and its standbys, give all their addresses, as a list or with commas
    between. Calls then go to whichever is active.
    """

    def __init__(
        self,
        server: str | Sequence[str] | None = None,
        *,
        timeout: float = 60.0,
        patience: float = 10.0,
    ) -> None:
        server = server or os.environ.get("WAVEPLANE_SERVER") or DEFAULT_API
        super().__init__(Transport(server, timeout, patience))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._transport.close()
