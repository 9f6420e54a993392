"""The Python client."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Self

from waveplane.address import DEFAULT_API
from waveplane.api.client.booking_calls import BookingCalls
from waveplane.api.client.bulk_calls import BulkCalls
from waveplane.api.client.credentials import Credentials
from waveplane.api.client.network_calls import NetworkCalls
from waveplane.api.client.operations_calls import OperationsCalls
from waveplane.api.client.planning_calls import PlanningCalls
from waveplane.api.client.query_calls import QueryCalls
from waveplane.api.client.token_calls import AccessCalls
from waveplane.api.client.transport import Transport


class Client(
    BookingCalls, BulkCalls, QueryCalls, NetworkCalls, PlanningCalls, AccessCalls, OperationsCalls
):
    """A thread-safe client of a controller. Use it in a `with` block, or call `close`.

    Every failure is a `WaveplaneError`. Besides the errors that it lists, any method raises
    `Unavailable` if no active controller answers, `Unauthenticated` if the token is missing,
    expired or revoked, and `Forbidden` if the token's role does not allow the call.

    A time is an aware `datetime`, a `timedelta` from now, seconds since 1970, or text such as
    `"+15m"`. A duration is a `timedelta`, seconds, or text such as `"2h"`.

    Args:
        server: The controller's `HOST:PORT`. The default is `WAVEPLANE_SERVER`, or else
            127.0.0.1:50051. For an active controller and its standbys, give all their addresses, as
            a list or separated by commas. Calls then go to whichever is active.
        timeout: Seconds that one call may take.
        patience: Seconds for which a call is retried if the controller goes away, or asks the
            caller to wait. Retrying is safe, because each change carries a request id.
        token: A bearer token. The default is `WAVEPLANE_TOKEN`.
        tls_ca: The PEM file of the authority to trust, which turns TLS on. The default is
            `WAVEPLANE_TLS_CA`.
        tls_cert: The client's certificate, for mutual TLS. The default is `WAVEPLANE_TLS_CERT`.
        tls_key: The certificate's key. The default is `WAVEPLANE_TLS_KEY`.
        insecure: Allow the token to be sent beyond loopback without TLS. The default is
            `WAVEPLANE_INSECURE`.

    Raises:
        InvalidInput: An address, the token or a TLS file is malformed, or the token would cross the
            network unencrypted.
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
        """Close the connection. Any `watch` in progress ends."""
        self._transport.close()
