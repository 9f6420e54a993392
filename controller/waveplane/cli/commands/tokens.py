"""`waveplane token` and `waveplane audit`."""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict
from itertools import islice
from typing import TYPE_CHECKING, Annotated, Any

import typer

from waveplane.cli import options
from waveplane.cli.options.times import Clock, Zone
from waveplane.cli.render import output
from waveplane.model.callers import Role, Token
from waveplane.model.errors import InvalidInput
from waveplane.model.window import iso

if TYPE_CHECKING:
    from waveplane.api.client.client import Client
    from waveplane.control.calls.tokens import StoredTokens

token_app = typer.Typer(
    add_completion=False, no_args_is_help=True, help="Make, list and revoke bearer tokens."
)
audit_app = typer.Typer(add_completion=False)

State = Annotated[
    str,
    typer.Option(
        metavar="DIR|URL", help="Work on the state of a stopped controller. It needs no token."
    ),
]


@contextmanager
def _token_manager(state: str, server: str) -> Iterator["Client | StoredTokens"]:
    if not state:
        with options.connect(server) as client:
            yield client
        return
    from waveplane.control.calls.tokens import StoredTokens
    from waveplane.store.store import Store

    with closing(Store(state)) as store:
        yield StoredTokens(store, lambda: round(time.time(), 6))


def _document(token: Token) -> dict[str, Any]:
    named = {key: getattr(token, key) for key in ("id", "name", "role", "quota")}
    return named | {"created": iso(token.created), "expires": token.expires and iso(token.expires)}


def _keyed(state: str, request_id: str) -> dict[str, Any]:
    if state and request_id:
        raise InvalidInput("--request-id is for calls to a controller, so not for --state")
    return {"request_id": request_id} if request_id else {}


def _expiry(token: Token, clock: Clock) -> str:
    if token.expires is None:
        return "never"
    return clock.show(token.expires) + " (expired)" * token.has_expired(clock.now)


@token_app.command()
def create(
    name: Annotated[str, typer.Argument(metavar="NAME", help="Who it is for.")],
    role: Annotated[Role, typer.Option(help="What it allows.")],
    quota: Annotated[
        int | None,
        typer.Option(
            metavar="N", show_default="100", help="A tenant's most unfinished reservations."
        ),
    ] = None,
    expires: Annotated[
        str | None, typer.Option(metavar="TIME", help="Refuse it from then on, such as +90d.")
    ] = None,
    zone: Zone = None,
    request_id: options.RequestId = "",
    state: State = "",
    server: options.Server = "",
    as_json: options.AsJson = False,
) -> None:
    """Make a token, and print its secret, which cannot be had again.

    The first must be an operator's, and needs none. From then on, every call needs one.
    """
    until, keyed = Clock(zone).moment("--expires", expires), _keyed(state, request_id)
    with _token_manager(state, server) as manager:
        token, secret = manager.create_token(name, role, quota, expires=until, **keyed)
    output.make_private()
    if as_json:
        output.print_json(_document(token) | {"secret": secret})
    elif not secret:
        output.note(f"This request made {token.id} before. Its secret cannot be shown again.")
    else:
        output.note(f"Made {token.id} for the {token.role} {token.name}. Its secret is shown once:")
        output.say(secret)


@token_app.command("list")
def list_tokens(
    zone: Zone = None,
    state: State = "",
    server: options.Server = "",
    as_json: options.AsJson = False,
) -> None:
    """List the tokens."""
    clock = Clock(zone)
    with _token_manager(state, server) as manager:
        tokens = manager.tokens()
    if as_json:
        output.print_json({"tokens": list(map(_document, tokens))})
    elif not tokens:
        output.note("There are no tokens, so every caller is an operator.")
    else:
        rows = (
            (
                t.id,
                t.name,
                t.role,
                "-" if t.quota is None else t.quota,
                clock.show(t.created),
                _expiry(t, clock),
            )
            for t in tokens
        )
        output.print_table(["ID", "NAME", "ROLE", "QUOTA", "CREATED", "EXPIRES"], rows)


@token_app.command()
def revoke(
    token_id: Annotated[str, typer.Argument(metavar="ID", help="A token's id.")],
    request_id: options.RequestId = "",
    state: State = "",
    server: options.Server = "",
    as_json: options.AsJson = False,
) -> None:
    """Revoke a token at once, and end its watches. Its reservations stay."""
    with _token_manager(state, server) as manager:
        token = manager.revoke_token(token_id, **_keyed(state, request_id))
    if as_json:
        output.print_json(_document(token))
    else:
        output.say(f"{token.id}, of {token.name}, is revoked.")


@audit_app.command()
def audit(
    subject: Annotated[
        str,
        typer.Argument(metavar="ID", help="Only this reservation, maintenance window or token."),
    ] = "",
    caller: Annotated[str, typer.Option(metavar="NAME", help="Only this caller's changes.")] = "",
    limit: Annotated[int, typer.Option(metavar="N", min=0, help="How many; 0: all.")] = 100,
    zone: Zone = None,
    server: options.Server = "",
    as_json: options.AsJson = False,
) -> None:
    """Show who changed what, newest first."""
    clock = Clock(zone)
    with options.connect(server) as client:
        found = client.audit(caller=caller, subject=subject)
        entries = list(islice(found, min(limit, 1 << 62) or None))
    if as_json:
        output.print_json({"entries": [asdict(e) | {"time": iso(e.time)} for e in entries]})
    elif not entries:
        output.note("The audit log has no such entries.")
    else:
        rows = (
            (clock.show(e.time), e.caller or "-", e.action, e.subject, e.detail) for e in entries
        )
        output.print_table(["TIME", "CALLER", "ACTION", "SUBJECT", "DETAIL"], rows)
