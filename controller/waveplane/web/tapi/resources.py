"""Find a resource in a data tree by its RESTCONF path (RFC 8040, section 3.5.3)."""

from collections.abc import Sequence
from typing import Any, NamedTuple
from urllib.parse import unquote

from waveplane.formats.results.documents import Document
from waveplane.model.errors import InvalidInput, NotFound

# A list's keys, in order, are the first of these that its entries have.
_KEYS = (
    ("uuid",),
    ("local-id",),
    ("value-name",),
    ("upper-frequency", "lower-frequency"),
    ("topology-uuid", "node-uuid", "node-edge-point-uuid", "connection-end-point-uuid"),
    ("topology-uuid", "node-uuid", "node-edge-point-uuid"),
)


class PathStep(NamedTuple):
    module: str
    """Empty if the path leaves it out."""
    name: str
    keys: tuple[str, ...] | None


def parse_path(raw: str) -> list[PathStep]:
    """Split a path that is still percent-encoded, since a key may hold a slash.

    >>> parse_path("m:a/b=c%2Fd/")[1]
    PathStep(module='', name='b', keys=('c/d',))
    """
    steps = []
    for segment in filter(None, raw.split("/")):
        identifier, keyed, keys = segment.partition("=")
        module, _, name = unquote(identifier).rpartition(":")
        steps.append(
            PathStep(module, name, tuple(map(unquote, keys.split(","))) if keyed else None)
        )
    return steps


def _keys_of(entry: Any) -> tuple[str, ...]:
    if not isinstance(entry, dict):
        return (entry,)
    names = next((keys for keys in _KEYS if all(key in entry for key in keys)), list(entry)[:1])
    return tuple(entry[name] for name in names)


def find(tree: Document, steps: Sequence[PathStep]) -> Document:
    """The body of the reply to a GET. A list without a key gives all its entries.

    Raises:
        NotFound: The tree has no such resource.
        InvalidInput: The path goes through a list without naming an entry.
    """
    node: Any = tree
    module, reply = "", tree
    for step in steps:
        if isinstance(node, list):
            raise InvalidInput(f"{step.name[:80]!r} is inside a list, whose entry needs its key")
        members = node if isinstance(node, dict) else {}
        member = next((each for each in members if each.rpartition(":")[2] == step.name), "")
        module = member.rpartition(":")[0] or module
        if not member or step.module not in ("", module):
            raise NotFound(f"there is no {step.name[:80]!r} here")
        node = value = members[member]
        if step.keys is not None:
            entries = value if isinstance(value, list) else []
            if not (value := [each for each in entries if _keys_of(each) == step.keys]):
                raise NotFound(f"there is no {step.name} {','.join(step.keys)[:80]!r}")
            node = value[0]
        reply = {f"{module}:{step.name}": value}
    return reply


def to_depth(value: Any, depth: int) -> Any:
    """Cut a reply off below so many levels, of which the resource itself is the first."""
    if isinstance(value, list):
        return [to_depth(each, depth) for each in value]
    if isinstance(value, dict):
        return {name: to_depth(each, depth - 1) for name, each in value.items() if depth > 0}
    return value
