"""The `waveplane` command: finds a subcommand, and turns errors into exit statuses."""

import io
import os
import sys
from contextlib import suppress
from functools import partial
from importlib import import_module
from itertools import pairwise
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from waveplane.cli.options import credentials
from waveplane.cli.render import output
from waveplane.cli.render.help import format_help
from waveplane.formats.results.documents import error_document
from waveplane.model.errors import InvalidInput, WaveplaneError, suggest

# Each is a `typer.Typer`, imported only when it runs, so that no command pays for another.
COMMANDS = {
    "demo": "waveplane.cli.commands.testbed.demo:app",
    "lab": "waveplane.cli.commands.testbed.lab:app",
    "serve": "waveplane.cli.commands.serve:app",
    "reserve": "waveplane.cli.commands.reserve:app",
    "list": "waveplane.cli.commands.reservations:list_app",
    "show": "waveplane.cli.commands.reservations:show_app",
    "history": "waveplane.cli.commands.operations.reports:history_app",
    "status": "waveplane.cli.commands.operations.reports:status_app",
    "watch": "waveplane.cli.commands.reservations:watch_app",
    "commit": "waveplane.cli.commands.changes:commit_app",
    "update": "waveplane.cli.commands.changes:update_app",
    "reroute": "waveplane.cli.commands.changes:reroute_app",
    "move-port": "waveplane.cli.commands.operations.ports:app",
    "cancel": "waveplane.cli.commands.changes:cancel_app",
    "availability": "waveplane.cli.commands.calendars:availability_app",
    "optimize": "waveplane.cli.commands.calendars:optimize_app",
    "maintenance": "waveplane.cli.commands.maintenance:app",
    "reload": "waveplane.cli.commands.network:reload_app",
    "alarms": "waveplane.cli.commands.network:alarms_app",
    "cross-connects": "waveplane.cli.commands.crossconnects:app",
    "device": "waveplane.cli.commands.device:app",
    "topology": "waveplane.cli.commands.topology:app",
    "quality": "waveplane.cli.commands.quality:app",
    "plan": "waveplane.cli.commands.plan.commands:app",
    "generate": "waveplane.cli.commands.generate:app",
    "simulate": "waveplane.cli.commands.simulate:app",
    "token": "waveplane.cli.commands.tokens:token_app",
    "audit": "waveplane.cli.commands.tokens:audit_app",
    "webhook": "waveplane.cli.commands.operations.webhooks:app",
    "backup": "waveplane.cli.commands.backup:backup_app",
    "restore": "waveplane.cli.commands.backup:restore_app",
}


def _process_value(parameter: Any, typers_own: Any, ctx: Any, value: Any) -> Any:
    """Typer passes every value through pydantic, which takes as long to import as gRPC. Text
    that stays text needs no conversion, and nor does an option that was left out."""
    if parameter.name == "help" and not value:
        return False
    # Typer does not promise these attributes. A release without them only starts more slowly.
    with suppress(AttributeError):
        kind = parameter.type_descriptor
        if not (parameter.callback or kind.is_path or kind.parameter_info.parser):
            if value in (None, ()):
                if not parameter.required:
                    return () if kind.is_list else None
            elif kind.validation_annotation is str:
                return value
            elif kind.validation_annotation == list[str] and not isinstance(value, str):
                return list(value)
    return typers_own(ctx, value)


def _parse_with_help(parse: Any, ctx: Any, args: list[str]) -> Any:
    """Read `help WORDS` as `WORDS --help`."""
    return parse(ctx, [*args[1:], "--help"] if args[:1] == ["help"] else args)


def _adapt(command: Any, ctx: Any) -> None:
    credentials.add_to(command)
    command.format_help = partial(format_help, command)
    for parameter in command.get_params(ctx):
        if typers_own := getattr(parameter, "process_value", None):
            parameter.process_value = partial(_process_value, parameter, typers_own)
    if getattr(command, "commands", None):
        command.parse_args = partial(_parse_with_help, command.parse_args)
    for subcommand in getattr(command, "commands", {}).values():
        _adapt(subcommand, ctx)


class _LazyGroup(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _adapt(self, ctx)
        parsed: list[str] = _parse_with_help(super().parse_args, ctx, args)
        return parsed

    def list_commands(self, ctx: Any) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name not in COMMANDS:
            raise InvalidInput(f"unknown command {cmd_name!r}{suggest(cmd_name, COMMANDS)}")
        module, _, attribute = COMMANDS[cmd_name].partition(":")
        command = typer.main.get_command(getattr(import_module(module), attribute))
        command.name = cmd_name
        _adapt(command, ctx)
        return command


app = typer.Typer(
    cls=_LazyGroup,
    context_settings={"help_option_names": ["-h", "--help"]},
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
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
    own = arguments[: arguments.index("--")] if "--" in arguments else arguments
    output.note(f"error: {_in_chosen_zone(error.message, own)}")
    if "--json" in own:
        output.print_json(error_document(error), one_line=True)


def _in_chosen_zone(message: str, arguments: list[str]) -> str:
    zones = [value for flag, value in pairwise(arguments) if flag == "--tz"]
    zones += [each.removeprefix("--tz=") for each in arguments if each.startswith("--tz=")]
    if not zones:
        return message
    from waveplane.cli.options.times import Clock

    try:
        return Clock(zones[-1]).retell(message)
    except WaveplaneError:  # the zone is what the message is about
        return message


def _run() -> int:
    try:
        return app(prog_name="waveplane", standalone_mode=False) or 0
    except typer.TyperException as error:
        message = error.format_message()
        if message.startswith("Usage:"):  # a command that shows its help when given nothing
            output.note(message)
            return InvalidInput.exit_status
        if context := getattr(error, "ctx", None):
            message += f"\nSee `{context.command_path} --help`."
        raise InvalidInput(message) from None


def main() -> None:
    os.environ.setdefault("GRPC_VERBOSITY", "ERROR")  # or it logs each failed TLS handshake
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal's encoding lacks must not fail a command that has done its work.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        try:
            sys.exit(_run())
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
