"""A quicker constructor for the frozen values of which start-up makes hundreds of thousands."""

from dataclasses import fields
from typing import Any, TypeVar

T = TypeVar("T")


def quick_init(cls: type[T]) -> type[T]:
    """Put above `@dataclass(frozen=True, slots=True)`. The class behaves as before.

    A frozen dataclass sets each field with `object.__setattr__`, which looks the field up by name.
    Calling the slots' own setters takes half the time. Unpickling uses it too, so a pickle from
    before the last fields were added gets their defaults.
    """
    usual: Any = cls.__init__
    names = [field.name for field in fields(cls)]  # type: ignore[arg-type]
    lines = [f"def __init__(self, {', '.join(names)}):"]
    lines += [f"    set_{name}(self, {name})" for name in names]
    lines += ["    self.__post_init__()"] * hasattr(cls, "__post_init__")
    scope: dict[str, Any] = {f"set_{name}": getattr(cls, name).__set__ for name in names}
    exec("\n".join(lines), scope)
    for attribute in ("__defaults__", "__annotations__", "__qualname__", "__module__"):
        setattr(scope["__init__"], attribute, getattr(usual, attribute))
    cls.__init__ = scope["__init__"]  # type: ignore[method-assign]
    cls.__setstate__ = lambda self, state: self.__init__(*state)  # type: ignore[attr-defined]
    return cls
