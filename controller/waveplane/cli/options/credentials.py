"""The options with which a client proves who it is. Every command with --server gets them."""

from contextvars import ContextVar
from typing import Annotated, Any

import typer

given: ContextVar[dict[str, Any] | None] = ContextVar("credentials", default=None)
"""The running command's credentials, as keywords for `Client`.

`Client` takes those that are None from the environment.
"""

_app = typer.Typer(add_completion=False)


def _option(flag: str, metavar: str | None, text: str) -> Any:
    variable = f"WAVEPLANE_{flag[2:].replace('-', '_').upper()}"
    help_text = f"{text} Default: ${variable}."
    return typer.Option(flag, metavar=metavar, help=help_text, rich_help_panel="Credentials")


@_app.command()
def _declare(
    token: Annotated[str | None, _option("--token", "SECRET", "A bearer token.")] = None,
    tls_ca: Annotated[
        str | None, _option("--tls-ca", "FILE", "Use TLS, and trust this authority.")
    ] = None,
    tls_cert: Annotated[
        str | None, _option("--tls-cert", "FILE", "This client's certificate.")
    ] = None,
    tls_key: Annotated[str | None, _option("--tls-key", "FILE", "Its key.")] = None,
    insecure: Annotated[
        bool, _option("--insecure", None, "Send the token beyond loopback without TLS.")
    ] = False,
) -> None:
    """Never run: typer makes options only from a function's parameters."""


def add_to(command: Any) -> None:
    """Add the credential options to a command, if it has `--server`."""
    if "server" not in {parameter.name for parameter in command.params}:
        return
    added, run = typer.main.get_command(_app).params, command.callback

    def callback(**values: Any) -> Any:
        given.set({parameter.name: values.pop(parameter.name) or None for parameter in added})
        return run(**values)

    command.params += added
    command.callback = callback
