"""How a client proves who it is, and checks the controller."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Self, cast

import grpc

from waveplane.address import Address
from waveplane.model.errors import InvalidInput


@dataclass(frozen=True)
class Credentials:
    token: str = field(default="", repr=False)
    tls_ca: str | Path = ""
    tls_cert: str | Path = ""
    tls_key: str | Path = ""
    insecure: bool = False

    @classmethod
    def or_environment(cls, insecure: bool | None, **given: Any) -> Self:
        """Make credentials, taking each value that is None from its `WAVEPLANE_*` variable."""
        for name, value in given.items():
            if value is None:
                given[name] = os.environ.get(f"WAVEPLANE_{name.upper()}", "")
        if insecure is None:
            insecure = os.environ.get("WAVEPLANE_INSECURE", "").lower() in ("1", "true", "yes")
        return cls(insecure=insecure, **given)

    @property
    def tls(self) -> bool:
        return bool(self.tls_ca or self.tls_cert or self.tls_key)

    def channel(self, address: Address, options: Sequence[tuple[str, Any]]) -> grpc.Channel:
        token = self.token.strip()
        if not re.fullmatch(r"[!-~]{0,1000}", token):
            raise InvalidInput("that is not a token: it is too long, or has spaces or odd letters")
        if self.tls:
            from waveplane.formats.pem import TlsFiles  # only TLS pays for importing ssl

            cert, key, ca = TlsFiles(self.tls_cert, self.tls_key, self.tls_ca).read(server=False)
            secured = grpc.ssl_channel_credentials(ca, key, cert)
            channel = grpc.secure_channel(str(address), secured, options)
        elif token and not (self.insecure or address.is_loopback):
            raise InvalidInput(
                f"the token would cross the network to {address} in the clear: "
                "give --tls-ca, or --insecure"
            )
        else:
            channel = grpc.insecure_channel(str(address), options)
        return cast(grpc.Channel, _TokenChannel(channel, token)) if token else channel

    def hint(self, cause: str) -> str:
        """Advice on a TLS fault, guessed from gRPC's error text. Empty if TLS is not the cause."""
        if re.search("Connection refused|DNS|resol|unreachable|timed out", cause):
            return ""
        if not self.tls:
            return "if it uses TLS, give --tls-ca"
        if "CERTIFICATE_VERIFY_FAILED" in cause:
            return "its certificate has expired, or was not signed by --tls-ca"
        if re.search("not in peer certificate|[Hh]ostname [Vv]erification", cause):
            return "its certificate is not for that name"
        if "WRONG_VERSION_NUMBER" in cause:
            return "it does not use TLS"
        return "it may need a --tls-cert that its authority has signed"


class _TokenChannel:
    """Wraps a channel, and adds the bearer token to every call.

    gRPC's own call credentials are not used, because they need TLS and start a thread for each
    call.
    """

    def __init__(self, channel: grpc.Channel, token: str) -> None:
        self._channel = channel
        self._metadata = (("authorization", f"Bearer {token}"),)

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._channel, name)
        return partial(self._method, found) if name.startswith(("unary_", "stream_")) else found

    def _method(self, make: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
        return partial(make(*arguments, **keywords), metadata=self._metadata)
