"""Format `--help` for every command.

Typer's own formatter shows `<bool>` after flags that take no value, and reads square brackets as
markup.
"""

import inspect
import re
from typing import Any


def _name(parameter: Any, ctx: Any) -> str:
    if parameter.param_type_name == "argument":
        return str(parameter.metavar or parameter.name.upper())
    flags = ", ".join(parameter.opts + parameter.secondary_opts)
    if parameter.is_flag:
        return flags
    choices = re.search(r"[\w.-]+(\|[\w.-]+)+", parameter.get_help_record(ctx)[0])
    value = choices[0] if choices else parameter.opts[0].lstrip("-").upper()
    return f"{flags} {parameter.metavar or value}"


def _explanation(parameter: Any) -> str:
    default = parameter.show_default
    if not isinstance(default, str):
        default = default and parameter.default
    defaults = [f"${parameter.envvar}"] if parameter.envvar else []
    defaults += [str(default)] if default else []
    ending = f" Default: {', or '.join(defaults)}." if defaults else ""
    return f"{parameter.help or ''}{ending}".strip()


def _placeholder(argument: Any, ctx: Any) -> str:
    name = _name(argument, ctx).removesuffix("...") + ("" if argument.nargs == 1 else "...")
    return name if argument.required else f"[{name.strip('[]')}]"


def format_help(command: Any, ctx: Any, formatter: Any) -> None:
    """Options are grouped by their `rich_help_panel`."""
    sections: dict[str, list[tuple[str, str]]] = {"Commands": [], "Arguments": [], "Options": []}
    usage = []
    for parameter in command.get_params(ctx):
        is_argument = parameter.param_type_name == "argument"
        if is_argument:
            usage.append(_placeholder(parameter, ctx))
        if not parameter.hidden:
            title = parameter.rich_help_panel or ("Arguments" if is_argument else "Options")
            sections.setdefault(title, []).append((_name(parameter, ctx), _explanation(parameter)))
    if hasattr(command, "list_commands"):
        usage.append("COMMAND")
        for name in command.list_commands(ctx):
            about = command.get_command(ctx, name).help or ""
            sections["Commands"].append((name, " ".join(about.split("\n\n")[0].split())))
    formatter.write_usage(ctx.command_path, " ".join(["[OPTIONS]", *usage]))
    formatter.write_paragraph()
    formatter.write_text(inspect.cleandoc(command.help or ""))
    for title, rows in sections.items():
        if rows:
            with formatter.section(title):
                formatter.write_dl(rows)
