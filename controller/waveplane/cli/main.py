"""The `waveplane` command: finds a subcommand, and turns errors into exit statuses."""

import os
import sys
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from waveplane.cli import output
from waveplane.model.errors import WaveplaneError

# Each is a `typer.Typer`, imported only when it runs, so that no command pays for another.
COMMANDS = {
    "reserve": "waveplane.cli.reserve:app",
    "list": "waveplane.cli.reservations:list_app",
    "show": "waveplane.cli.reservations:show_app",
    "cancel": "waveplane.cli.reservations:cancel_app",
    "watch": "waveplane.cli.reservations:watch_app",
    "cross-connects": "waveplane.cli.crossconnects:app",
    "serve": "waveplane.cli.serve:app",
    "topology": "waveplane.cli.topology:app",
    "lab": "waveplane.cli.lab:app",
    "demo": "waveplane.cli.demo:app",
}


class _LazyGroup(TyperGroup):
    def list_commands(self, ctx: Any) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name not in COMMANDS:
            return None
        module, _, attribute = COMMANDS[cmd_name].partition(":")
        command = typer.main.get_command(getattr(import_module(module), attribute))
        command.name = cmd_name
        return command


app = typer.Typer(
    cls=_LazyGroup, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"waveplane {version('waveplane')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Reserve light across a wavelength-routed optical network."""


def _report(error: WaveplaneError, arguments: list[str]) -> None:
    output.note(f"error: {error.message}")
    own = arguments[: arguments.index("--")] if "--" in arguments else arguments
    if "--json" in own:
        fields = {"reason": error.reason, "message": error.message, "details": error.details}
        output.print_json({"error": fields})


def main() -> None:
    try:
        try:
            app(prog_name="waveplane")
        except WaveplaneError as error:
            _report(error, sys.argv[1:])
            sys.exit(error.exit_status)
        finally:
            sys.stdout.flush()
    except KeyboardInterrupt:
        sys.exit(130)
    except BrokenPipeError:
        # Python flushes again as it exits, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
