"""An address to which the controller posts what happens."""

from dataclasses import dataclass, field

TOPICS = ("events", "alarms")
WEBHOOK_FAILING = "WEBHOOK_FAILING"
"""The kind of its alarm."""


@dataclass(frozen=True, slots=True)
class Webhook:
    """One subscription."""

    id: str
    url: str
    topics: tuple[str, ...] = TOPICS
    created: float = 0.0
    secret: str = field(default="", repr=False)
    """What messages are signed with. It is given out only when the webhook is made."""
    backlog: int = 0
    """How many messages wait to be delivered."""
    failure: str = ""
    """Why the last attempt failed, if it did."""
