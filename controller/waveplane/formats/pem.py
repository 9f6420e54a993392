"""Load certificates and keys from PEM files.

They are checked on loading, because gRPC would only write a fault to its own log.
"""

import ssl
from dataclasses import dataclass
from pathlib import Path

from waveplane.model.errors import InvalidInput, Reason

MAX_BYTES = 4 << 20


@dataclass(frozen=True)
class TlsFiles:
    """The paths of the PEM files for one end of a TLS connection.

    Attributes:
        cert: This end's certificate.
        key: The certificate's private key, with no passphrase.
        ca: The authority that must have signed the other end's certificate.
    """

    cert: str | Path = ""
    key: str | Path = ""
    ca: str | Path = ""

    def context(self, *, server: bool = True) -> ssl.SSLContext:
        """Make an SSL context for TLS 1.2 or later.

        Args:
            server: Whether it is for the listening end. A server needs `cert` and `key`. With `ca`,
                it also requires a certificate of each client.

        Returns:
            The context, with the files loaded.

        Raises:
            InvalidInput: A file is missing, unreadable or not PEM, or the key does not match.
        """
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER if server else ssl.PROTOCOL_TLS_CLIENT)
        context.minimum_version = ssl.TLSVersion.TLSv1_2
        context.options |= ssl.OP_NO_RENEGOTIATION
        if self.ca:
            _load_certificates(context, self.ca)
            context.verify_mode = ssl.CERT_REQUIRED
        if self.cert or self.key or server:
            self._load_identity(context)
        return context

    def read(self, *, server: bool) -> tuple[bytes | None, bytes | None, bytes | None]:
        """Check the files as `context` does, and return their bytes.

        Args:
            server: Whether they are for the listening end.

        Returns:
            The certificate, the key and the authority, with None for each that is not given.

        Raises:
            InvalidInput: A file is missing, unreadable or not PEM, or the key does not match.
        """
        self.context(server=server)
        cert, key, ca = (_read(path) if path else None for path in (self.cert, self.key, self.ca))
        return cert, key, ca

    def _load_identity(self, context: ssl.SSLContext) -> None:
        if not (self.cert and self.key):
            raise InvalidInput("TLS needs both a certificate and its key")
        _load_certificates(ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), self.cert)
        _read(self.key)

        def no_password() -> bytes:
            raise _bad(self.key, "the key has a passphrase; give one that has none")

        try:
            context.load_cert_chain(self.cert, self.key, no_password)
        except ssl.SSLError as error:
            if error.reason in ("KEY_VALUES_MISMATCH", "NO_CERTIFICATE_ASSIGNED"):
                raise _bad(self.key, f"it is not the key of {self.cert}") from None
            cause = f" ({error.reason})" if error.reason else ""
            raise _bad(self.key, f"it is not a usable private key in PEM format{cause}") from None


def _bad(path: str | Path, cause: str) -> InvalidInput:
    return InvalidInput(f"{path}: {cause}", Reason.INVALID_FILE)


def _read(path: str | Path) -> bytes:
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise _bad(path, f"cannot read it: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise _bad(path, f"the file is larger than the limit of {MAX_BYTES >> 20} MiB")
    return data


def _load_certificates(context: ssl.SSLContext, path: str | Path) -> None:
    try:
        context.load_verify_locations(cadata=_read(path).decode("ascii", errors="ignore"))
    except (ssl.SSLError, ValueError):
        raise _bad(path, "it holds no certificate in PEM format") from None
