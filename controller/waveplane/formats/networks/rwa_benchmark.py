"""The instance files of the min-RWA benchmark, which hold a network and its demands.

A file is `N E T`, then E arcs `u v`, then T one-way requests `s d`. Nodes count from 0, and each
link is given as an arc in either direction.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

from waveplane.formats.contents import FileContents, assemble
from waveplane.formats.decoders.source import Source, bad_file, quoted
from waveplane.model.demand import Demand
from waveplane.model.network import Link, Node

MAX_NODES = 100_000

_SIZES = re.compile(r"\s*+(\d{1,9})[ \t]+(\d{1,9})[ \t]+(\d{1,9})[ \t]*(?:\n|\Z)", re.ASCII)
_SECOND_ROW_OF_THREE = re.compile(r"\s*+.*+\s*+\S++[ \t]++\S++[ \t]++\S")
_PAIR = re.compile(r"\s*(\d{1,9})\s+(\d{1,9})\s*", re.ASCII)

_Pair = tuple[int, str, str]
"""A line's number, and the two nodes on it."""


def is_instance(source: Source) -> bool:
    # A 3 × 3 matrix and an edge list may start with three numbers too. The second row tells them
    # apart: an instance has two numbers there.
    return _SIZES.match(source.text) is not None and not _SECOND_ROW_OF_THREE.match(source.text)


def read_instance(source: Source) -> FileContents:
    lines = ((n, line) for n, line in enumerate(source.text.split("\n"), 1) if line.strip())
    first, header = next(lines)
    place = f"{source.name}, line {first}"
    nodes, arcs, requests = map(int, header.split())
    if nodes > MAX_NODES:
        raise bad_file(place, f"{nodes:,} nodes are more than the limit of {MAX_NODES:,}")
    names = [str(number) for number in range(nodes)]
    pairs = list(_pairs(source, lines, names))
    if len(pairs) != arcs + requests:
        promised = f"{arcs:,} arcs and {requests:,} requests"
        raise bad_file(place, f"it announces {promised}, but {len(pairs):,} lines follow")
    contents = assemble(source, _links(source, pairs[:arcs]), [(place, Node(n)) for n in names])
    demands = tuple(
        Demand(str(number), start, (end,), one_way=True)
        for number, (_, start, end) in enumerate(pairs[arcs:], 1)
    )
    return replace(contents, demands=demands)


def _pairs(source: Source, lines: Iterable[tuple[int, str]], names: list[str]) -> Iterator[_Pair]:
    for number, line in lines:
        found = _PAIR.fullmatch(line)
        if found is None:
            cause = f"expected two node numbers, not {quoted(line)}"
        elif max(u := int(found[1]), v := int(found[2])) >= len(names):
            cause = f"there is no node {max(u, v)}: the {len(names)} nodes count from 0"
        elif u == v:
            cause = f"both ends are node {u}"
        else:
            yield number, names[u], names[v]
            continue
        raise bad_file(f"{source.name}, line {number}", cause)


def _links(source: Source, arcs: Iterable[_Pair]) -> list[tuple[str, Link]]:
    links = []
    unmatched: defaultdict[tuple[str, str], list[str]] = defaultdict(list)
    for number, u, v in arcs:
        if unmatched[v, u]:
            unmatched[v, u].pop()
        else:
            place = f"{source.name}, line {number}"
            unmatched[u, v].append(place)
            links.append((place, Link(u, v)))
    for (u, v), places in unmatched.items():
        if places:
            raise bad_file(places[0], f"the arc {u} {v} has no opposite, {v} {u}")
    return links
