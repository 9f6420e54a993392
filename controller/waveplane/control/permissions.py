"""The one guard: who is calling, and what they may do.

A way in has only to say who calls. The engine's calls do the rest:

    with acting_as(engine.access.authenticate(bearer)):
        engine.reservations.cancel(reservation_id)

Once there are tokens, a call that is made as nobody is refused.
"""

import hashlib
import threading
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace

from waveplane.booking.calendar.ledger import Ledger
from waveplane.model.callers import Caller, Role, Token
from waveplane.model.errors import Forbidden, Reason, Refused, Unauthenticated
from waveplane.model.reservation import Filter, Request, Reservation

ANONYMOUS = Caller("", Role.OPERATOR)
"""Everyone, while there are no tokens."""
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
    """The token in an `Authorization` header, or nothing."""
    scheme, _, token = authorization.partition(" ")
    return token.strip() if scheme.lower() == "bearer" else ""


class Access:
    """Thread-safe. Only the writer changes the tokens."""

    def __init__(self, tokens: Iterable[Token] = ()) -> None:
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

    def authenticate(self, bearer: str) -> Caller:
        """Whose token this is. Raises `Unauthenticated`."""
        if not bearer or not self.tokens:
            return self.check(ANONYMOUS)
        if caller := self._callers.get(digest_of(bearer)):
            return caller
        raise Unauthenticated("the token is unknown, or has been revoked")

    def check(self, caller: Caller) -> Caller:
        """Raise `Unauthenticated` unless a caller is still let in."""
        if caller.token_id:
            if caller.token_id not in self.tokens:
                raise Unauthenticated("the token has been revoked")
        elif self.tokens and caller is not LOCAL:
            raise Unauthenticated("this controller needs a token: use --token or WAVEPLANE_TOKEN")
        return caller

    def caller(self) -> Caller:
        """Who makes this call, in any role. Ask before an action: it may run on another thread."""
        return self.check(_acting.get())

    def booker(self) -> Caller:
        caller = self.caller()
        if caller.role is Role.VIEWER:
            raise Forbidden(f"{caller.name} is a viewer, and can change nothing")
        return caller

    def operator(self, deed: str) -> Caller:
        return require_operator(self.caller(), deed)


def require_operator(caller: Caller, deed: str) -> Caller:
    if caller.role is not Role.OPERATOR:
        raise Forbidden(f"only an operator may {deed}, and {caller.name} is a {caller.role}")
    return caller


def may_see(caller: Caller, reservation: Reservation) -> bool:
    return caller.role is not Role.TENANT or reservation.owner == caller.name


def narrowed(caller: Caller, wanted: Filter) -> Filter:
    """The filter, kept to what the caller may see."""
    if caller.role is not Role.TENANT:
        return wanted
    if wanted.owner not in ("", caller.name):
        require_operator(caller, "look at others' reservations")
    return replace(wanted, owner=caller.name)


def owned(caller: Caller, request: Request) -> Request:
    """The request in the caller's name."""
    if request.priority:
        # After a cut, a higher class is served at the others' cost.
        require_operator(caller, "set a priority")
    return request if request.owner == caller.name else replace(request, owner=caller.name)


def require_quota(caller: Caller, ledger: Ledger, more: int) -> None:
    """Within an action: refuse unless the caller may make this many more reservations."""
    if caller.quota is not None and (held := ledger.owned[caller.name]) + more > caller.quota:
        raise Refused(
            f"{caller.name} has {held:,} unfinished reservations and asks for {more:,} more; "
            f"the quota is {caller.quota:,}",
            Reason.QUOTA_EXCEEDED,
            {"quota": str(caller.quota), "used": str(held)},
        )


class ConcurrencyLimit:
    """Something of which few can run at once, and of which only operators may take them all."""

    def __init__(self, what: str, total: int, share: int) -> None:
        self._what, self._total, self._share = what, total, share
        self._lock = threading.Lock()
        self._taken: Counter[str] = Counter()

    def take(self, caller: Caller) -> None:
        with self._lock:
            if self._taken.total() >= self._total:
                message = f"there are already {self._total} {self._what}"
            elif caller.role is not Role.OPERATOR and self._taken[caller.name] >= self._share:
                message = f"{caller.name} is at its limit of {self._what} at once: {self._share}"
            else:
                self._taken[caller.name] += 1
                return
        raise Refused(message, Reason.LIMIT_EXCEEDED)

    def give_back(self, caller: Caller) -> None:
        with self._lock:
            self._taken[caller.name] -= 1

    @contextmanager
    def holding(self, caller: Caller) -> Iterator[None]:
        self.take(caller)
        try:
            yield
        finally:
            self.give_back(caller)
