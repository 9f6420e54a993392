"""The Python client."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Self

from waveplane.address import DEFAULT_API
from waveplane.api.client.booking_calls import BookingCalls
from waveplane.api.client.credentials import Credentials
from waveplane.api.client.network_calls import NetworkCalls
from waveplane.api.client.planning_calls import PlanningCalls
from waveplane.api.client.query_calls import QueryCalls
from waveplane.api.client.token_calls import AccessCalls
from waveplane.api.client.transport import Transport


class Client(BookingCalls, QueryCalls, NetworkCalls, PlanningCalls, AccessCalls):
    """A thread-safe client of one controller. Every failure is a `WaveplaneError`.

    `server` defaults to `WAVEPLANE_SERVER`, then to 127.0.0.1:50051. A call may take `timeout`
    seconds. If the controller goes away, calls are repeated for `patience` seconds, which is safe
    as each change carries a request id.

    For an active controller and its standbys, give all their addresses, as a list or with commas
    between. Calls then go to whichever is active.

    `token` is a bearer token. `tls_ca` turns TLS on, and `tls_cert` with `tls_key` make it mutual.
    Without TLS a token is sent beyond loopback only if `insecure` is set. These default to
    `WAVEPLANE_TOKEN`, `WAVEPLANE_TLS_CA` and so on.
    """

    def __init__(
        self,
        server: str | Sequence[str] | None = None,
        *,
        timeout: float = 60.0,
        patience: float = 10.0,
        token: str | None = None,
        tls_ca: str | Path | None = None,
        tls_cert: str | Path | None = None,
        tls_key: str | Path | None = None,
        insecure: bool | None = None,
    ) -> None:
        server = server or os.environ.get("WAVEPLANE_SERVER") or DEFAULT_API
        credentials = Credentials.or_environment(
            insecure, token=token, tls_ca=tls_ca, tls_cert=tls_cert, tls_key=tls_key
        )
        super().__init__(Transport(server, timeout, patience, credentials))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._transport.close()
