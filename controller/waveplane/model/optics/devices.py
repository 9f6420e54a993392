"""The equipment at a node: which driver programs it, how to log in, and what it can do."""

from dataclasses import dataclass

OPENFLOW = "openflow"


@dataclass(frozen=True, slots=True)
class Abilities:
    """What the nodes of one driver can do, beyond passing, adding and dropping a lightpath."""

    circuits: bool = False
    """Carry circuits, and police them."""
    splits: bool = False
    """Carry light-trees."""
    protection: bool = False
    """End a protected service, whose backup is lit but not sent into."""
    trunk: bool = False
    """Tell services apart on one client port, by VLAN id."""
    regenerators: bool = False
    contentionless: bool = True
    """Add, or drop, the same spectrum at several client ports at once."""


DRIVERS = {
    OPENFLOW: Abilities(circuits=True, splits=True, protection=True, trunk=True, regenerators=True),
    "openroadm": Abilities(contentionless=False),
    "openconfig": Abilities(),
}
"""Every driver, by the name that a topology gives it."""


@dataclass(frozen=True, slots=True)
class Device:
    """How a node is programmed. It says where the secrets are, and never holds one."""

    driver: str = OPENFLOW
    address: str = ""
    """`HOST:PORT` of its NETCONF server."""
    user: str = ""
    key_file: str = ""
    """The private key to log in with."""
    password_file: str = ""
    """Holds the password, or the passphrase of `key_file`."""
    password_env: str = ""
    """An environment variable that holds the same."""
    host_key_file: str = ""
    """The device's public key, or an OpenSSH `known_hosts` file that has it."""
    ports: tuple[tuple[str, str], ...] = ()
    """The device's own name for a port, which is given by its number or its link's id."""
    contentionless: bool | None = None
    """If set, it overrides the driver's `Abilities`."""
    settle: float = 0.0
    """Seconds for power to settle. With 0, a change is one edit, without the steps between."""
    power_dbm: float | None = None
    """The launch power in 50 GHz. None works it out from the span's loss."""
    poll: float = 1.0
    """Seconds between two looks for loss of signal, on a device that sends no notifications."""
    timeout: float = 30.0
    """Seconds after which a device that does not answer is logged in to again."""
