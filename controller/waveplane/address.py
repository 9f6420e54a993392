"""Network addresses, as `HOST:PORT`."""

from collections.abc import Sequence
from dataclasses import dataclass

from waveplane.model.errors import InvalidInput

DEFAULT_API = "127.0.0.1:50051"
DEFAULT_OPENFLOW = "127.0.0.1:6653"
DEFAULT_WEB = "127.0.0.1:8080"


@dataclass(frozen=True, slots=True)
class Address:
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def is_loopback(self) -> bool:
        """Whether the host is a loopback address or `localhost`.

        Other names are not resolved, because what they resolve to can change.
        """
        from ipaddress import ip_address

        try:
            return ip_address(self.host).is_loopback
        except ValueError:
            return self.host.lower() == "localhost"


def parse_address(text: str) -> Address:
    """Read `HOST:PORT`. With no host, it is the loopback address.

    >>> parse_address("[::1]:6653"), parse_address(":0")
    (Address(host='::1', port=6653), Address(host='127.0.0.1', port=0))
    """
    host, _, port = text.strip().rpartition(":")
    if not (port.isascii() and port.isdigit() and int(port) < 65536):
        raise InvalidInput(f"{text!r} is not an address: write HOST:PORT, such as {DEFAULT_API}")
    return Address(host.strip("[]") or "127.0.0.1", int(port))


def parse_addresses(given: str | Sequence[str]) -> list[Address]:
    """Read a list of addresses, or text with commas between them. Repeats are dropped.

    >>> [str(address) for address in parse_addresses("a:1, b:2,a:1")]
    ['a:1', 'b:2']
    """
    text = given if isinstance(given, str) else ",".join(given)
    return list(dict.fromkeys(map(parse_address, text.split(","))))
