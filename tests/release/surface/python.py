"""Python names, known only by where they are imported from: `module:Name.member`.

No fact holds a `__name__` or a `__module__`, so what moves or is renamed still passes while its old
path leads to it.
"""

import dataclasses
import dis
import inspect
import json
import typing
from enum import Enum
from functools import reduce
from importlib import import_module

from tests.release.surface.facts import REQUIRES, SEPARATOR, fact, subjects

_PROTOCOLS = {"__bool__", "__call__", "__enter__", "__exit__", "__iter__", "__len__"}
_GONE = object()


def resolve(path):
    module, _, name = path.partition(":")
    try:
        return reduce(getattr, name.split(".") if name else (), import_module(module))
    except (ImportError, AttributeError):
        return _GONE


def importable(pinned):
    """Those of the facts `MODULE :: imports` and `MODULE :: has NAME` that still hold."""
    for each in pinned:
        module, _, claim = each.partition(SEPARATOR)
        if resolve(f"{module}:{claim.partition(' ')[2]}") is not _GONE:
            yield each


def signatures(pinned):
    return describe({path: resolve(path) for path in subjects(pinned) if _is_top_level(path)})


def _is_top_level(path):
    return "." not in path.partition(":")[2]


def describe(values):
    """Facts about values, which are given by path."""
    classes = {path: value for path, value in values.items() if inspect.isclass(value)}
    for path, value in values.items():
        if path in classes:
            yield from _class_facts(path, value, classes)
        elif callable(value):
            yield from _call_facts(path, value)


def own_bases(kind):
    """Its classes but for Python's own, whose members differ between versions."""
    return [c for c in kind.__mro__ if c.__module__ not in ("builtins", "enum", "typing", "abc")]


def members(kind):
    """The public attributes of a class and its instances. A field's value is None."""
    found = {}
    for base in reversed(own_bases(kind)):
        found |= dict.fromkeys(inspect.get_annotations(base))
        if inspect.isfunction(init := vars(base).get("__init__")):
            steps = dis.get_instructions(init)
            found |= dict.fromkeys(step.argval for step in steps if step.opname == "STORE_ATTR")
        found |= {name: getattr(kind, name, None) for name in vars(base)}
    return {k: v for k, v in found.items() if not k.startswith("_") or k in _PROTOCOLS}


def _class_facts(path, kind, classes):
    yield fact(path, "is a class")
    bases = classes | {base.__name__: base for base in (Exception, str, int, tuple, dict)}
    for name, base in bases.items():
        if base is not kind and base in kind.__mro__:
            yield fact(path, f"is a kind of {name}")
    if issubclass(kind, Enum):
        for name, member in kind.__members__.items():
            yield fact(path, f"{name} = {_show(member)}")
        return
    if dataclasses.is_dataclass(kind) and kind.__hash__:
        yield fact(path, "is hashable")
    if issubclass(kind, tuple):
        yield fact(path, f"unpacks as {', '.join(kind._fields)}")
    if inspect.isfunction(kind.__init__) or inspect.isfunction(kind.__new__):
        yield from _call_facts(path, kind)
    for name, member in members(kind).items():
        if inspect.isfunction(member) or inspect.ismethod(member):
            unbound = inspect.isfunction(inspect.getattr_static(kind, name))
            yield from _call_facts(f"{path}.{name}", member, skip=unbound)
        elif name in ("exit_status", "default_reason"):
            yield fact(path, f"{name} = {_show(member)}")
        else:
            yield fact(path, f"has {name}")


def _call_facts(path, function, skip=0):
    yield fact(path, "can be called")
    parameters = list(inspect.signature(function).parameters.values())[skip:]
    for position, each in enumerate(parameters):
        if each.kind is each.VAR_POSITIONAL:
            yield fact(path, f"takes any number of arguments from position {position}")
        elif each.kind is each.VAR_KEYWORD:
            yield from _keyword_facts(path, function, each.annotation)
        else:
            if each.kind is not each.KEYWORD_ONLY:
                yield fact(path, f"takes {each.name} at position {position}")
            if each.kind is not each.POSITIONAL_ONLY:
                yield fact(path, f"takes {each.name} by keyword")
            if each.default is each.empty:
                yield fact(path, REQUIRES + each.name)
            else:
                yield fact(path, f"{each.name} defaults to {_default(function, each)}")


def _keyword_facts(path, function, annotation):
    if isinstance(annotation, str):
        annotation = eval(annotation, inspect.unwrap(function).__globals__)
    if typing.get_origin(annotation) is not typing.Unpack:
        yield fact(path, "takes any keyword")
        return
    (options,) = typing.get_args(annotation)
    for key in options.__annotations__:
        yield fact(path, f"takes {key} by keyword")
    for key in options.__required_keys__:
        yield fact(path, REQUIRES + key)


def _default(owner, parameter):
    fields = dataclasses.fields(owner) if dataclasses.is_dataclass(owner) else ()
    for field in fields:
        if field.name == parameter.name and field.default_factory is not dataclasses.MISSING:
            return _show(field.default_factory())
    return _show(parameter.default)


def _show(value):
    if isinstance(value, Enum):
        return _show(value.value)
    if dataclasses.is_dataclass(value):
        # Fields at their own defaults are left out, so that the class may gain some.
        given = ((field, getattr(value, field.name)) for field in dataclasses.fields(value))
        return f"<{', '.join(f'{f.name}={_show(v)}' for f, v in given if v != f.default)}>"
    if callable(value):
        return "a function"
    return json.dumps(value) if isinstance(value, str) else repr(value)
