"""Every command, with its arguments and flags."""

import json
import typing
from enum import Enum

import typer
from tests.release.surface.facts import REQUIRES, fact

from waveplane.cli.main import app


def command_facts():
    root = typer.main.get_command(app)
    return _facts("waveplane", root, root.make_context("waveplane", ["list"]))


def _facts(name, command, context):
    yield fact(name, "is a command")
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for position, argument in enumerate(arguments, 1):
        yield from _parameter_facts(name, f"argument {position}", argument)
    for option in command.params:
        if option not in arguments:
            for flag in option.opts:
                yield from _parameter_facts(name, flag, option)
            for flag in option.secondary_opts:
                yield fact(name, f"{flag} turns {option.opts[0]} off")
    if hasattr(command, "list_commands"):
        for word in command.list_commands(context):
            yield from _facts(f"{name} {word}", command.get_command(context, word), context)


def _parameter_facts(command, label, parameter):
    if getattr(parameter, "is_flag", False):
        yield fact(command, f"{label} takes no value")
    else:
        yield fact(command, f"{label} takes {'many' if parameter.nargs < 0 else parameter.nargs}")
    if parameter.multiple:
        yield fact(command, f"{label} may be repeated")
    if parameter.required:
        yield fact(command, REQUIRES + label)
    else:
        yield fact(command, f"{label} defaults to {json.dumps(parameter.default, default=str)}")
    if parameter.envvar:
        yield fact(command, f"{label} reads ${parameter.envvar}")
    for choice in _choices(parameter.type_descriptor.validation_annotation):
        yield fact(command, f"{label} accepts {choice}")


def _choices(annotation):
    if isinstance(annotation, type) and issubclass(annotation, Enum):
        return [member.value for member in annotation]
    return [choice for inner in typing.get_args(annotation) for choice in _choices(inner)]
