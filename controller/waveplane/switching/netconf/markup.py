"""Write and read the little XML that the drivers need."""

from collections.abc import Iterator
from typing import TypeAlias
from xml.sax.saxutils import escape

from lxml import etree

BASE = "urn:ietf:params:xml:ns:netconf:base:1.0"

Element: TypeAlias = etree._Element


class Xml(str):
    """Text that is markup already. Any other is escaped."""


def tag(name: str, *content: object, ns: str = "", operation: str = "", **prefixes: str) -> Xml:
    """An element. Content that is None is left out.

    >>> print(tag("port", tag("name", "C1 <&>"), None, ns="urn:x"))
    <port xmlns="urn:x"><name>C1 &lt;&amp;&gt;</name></port>
    """
    head = name + (f' xmlns="{ns}"' if ns else "")
    head += "".join(f' xmlns:{prefix}="{uri}"' for prefix, uri in prefixes.items())
    head += f' xmlns:nc="{BASE}" nc:operation="{operation}"' if operation else ""
    parts = (c if isinstance(c, Xml) else escape(str(c)) for c in content if c is not None)
    return Xml(f"<{head}>{''.join(parts)}</{name}>")


def each_at(element: Element, path: str) -> Iterator[Element]:
    """The elements at a path such as `a/b`, in whatever namespace."""
    return iter(element.findall(_in_any_namespace(path)))


def text_at(element: Element, path: str) -> str:
    return (element.findtext(_in_any_namespace(path)) or "").strip()


def identity_at(element: Element, path: str) -> str:
    """An identity without its prefix, which each server chooses for itself."""
    return text_at(element, path).rpartition(":")[2]


def indented(markup: str) -> str:
    return etree.tostring(etree.fromstring(markup), pretty_print=True, encoding="unicode")


def _in_any_namespace(path: str) -> str:
    return "/".join("{*}" + step for step in path.split("/"))
