"""Who may call the controller, and the record of what they changed."""

from dataclasses import dataclass
from enum import StrEnum


class Role(StrEnum):
    VIEWER = "viewer"
    """Sees every reservation, and changes nothing."""
    TENANT = "tenant"
    """Sees and changes its own reservations."""
    OPERATOR = "operator"
    """May do everything."""


@dataclass(frozen=True, slots=True)
class Caller:
    """The authenticated identity under which a call runs."""

    name: str
    """The owner of the caller's reservations. Tokens with the same name share reservations."""
    role: Role
    quota: int | None = None
    """The most unfinished reservations that a tenant may have."""
    token_id: str = ""


@dataclass(frozen=True, slots=True)
class Token:
    """The stored record of a bearer token. It does not include the secret."""

    id: str
    name: str
    role: Role
    quota: int | None = None
    created: float = 0.0
    digest: str = ""
    """The SHA-256 of the secret. It never leaves the controller."""
    expires: float | None = None
    """From when it is refused, if ever."""

    def has_expired(self, now: float) -> bool:
        """Whether it is refused at the time `now`."""
        return self.expires is not None and self.expires <= now


@dataclass(frozen=True, slots=True)
class AuditEntry:
    """One change in the audit log: when it was made, by whom, and to what."""

    time: float
    caller: str
    """Empty while the controller has no tokens."""
    token_id: str
    action: str
    subject: str
    """The id of a reservation, a maintenance window or a token."""
    detail: str = ""
