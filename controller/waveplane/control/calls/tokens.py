"""Make, list and revoke tokens, through a running controller or in the state of a stopped one."""

import json
import re
import secrets
from collections.abc import Callable
from dataclasses import asdict

from waveplane.booking.calendar.ledger import RowChange
from waveplane.control import audit
from waveplane.control.calls.receipts import Receipts, terms
from waveplane.control.permissions import LOCAL, Access, digest_of
from waveplane.control.queries import one_of
from waveplane.control.writer import Writer
from waveplane.model.callers import Caller, Role, Token
from waveplane.model.errors import Conflict, InvalidInput, NotFound
from waveplane.model.window import iso
from waveplane.store.access_rows import decode_token
from waveplane.store.store import Store

DEFAULT_QUOTA = 100
MAX_QUOTA = 1_000_000_000
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.@-]{0,63}")


class TokenManager:
    """The engine's calls on tokens. Only an operator may make them."""

    def __init__(self, writer: Writer, access: Access, receipts: Receipts) -> None:
        self._writer, self._access, self._receipts = writer, access, receipts

    def create_token(
        self,
        name: str,
        role: Role,
        quota: int | None = None,
        *,
        expires: float | None = None,
        request_id: str = "",
    ) -> tuple[Token, str]:
        """Return a new token and its secret. The secret is not stored, so a repeat has none."""
        caller = self._access.operator("make tokens")
        once = self._receipts.once("token", request_id, terms(name, role, quota, time=expires))

        def action(now: float) -> tuple[Token, str]:
            if earlier := once.earlier(now):
                return decode_token(earlier), ""
            token, secret = _new_token(self._access, name, role, quota, now, expires)
            self._writer.ledger.journal += _change_tokens(
                self._access, caller, now, token, add=True
            )
            once.record(now, json.dumps(asdict(token)))
            return token, secret

        made = self._writer.submit(action)
        self._writer.events.wake()
        return made

    def revoke_token(self, token_id: str, *, request_id: str = "") -> Token:
        caller = self._access.operator("revoke tokens")
        once = self._receipts.once("revocation", request_id, terms(token_id))

        def action(now: float) -> Token:
            if earlier := once.earlier(now):
                return decode_token(earlier)
            token = _find(self._access, token_id)
            _require_another_operator(self._access, token, now)
            self._writer.ledger.journal += _change_tokens(
                self._access, caller, now, token, add=False
            )
            once.record(now, json.dumps(asdict(token)))
            return token

        revoked = self._writer.submit(action)
        self._writer.events.wake()
        return revoked

    def tokens(self) -> list[Token]:
        self._access.operator("list tokens")
        return self._writer.observe(lambda _: list(self._access.tokens.values()))


class StoredTokens:
    """The calls of `TokenManager`, on a state that no controller is using. They need no token."""

    def __init__(self, store: Store, clock: Callable[[], float]) -> None:
        self._store, self._clock = store, clock
        self._access = Access(store.tokens())

    def create_token(
        self, name: str, role: Role, quota: int | None = None, *, expires: float | None = None
    ) -> tuple[Token, str]:
        token, secret = _new_token(self._access, name, role, quota, self._clock(), expires)
        self._store.commit({}, _change_tokens(self._access, LOCAL, token.created, token, add=True))
        return token, secret

    def revoke_token(self, token_id: str) -> Token:
        """Revoking the very last token opens the controller to everyone again."""
        token = _find(self._access, token_id)
        if len(self._access.tokens) > 1:
            _require_another_operator(self._access, token, self._clock())
        self._store.commit({}, _change_tokens(self._access, LOCAL, self._clock(), token, add=False))
        return token

    def tokens(self) -> list[Token]:
        return list(self._access.tokens.values())


def _new_token(
    access: Access, name: str, role: Role, quota: int | None, now: float, expires: float | None
) -> tuple[Token, str]:
    if not _NAME.fullmatch(name):
        raise InvalidInput(
            f"{name[:80]!r} cannot be a token's name: use up to 64 letters, digits and _ . @ -, "
            "starting with a letter or a digit"
        )
    if role is Role.TENANT:
        quota = DEFAULT_QUOTA if quota is None else quota
        if not 0 <= quota <= MAX_QUOTA:
            raise InvalidInput(f"the quota must be between 0 and {MAX_QUOTA:,}")
    elif quota is not None:
        raise InvalidInput("only a tenant has a quota")
    if expires is not None and expires <= now:
        raise InvalidInput(f"the token would have expired already, at {iso(expires)}")
    if not access.required and role is not Role.OPERATOR:
        raise Conflict("the first token must be an operator's, or nobody could make the next")
    secret = f"wp_{secrets.token_hex(32)}"
    token_id = f"t{secrets.token_hex(6)}"
    return Token(token_id, name, role, quota, now, digest_of(secret), expires), secret


def _find(access: Access, token_id: str) -> Token:
    names = {each.id: each.name for each in access.tokens.values()}
    if token := access.tokens.get(one_of(token_id, names)):
        return token
    # What was given may be a secret, pasted by mistake, so it is not repeated.
    raise NotFound("no token has that id; `waveplane token list` shows the ids")


def _require_another_operator(access: Access, token: Token, now: float) -> None:
    valid = [
        t.id for t in access.tokens.values() if t.role is Role.OPERATOR and not t.has_expired(now)
    ]
    if valid == [token.id]:
        raise Conflict(f"{token.id} is the last operator's token: make another first")


def _change_tokens(
    access: Access, caller: Caller, now: float, token: Token, *, add: bool
) -> list[RowChange]:
    """Add or remove a token in memory, and return the rows to store, with the audit entry."""
    before = list(access.tokens.values())
    access.set_tokens([*before, token] if add else (t for t in before if t.id != token.id))
    quota = "" if token.quota is None else f", quota {token.quota}"
    until = "" if token.expires is None else f", until {iso(token.expires)}"
    action = "create-token" if add else "revoke-token"
    return [
        RowChange("tokens", token.id, token if add else None, lambda: access.set_tokens(before)),
        audit.entry(caller, now, action, token.id, f"{token.name}, {token.role}{quota}{until}"),
    ]
