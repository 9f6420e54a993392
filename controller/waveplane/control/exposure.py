"""What a controller must have before it listens beyond loopback."""

from waveplane.model.address import Address
from waveplane.model.errors import InvalidInput


def require_protected(what: str, address: Address, lacking: str, insecure: bool) -> None:
    """`lacking` says what would protect the address, and is empty if it is protected."""
    if lacking and not (address.is_loopback or insecure):
        raise InvalidInput(
            f"{what} on {address} would be open to the network: it needs {lacking}; "
            "or give --insecure"
        )
