"""NETCONF's edits and subtree filters (RFC 6241), on plain XML trees."""

from collections.abc import Iterable
from typing import Any, TypeAlias

from lxml import etree

BASE = "urn:ietf:params:xml:ns:netconf:base:1.0"

Tree: TypeAlias = etree._Element

_OPERATION = f"{{{BASE}}}operation"
_KEYS = {
    "interface": "name",
    "roadm-connections": "connection-name",
    "circuit-packs": "circuit-pack-name",
    "ports": "port-name",
    "shelves": "shelf-name",
    "degree": "degree-number",
    "shared-risk-group": "srg-number",
    "component": "name",
    "channel": "index",
}
"""The key of each list that can be edited."""


class RpcRefusal(Exception):
    """An `rpc-error`, with its `error-tag`."""

    def __init__(self, error_tag: str, message: str) -> None:
        super().__init__(message)
        self.error_tag = error_tag


def name_of(element: Tree) -> str:
    return etree.QName(element).localname


def children(parent: Tree, path: str) -> list[Tree]:
    return parent.findall("/".join("{*}" + step for step in path.split("/")))


def leaf(parent: Tree, path: str) -> str:
    return next(((each.text or "").strip() for each in children(parent, path)), "")


def merge(into: Tree, edit: Tree) -> None:
    """Apply the children of `edit` to those of `into`.

    Raises:
        RpcRefusal: If one creates what exists, or deletes what does not.
    """
    present = {_identity(each): each for each in into}
    for change in edit.iterchildren("{*}*"):
        operation, identity = change.get(_OPERATION, "merge"), _identity(change)
        old, what = present.get(identity), f"{name_of(change)} {identity[1]}".strip()
        if old is None and operation == "delete":
            raise RpcRefusal("data-missing", f"there is no {what}")
        if old is not None and operation == "create":
            raise RpcRefusal("data-exists", f"{what} exists already")
        if old is not None and (operation != "merge" or (change.text or "").strip()):
            into.remove(present.pop(identity))
        if operation not in ("delete", "remove"):
            if identity not in present:
                prefixes: Any = change.nsmap  # identities in its text may need them
                present[identity] = etree.SubElement(into, change.tag, nsmap=prefixes)
                present[identity].text = (change.text or "").strip() or None
            merge(present[identity], change)


def select(data: Tree, wanted: Iterable[Tree]) -> None:
    """Remove all but what a subtree filter's selection and containment nodes name."""
    asked = {each.tag: each for each in wanted}
    for each in list(data):
        if each.tag not in asked:
            data.remove(each)
        elif len(asked[each.tag]):
            select(each, asked[each.tag])


def _identity(element: Tree) -> tuple[str, str]:
    key = _KEYS.get(name_of(element))
    return str(element.tag), leaf(element, key) if key else ""
