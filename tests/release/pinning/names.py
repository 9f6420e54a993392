"""Find a release's Python names in its source, and which of them are public."""

import ast
import inspect
import re
import typing
from functools import cached_property
from importlib import import_module
from pathlib import Path

from tests.release.surface.python import members, own_bases

import waveplane
import waveplane_lab

_SCRIPTS = ("__main__", "migrations.env")
"""Modules that act when they are imported."""
_INTERNAL = {"Engine", "WebServer", "Graph"}
"""The search for public types stops at these, through which it would reach the whole inside."""
_NAMESAKES = {
    *("Matrix", "Solve", "cross_connects", "cut_clique", "lightpath_bounds", "limiting_links"),
    *("page_size", "waveplane.api.plan_requests:read_demands"),
    "waveplane.algorithms.grooming.traffic:Traffic",
}
"""Where the manual has these words, it means a JSON key, an RPC or another function."""


def sources():
    for package in (waveplane, waveplane_lab):
        folder = Path(package.__file__).parent
        for file in sorted(folder.rglob("*.py")):
            parts = file.relative_to(folder.parent).with_suffix("").parts
            if not (module := ".".join(parts).removesuffix(".__init__")).endswith(_SCRIPTS):
                yield module, file


def top_level_names():
    """For each module, the names that it defines and those that it exports from elsewhere."""
    found = {}
    for module, file in sources():
        source = file.with_suffix(".pyi") if module.endswith("_pb2") else file
        loaded = import_module(module)
        bound = _bound(ast.parse(source.read_bytes()).body, getattr(loaded, "__all__", ()))
        bound = [(n, own) for n, own in bound if not n.startswith("_") and hasattr(loaded, n)]
        found[module] = {n for n, own in bound if own}, {n for n, own in bound if not own}
    return found


def _bound(statements, exported):
    for node in statements:
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            yield node.name, True
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            for target in getattr(node, "targets", None) or [node.target]:
                yield from ((n.id, True) for n in ast.walk(target) if isinstance(n, ast.Name))
        elif isinstance(node, ast.ImportFrom) and (node.module or "").startswith("waveplane"):
            for alias in node.names:
                if alias.name in exported or alias.asname == alias.name:
                    yield alias.asname or alias.name, False
        elif isinstance(node, ast.If | ast.Try):
            yield from _bound(node.body + node.orelse, exported)


def public_values(names):
    """By path: what packages export, what the manual mentions, and the types that those use."""
    defined = {
        f"{module}:{name}": getattr(import_module(module), name)
        for module, (own, _) in names.items()
        for name in sorted(own)
        if not module.startswith(("waveplane.v1", "waveplane.cli"))
    }
    homes = {id(value): path for path, value in defined.items() if _is_ours(value)}
    by_name = {path.partition(":")[2]: value for path, value in defined.items()}
    waiting = [getattr(import_module(m), n) for m, (_, more) in names.items() for n in more]
    packages = {module for module, file in sources() if file.stem == "__init__"}
    waiting += [value for path, value in defined.items() if path.partition(":")[0] in packages]
    waiting += _mentioned(defined)
    public = {}
    while waiting:
        value = waiting.pop()
        path = homes.get(id(value))
        if path and path not in public and value.__name__ not in _INTERNAL:
            waiting += _annotations(value, by_name)
            if not typing.is_typeddict(value):  # its keys are pinned with the functions
                public[path] = value
    return public


def _is_ours(value):
    is_code = inspect.isclass(value) or inspect.isfunction(value)
    return is_code and value.__module__.startswith("waveplane")


def _mentioned(defined):
    """The page on the architecture describes the inside, and promises nothing."""
    root = Path(waveplane.__file__).parents[2]
    pages = [root / "README.md", *(root / "docs").glob("*.md")]
    text = "".join(p.read_text(encoding="utf-8") for p in pages if p.stem != "architecture")
    code = " ".join(re.findall(r"```python.*?```|`[^`\n]+`", text, re.DOTALL))
    # A plain lower-case word, such as `reserve`, is more likely a command or a method.
    words = {w for w in re.findall(r"\w+", code) if "_" in w or not w.islower()}
    words -= _NAMESAKES
    return [v for p, v in defined.items() if p.partition(":")[2] in words and p not in _NAMESAKES]


def _annotations(value, by_name):
    holders = [value]
    if inspect.isclass(value):
        holders = [*own_bases(value), value.__init__]
        for member in members(value).values():
            getter = member.func if isinstance(member, cached_property) else member
            holders.append(getattr(getter, "fget", getattr(getter, "__func__", getter)))
    for holder in filter(_is_ours, holders):
        # Some types are in quotes, and imported only for the type checker.
        scope = by_name | vars(import_module(holder.__module__))
        for name, hint in inspect.get_annotations(holder).items():
            if not name.startswith("_"):
                yield from _types_in(hint, scope)


def _types_in(hint, scope):
    hint = getattr(hint, "__forward_arg__", hint)
    if isinstance(hint, str):
        inner = [scope[word] for word in re.findall(r"\w+", hint) if word in scope]
    else:
        inner = hint if isinstance(hint, list) else typing.get_args(hint)
        yield typing.get_origin(hint) or hint
    for each in inner:
        yield from _types_in(each, scope)
