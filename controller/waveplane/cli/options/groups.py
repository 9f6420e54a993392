"""Let several commands share a set of options, declared once as a dataclass."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any


def option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer each dataclass parameter as its fields, and put it together again for the call.

    A parameter's default, if it has one, gives the defaults of its fields.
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

    return _taking(run, parameters)


def leaving_out(*prefixes: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Above `option_groups`: do not offer the options whose names begin so. They keep defaults."""

    def narrow(command: Callable[..., None]) -> Callable[..., None]:
        parameters = inspect.signature(command).parameters.values()
        fixed = {each.name: each.default for each in parameters if each.name.startswith(prefixes)}

        @functools.wraps(command)
        def run(**values: Any) -> None:
            command(**values, **fixed)

        return _taking(run, [each for each in parameters if each.name not in fixed])

    return narrow


def _taking(run: Callable[..., None], parameters: list[inspect.Parameter]) -> Callable[..., None]:
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
