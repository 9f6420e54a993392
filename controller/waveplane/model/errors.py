"""The one catalogue of errors.

The class says what a caller can do about an error, and fixes its gRPC status and exit status. The
reason is the stable name that programs test for.
"""

from collections.abc import Iterable, Mapping
from enum import StrEnum
from typing import ClassVar


class Reason(StrEnum):
    """Why something failed. It travels as `ErrorInfo.reason` over gRPC."""

    INVALID_ARGUMENT = "INVALID_ARGUMENT"
    INVALID_FILE = "INVALID_FILE"
    INVALID_WINDOW = "INVALID_WINDOW"
    UNKNOWN_NODE = "UNKNOWN_NODE"
    UNKNOWN_LINK = "UNKNOWN_LINK"
    UNKNOWN_PORT = "UNKNOWN_PORT"
    NOT_FOUND = "NOT_FOUND"
    NO_ROUTE = "NO_ROUTE"
    NO_REACH = "NO_REACH"
    NO_WAVELENGTH = "NO_WAVELENGTH"
    NO_DISJOINT_PAIR = "NO_DISJOINT_PAIR"
    NO_ENDPOINT = "NO_ENDPOINT"
    NO_TRANSPONDER = "NO_TRANSPONDER"
    REQUEST_ID_REUSED = "REQUEST_ID_REUSED"
    WRONG_STATE = "WRONG_STATE"
    CALENDAR_CHANGED = "CALENDAR_CHANGED"
    HOLD_EXPIRED = "HOLD_EXPIRED"
    STALE_ETAG = "STALE_ETAG"
    SWITCH_REFUSED = "SWITCH_REFUSED"
    SWITCH_SILENT = "SWITCH_SILENT"
    STORE_FAILED = "STORE_FAILED"
    STATE_IN_USE = "STATE_IN_USE"
    STANDBY = "STANDBY"
    STRANDS_RESERVATIONS = "STRANDS_RESERVATIONS"
    ADDRESS_IN_USE = "ADDRESS_IN_USE"
    NO_CONTROLLER = "NO_CONTROLLER"
    LIMIT_EXCEEDED = "LIMIT_EXCEEDED"
    QUOTA_EXCEEDED = "QUOTA_EXCEEDED"
    UNAUTHENTICATED = "UNAUTHENTICATED"
    FORBIDDEN = "FORBIDDEN"
    TESTBED_FAILED = "TESTBED_FAILED"
    CANCELLED = "CANCELLED"
    INTERNAL = "INTERNAL"


class WaveplaneError(Exception):
    """The base class of every error that Waveplane raises.

    Attributes:
        message: What went wrong, for people.
        reason: The stable name of the cause, for programs. Each subclass has a default.
        details: Further facts for programs, such as `earliest_start` on a refusal.
        exit_status: The status with which the command line exits.
    """

    default_reason: ClassVar[Reason] = Reason.INTERNAL
    exit_status: ClassVar[int] = 1

    def __init__(
        self, message: str, reason: Reason | None = None, details: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(message)
        self.message = message
        self.reason = reason or self.default_reason
        self.details = dict(details or {})


class InvalidInput(WaveplaneError):
    """The request or file is wrong, whatever the state of the network."""

    default_reason = Reason.INVALID_ARGUMENT
    exit_status = 2


class NotFound(WaveplaneError):
    """No resource has that id."""

    default_reason = Reason.NOT_FOUND


class Refused(WaveplaneError):
    """The request is well formed, but the network or a limit has no room for it."""

    default_reason = Reason.NO_WAVELENGTH


class Conflict(WaveplaneError):
    """The request does not suit the present state of what it names."""

    default_reason = Reason.WRONG_STATE


class Unauthenticated(WaveplaneError):
    """The caller gave no token, or one that the controller does not know."""

    default_reason = Reason.UNAUTHENTICATED


class Forbidden(WaveplaneError):
    """The caller's role does not allow the call."""

    default_reason = Reason.FORBIDDEN


class SwitchFailure(WaveplaneError):
    """A switch refused a change or did not confirm it, and the change was undone."""

    default_reason = Reason.SWITCH_SILENT


class Unavailable(WaveplaneError):
    """The controller, or something that it needs, cannot be reached."""

    default_reason = Reason.NO_CONTROLLER


def suggest(word: str, known: Iterable[str]) -> str:
    """Return `; did you mean 'X'?` for the known word nearest to `word`, or nothing."""
    import difflib  # slow to import, and only errors need it

    folded = {name.casefold(): name for name in known}
    nearest = difflib.get_close_matches(word.casefold()[:200], folded, n=1, cutoff=0.4)
    return f"; did you mean {folded[nearest[0]]!r}?" if nearest else ""
