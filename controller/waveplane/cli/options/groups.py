"""Let several commands share a set of options, declared once as a dataclass."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any


def option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Expand each dataclass parameter of a command into one option for each field.

    The dataclass is rebuilt from the options when the command is called. A parameter's default, if
    it has one, gives the defaults of its fields.
    """
    parameters: list[inspect.Parameter] = []
    groups: dict[str, type[Any]] = {}
    keyword = inspect.Parameter.KEYWORD_ONLY
    for name, parameter in inspect.signature(command).parameters.items():
        kind = parameter.annotation
        if not (isinstance(kind, type) and dataclasses.is_dataclass(kind)):
            parameters.append(parameter.replace(kind=keyword))
            continue
        groups[name] = kind
        for field in dataclasses.fields(kind):
            default = getattr(parameter.default, field.name, field.default)
            if default is dataclasses.MISSING:
                default = inspect.Parameter.empty
            parameters.append(
                inspect.Parameter(field.name, keyword, default=default, annotation=field.type)
            )

    @functools.wraps(command)
    def run(**values: Any) -> None:
        for name, kind in groups.items():
            given = {field.name: values.pop(field.name) for field in dataclasses.fields(kind)}
            values[name] = kind(**given)
        command(**values)

    return _with_signature(run, parameters)


def without_options(*prefixes: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Hide the options whose names start with these prefixes, fixing them at their defaults.

    Put this decorator above `option_groups`.
    """

    def narrow(command: Callable[..., None]) -> Callable[..., None]:
        parameters = inspect.signature(command).parameters.values()
        fixed = {each.name: each.default for each in parameters if each.name.startswith(prefixes)}

        @functools.wraps(command)
        def run(**values: Any) -> None:
            command(**values, **fixed)

        return _with_signature(run, [each for each in parameters if each.name not in fixed])

    return narrow


def _with_signature(
    run: Callable[..., None], parameters: list[inspect.Parameter]
) -> Callable[..., None]:
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
