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
    name: str
    """The owner of what it reserves. Tokens with one name share their reservations."""
    role: Role
    quota: int | None = None
    """The most unfinished reservations that a tenant may have."""
    token_id: str = ""


@dataclass(frozen=True, slots=True)
class Token:
    """What is kept of a bearer token. The secret itself is not."""

    id: str
    name: str
    role: Role
    quota: int | None = None
    created: float = 0.0
    digest: str = ""
    """The SHA-256 of the secret. It never leaves the controller."""


@dataclass(frozen=True, slots=True)
class AuditEntry:
    time: float
    caller: str
    """Empty while the controller has no tokens."""
    token_id: str
    action: str
    subject: str
    """The id of a reservation, a maintenance window or a token."""
    detail: str = ""
