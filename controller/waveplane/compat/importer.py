"""An import hook that serves the released paths in `moved.MOVED`.

A module that has moved is the same object under both paths, so its state and its classes are
shared. A module that has lost names gets a `__getattr__` that fetches them from their new homes.
"""

import sys
from collections.abc import Mapping, Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

from waveplane.compat.moved import MOVED


class MovedFinder:
    """A `sys.meta_path` finder for the modules that a table of moves mentions."""

    def __init__(self, table: Mapping[str, str]) -> None:
        self._aliases: dict[str, str] = {}
        """Modules that no longer exist, each with the module that took its place."""
        self._successors: dict[str, str] = {}
        """Modules that became packages, each with the module inside that has its names."""
        self._names: dict[str, dict[str, str]] = {}
        """For a module of today, the names that it has lost, each with its `module:name`."""
        for old, new in table.items():
            if ":" not in old:
                (self._successors if new.startswith(f"{old}.") else self._aliases)[old] = new
        for old, new in table.items():
            module, _, name = old.partition(":")
            if name:
                self._names.setdefault(self._aliases.get(module, module), {})[name] = new

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in self._aliases:
            return ModuleSpec(name, _AliasLoader(self._aliases[name]))  # type: ignore[arg-type]
        if name not in self._names and name not in self._successors:
            return None
        spec = PathFinder.find_spec(name, path, target)
        if spec and spec.loader:
            names, successor = self._names.get(name, {}), self._successors.get(name)
            spec.loader = _ForwardingLoader(spec.loader, names, successor)  # type: ignore[assignment]
        return spec


class _AliasLoader:
    def __init__(self, new_name: str) -> None:
        self._new_name = new_name

    def create_module(self, spec: ModuleSpec) -> None:
        """Take the default, which `exec_module` then replaces."""

    def exec_module(self, module: ModuleType) -> None:
        # An import gives whatever stands in `sys.modules` once the module has run.
        sys.modules[module.__name__] = import_module(self._new_name)


class _ForwardingLoader:
    """Loads a module as usual, and then has it forward the names that it has lost."""

    def __init__(self, loader: Any, names: Mapping[str, str], successor: str | None) -> None:
        self._loader, self._names, self._successor = loader, names, successor

    def __getattr__(self, attribute: str) -> Any:
        return getattr(self._loader, attribute)

    def exec_module(self, module: ModuleType) -> None:
        self._loader.exec_module(module)

        def forward(name: str) -> Any:
            if name == "__all__":  # for `from module import *`
                heir = vars(import_module(self._successor)) if self._successor else {}
                return [n for n in {*vars(module), *heir, *self._names} if not n.startswith("_")]
            if name in self._names:
                home, _, new_name = self._names[name].partition(":")
                return getattr(import_module(home), new_name)
            # `from package import submodule` asks here first, and must be told no.
            if self._successor and not name.startswith("_") and not _has_submodule(module, name):
                return getattr(import_module(self._successor), name)
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        vars(module)["__getattr__"] = forward


def _has_submodule(package: ModuleType, name: str) -> bool:
    return PathFinder.find_spec(f"{package.__name__}.{name}", package.__path__) is not None


def install() -> None:
    """Serve the released paths from now on. Importing `waveplane` calls this."""
    sys.meta_path.insert(0, MovedFinder(MOVED))
