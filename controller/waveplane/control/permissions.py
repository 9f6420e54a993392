"""Authentication and authorisation: who is calling, and what they may do.

The gRPC and web handlers only authenticate the caller. The engine's calls check permissions:

    with acting_as(engine.access.authenticate(bearer)):
        engine.reservations.cancel(reservation_id)

Once any token exists, a call that is made outside `acting_as` is refused.
"""

import hashlib
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from itertools import product

from waveplane.booking.calendar.ledger import Ledger
from waveplane.control.calls.rate_limit import RateLimit
from waveplane.model.callers import Caller, Role, Token
from waveplane.model.errors import Forbidden, Reason, Refused, Unauthenticated
from waveplane.model.reservation import Filter, Request, Reservation
from waveplane.model.window import iso

ANONYMOUS = Caller("", Role.OPERATOR)
"""The caller of every call while no token exists."""
LOCAL = Caller("(local)", Role.OPERATOR)
"""The controller's own process, and whoever can signal it or write its state."""

_acting: ContextVar[Caller] = ContextVar("caller", default=ANONYMOUS)


@contextmanager
def acting_as(caller: Caller) -> Iterator[None]:
    """Make the engine's calls as this caller, in this thread or task."""
    before = _acting.set(caller)
    try:
        yield
    finally:
        _acting.reset(before)


def digest_of(secret: str) -> str:
    # A secret has 256 random bits, so a slow or salted hash would add nothing.
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def bearer_of(authorization: str) -> str:
    """The bearer token in an `Authorization` header, or "" if it has none."""
    scheme, _, token = authorization.partition(" ")
    return token.strip() if scheme.lower() == "bearer" else ""


class Access:
    """The valid tokens, and the checks on callers. Thread-safe; only the writer changes it."""

    def __init__(
        self, tokens: Iterable[Token] = (), clock: Callable[[], float] = time.time
    ) -> None:
        self.rate_limit = RateLimit(0)
        self._clock = clock
        self.set_tokens(tokens)

    def set_tokens(self, tokens: Iterable[Token]) -> None:
        self.tokens = {token.id: token for token in tokens}
        self._callers = {
            token.digest: Caller(token.name, token.role, token.quota, token.id)
            for token in self.tokens.values()
        }

    @property
    def required(self) -> bool:
        """Whether callers need a token."""
        return bool(self.tokens)

    def admit(self, bearer: str) -> Caller:
        """Authenticate a call as it arrives, and count it against its caller's rate limit."""
        caller = self.authenticate(bearer)
        self.rate_limit.count(caller)
        return caller

    def authenticate(self, bearer: str) -> Caller:
        """The caller that a bearer token belongs to. Raises `Unauthenticated`."""
        if not bearer or not self.tokens:
            return self.check(ANONYMOUS)
        if caller := self._callers.get(digest_of(bearer)):
            return self.check(caller)
        raise Unauthenticated("the token is unknown, or has been revoked")

    def check(self, caller: Caller) -> Caller:
        """Return the caller, or raise `Unauthenticated` if it has no valid token and needs one."""
        if caller.token_id:
            if (token := self.tokens.get(caller.token_id)) is None:
                raise Unauthenticated("the token has been revoked")
            if token.expires is not None and token.has_expired(self._clock()):
                raise Unauthenticated(f"the token expired at {iso(token.expires)}")
        elif self.tokens and caller is not LOCAL:
            raise Unauthenticated("this controller needs a token: use --token or WAVEPLANE_TOKEN")
        return caller

    def caller(self) -> Caller:
        """The current caller, in any role.

        Call this before submitting an action to the writer, because the action may run on another
        caller's thread.
        """
        return self.check(_acting.get())

    def booker(self) -> Caller:
        """The current caller, who must be allowed to make changes. Raises `Forbidden`."""
        caller = self.caller()
        if caller.role is Role.VIEWER:
            raise Forbidden(f"{caller.name} is a viewer, and can change nothing")
        return caller

    def operator(self, action: str) -> Caller:
        """The current caller, who must be an operator. `action` goes in the `Forbidden` error."""
        return require_operator(self.caller(), action)


def require_operator(caller: Caller, action: str) -> Caller:
    if caller.role is not Role.OPERATOR:
        raise Forbidden(f"only an operator may {action}, and {caller.name} is a {caller.role}")
    return caller


def may_see(caller: Caller, reservation: Reservation) -> bool:
    return caller.role is not Role.TENANT or reservation.owner == caller.name


def restrict_filter(caller: Caller, wanted: Filter) -> Filter:
    """Restrict a filter to the reservations that the caller may see."""
    if caller.role is not Role.TENANT:
        return wanted
    if wanted.owner not in ("", caller.name):
        require_operator(caller, "look at others' reservations")
    return replace(wanted, owner=caller.name)


def with_owner(caller: Caller, request: Request) -> Request:
    """Make the caller the request's owner. Only an operator's request may have a priority."""
    if request.priority:
        # After a fibre cut, a higher priority is restored at the cost of other callers'
        # reservations.
        require_operator(caller, "set a priority")
    group, own = request.constraints.diverse, f"{caller.name}/"
    if group and caller.role is Role.TENANT and not group.startswith(own):
        # Joining another's group would close links to that one's members.
        request = replace(request, constraints=replace(request.constraints, diverse=own + group))
    return request if request.owner == caller.name else replace(request, owner=caller.name)


def require_tags_contained(caller: Caller, new: Reservation, old: Reservation | None) -> None:
    """Only an operator may send from a VLAN to a trunk's untagged endpoint.

    A switch sees only a frame's outer tag. With that taken off, a second one would put the frame
    in somebody else's VLAN on the trunk. The ends of a change do not turn over in one instant, so
    those of `old` count too.
    """
    if caller.role is Role.OPERATOR or (old and old.endpoints == new.endpoints):
        return
    versions = [new, old] if old else [new]
    granted = [(old.endpoints[a], old.endpoints[b]) for a, b in old.directions] if old else []
    for sending, receiving in product(versions, versions):
        for a, b in receiving.directions:
            sender, receiver = sending.endpoints[a], receiving.endpoints[b]
            if sender.vlan and receiver.untagged and (sender, receiver) not in granted:
                why = "since a frame with a second tag would leave there in another VLAN"
                require_operator(caller, f"join {sender} to {receiver}, {why}")


def require_quota(caller: Caller, ledger: Ledger, more: int) -> None:
    """Raise `Refused` if `more` reservations would exceed the quota. Call it within an action."""
    if caller.quota is not None and (held := ledger.owned[caller.name]) + more > caller.quota:
        raise Refused(
            f"{caller.name} has {held:,} unfinished reservations and asks for {more:,} more; "
            f"the quota is {caller.quota:,}",
            Reason.QUOTA_EXCEEDED,
            {"quota": str(caller.quota), "used": str(held)},
        )


class ConcurrencyLimit:
    """Limits how many watches or solves run at once: in total, and for each non-operator."""

    def __init__(self, what: str, total: int, per_caller: int) -> None:
        self._what, self._total, self._per_caller = what, total, per_caller
        self._lock = threading.Lock()
        self._taken: Counter[str] = Counter()

    def acquire(self, caller: Caller) -> None:
        with self._lock:
            if self._taken.total() >= self._total:
                message = f"there are already {self._total} {self._what}"
            elif caller.role is not Role.OPERATOR and self._taken[caller.name] >= self._per_caller:
                message = (
                    f"{caller.name} is at its limit of {self._what} at once: {self._per_caller}"
                )
            else:
                self._taken[caller.name] += 1
                return
        raise Refused(message, Reason.LIMIT_EXCEEDED)

    def release(self, caller: Caller) -> None:
        with self._lock:
            self._taken[caller.name] -= 1

    @contextmanager
    def holding(self, caller: Caller) -> Iterator[None]:
        self.acquire(caller)
        try:
            yield
        finally:
            self.release(caller)
