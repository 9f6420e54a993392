"""How a controller is to run, and what it must have before it listens beyond loopback."""

import math
from dataclasses import dataclass, field
from pathlib import Path

from waveplane.address import DEFAULT_API, DEFAULT_OPENFLOW, parse_address
from waveplane.booking.calendar.policy import Policy, check_max_moves
from waveplane.booking.recovery.damping import DEFAULT_DAMPING
from waveplane.control.calls.rate_limit import DEFAULT_RATE_LIMIT
from waveplane.formats.pem import TlsFiles
from waveplane.model.errors import InvalidInput
from waveplane.model.reservation import Assignment, Metric
from waveplane.store.database import DEFAULT_LEASE
from waveplane.switching.crossconnects import DEFAULT_RATE_SCALE


@dataclass(frozen=True, kw_only=True)
class Settings:
    state: str | Path = field(default="waveplane-state", repr=False)
    """A directory, or a `postgresql://` URL."""
    lease: float = DEFAULT_LEASE
    """Seconds after which PostgreSQL takes the lock from a controller that has fallen silent."""
    listen: str = DEFAULT_API
    """Where gRPC is served. Port 0 picks a free one."""
    openflow: str = DEFAULT_OPENFLOW
    web: str = "off"
    """Where the page is served: an address, `off`, or `auto` for 8080 or else any free port."""
    web_hosts: tuple[str, ...] = ()
    """More host names under which the page is reached."""
    apps: tuple[str, ...] = ()
    """Modules or files with os-ken applications to run beside Waveplane's."""
    switch_deadline: float = 5.0
    """Seconds that a switch has to confirm a change."""
    guard: float = 0.0
    """Seconds between two uses of a wavelength or an endpoint."""
    assignment: Assignment = Assignment.FIRST_FIT
    metric: Metric = Metric.HOPS
    audit_interval: float = 60.0
    """Seconds between two checks of each switch's tables; 0 for none."""
    damping: float = DEFAULT_DAMPING
    """Seconds for which a link that fails twice must stay up; doubled at each further failure."""
    rate_scale: float = DEFAULT_RATE_SCALE
    """The share of a circuit's rate that its meters let through."""
    tls_cert: str | Path = ""
    """With `tls_key`, it turns on TLS for gRPC."""
    tls_key: str | Path = ""
    tls_client_ca: str | Path = ""
    """Clients must then have a certificate that this authority has signed."""
    openflow_ca: str | Path = ""
    """It turns on TLS for OpenFlow, and switches must have a certificate that it has signed."""
    openflow_cert: str | Path = ""
    """With `openflow_key`: for the switches, if not `tls_cert`."""
    openflow_key: str | Path = ""
    insecure: bool = False
    """Allow listening beyond loopback without TLS or tokens."""
    force: bool = False
    """Start even if the topology strands stored reservations, and keep them dark with an alarm."""
    rate_limit: float = DEFAULT_RATE_LIMIT
    """Calls a second for each viewer and tenant, and ten times that for an operator; 0 for any."""
    least_cost: bool = True
    """On a flex-grid, whether first fit by hops gives way to the placement of least cost."""
    max_moves: int = 0
    revert_after: float | None = None
    """How many services admission may move, if that lets a request in."""

    @property
    def policy(self) -> Policy:
        return Policy(
            self.assignment,
            self.metric,
            least_cost=self.least_cost,
            max_moves=self.max_moves,
            revert_after=self.revert_after,
        )

    @property
    def tls(self) -> TlsFiles | None:
        files = self.tls_cert, self.tls_key, self.tls_client_ca
        return TlsFiles(*files) if any(files) else None

    @property
    def openflow_tls(self) -> TlsFiles | None:
        own = self.openflow_cert, self.openflow_key
        if any(own) and not self.openflow_ca:
            raise InvalidInput("TLS for OpenFlow needs --openflow-ca, to check the switches by")
        cert, key = own if any(own) else (self.tls_cert, self.tls_key)
        return TlsFiles(cert, key, self.openflow_ca) if self.openflow_ca else None

    def __post_init__(self) -> None:
        check_max_moves(self.max_moves)
        if not 0 < self.switch_deadline <= 3600:
            raise InvalidInput("the switch deadline must be more than zero, and at most an hour")
        if not 0.5 <= self.lease <= 3600:
            raise InvalidInput("the lease must be at least 0.5 s, and at most an hour")
        if not 0 <= self.guard < math.inf:
            raise InvalidInput("the guard time cannot be negative")
        if self.audit_interval and not 0.1 <= self.audit_interval < math.inf:
            raise InvalidInput("the audit interval must be at least 0.1 s, or 0 for no audits")
        if not 0 <= (self.revert_after or 0) < math.inf:
            raise InvalidInput("the time after which to revert cannot be negative")
        if not 0 <= self.damping < math.inf:
            raise InvalidInput("the damping cannot be negative")
        if not 0 <= self.rate_limit < math.inf:
            raise InvalidInput("the rate limit must be a number of calls a second, or 0 for none")
        if not 0 < self.rate_scale < math.inf:
            raise InvalidInput("the rate scale must be more than zero")

    def check_exposure(self, has_tokens: bool = True) -> None:
        """Whether there are tokens is known only once the state is open."""
        lacking = ""
        if not self.tls:
            lacking = "TLS (--tls-cert and --tls-key), and tokens or --tls-client-ca"
        elif not (has_tokens or self.tls_client_ca):
            lacking = "a token (`waveplane token create --state ...`) or --tls-client-ca"
        self._require_protected("gRPC", self.listen, lacking)
        if self.web not in ("off", "auto"):
            self._require_protected("the page", self.web, lacking)
        lacking = "" if self.openflow_tls else "TLS (--openflow-ca, with a certificate and its key)"
        self._require_protected("OpenFlow", self.openflow, lacking)

    def _require_protected(self, what: str, where: str, lacking: str) -> None:
        """`lacking` says what would protect the address, and is empty if it is protected."""
        address = parse_address(where)
        if lacking and not (address.is_loopback or self.insecure):
            raise InvalidInput(
                f"{what} on {address} would be open to the network: it needs {lacking}; "
                "or give --insecure"
            )
