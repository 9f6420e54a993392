"""Helpers for importing third-party graphs, which were not made to describe a Waveplane network.

They keep as much of the file as they can, and warn of whatever they change or drop.
"""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import count, zip_longest
from typing import TypeVar

from waveplane.formats.contents import FileContents, assemble
from waveplane.formats.decoders.records import Cell, Record, trim
from waveplane.formats.decoders.source import Source, listed
from waveplane.model.errors import suggest
from waveplane.model.network import Link, Node

EARTH_RADIUS_KM = 6371.0088

T = TypeVar("T")
WithPlace = tuple[str, T]
"""A node's or link's place in the file, for error messages, and the node or link itself."""
Point = tuple[float, float]
"""x and y, or longitude and latitude."""


def unique_names(source: Source, labels: Iterable[str]) -> list[str]:
    """Number the repeats of a label: `Paris`, `Paris#2`."""
    wanted = [unicodedata.normalize("NFC", one_line(label)) for label in labels]
    taken = set(wanted)
    numbers: dict[str, count[int]] = {}
    names = []
    for label in wanted:
        name = label
        if label in numbers:
            name = next(new for n in numbers[label] if (new := f"{label}#{n}") not in taken)
            taken.add(name)
        numbers.setdefault(label, count(2))
        names.append(name)
    if renamed := [name for name, label in zip(names, wanted, strict=True) if name != label]:
        source.warn(f"repeated labels became {listed(renamed)}")
    return names


def one_line(label: str) -> str:
    """Replace the line breaks and control characters that labels in drawings often have."""
    return trim(re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", label))


def by_id(ids: Iterable[Cell], values: Iterable[T]) -> dict[str, T]:
    """Index values by their ids. An empty or repeated id is an error."""
    found: dict[str, T] = {}
    for cell, value in zip(ids, values, strict=True):
        if not cell.text or cell.text in found:
            raise cell.error("is used twice as an id" if cell.text else "is not an id")
        found[cell.text] = value
    return found


def look_up(cell: Cell, known: Mapping[str, T], what: str = "a node") -> T:
    if cell.text not in known:
        raise cell.error(f"is not {what} in this file{suggest(cell.text, known)}")
    return known[cell.text]


def warn_not_honoured(source: Source, constraint: str, subjects: Iterable[str]) -> None:
    """Warn that Waveplane ignores a constraint on these subjects, unless there are none."""
    if names := listed(subjects):
        source.warn(f"not honoured: {constraint} {names}")


def point(x: Cell, y: Cell) -> Point | None:
    across, up = x.number("°"), y.number("°")
    return None if across is None or up is None else (across, up)


def on_globe(points: Iterable[Point]) -> bool:
    return all(-180 <= x <= 360 and -90 <= y <= 90 for x, y in points)


def are_degrees(points: Sequence[Point]) -> bool:
    """Guess whether points are longitudes and latitudes.

    Pixel coordinates are whole numbers or out of range, and a computed layout lies in the unit
    square.
    """
    spread = any(max(abs(x), abs(y)) > 1 for x, y in points)
    return on_globe(points) and spread and any(x % 1 or y % 1 for x, y in points)


def nodes_at(
    source: Source,
    names: Iterable[str],
    points: Sequence[Point | None],
    degrees: bool | None = None,
) -> list[Node]:
    """Make nodes, positioned at their points if those are in degrees.

    If `degrees` is None, it is guessed from the points.
    """
    given = [each for each in points if each]
    if not (are_degrees(given) if degrees is None else degrees and on_globe(given)):
        if any(x or y for x, y in given):
            source.warn("the coordinates are pixels, not degrees, and give no positions or lengths")
        return [Node(name) for name in names]
    return [
        Node(name, lat=at[1], lon=at[0]) if at else Node(name)
        for name, at in zip(names, points, strict=True)
    ]


def great_circle_km(a: Point, b: Point) -> float:
    """The distance between two points on the globe, by the haversine formula.

    >>> round(great_circle_km((0, 0), (0, 90)))
    10008
    """
    lon_a, lat_a, lon_b, lat_b = map(math.radians, (*a, *b))
    across = math.cos(lat_a) * math.cos(lat_b) * math.sin((lon_b - lon_a) / 2) ** 2
    haversine = math.sin((lat_b - lat_a) / 2) ** 2 + across
    return 2 * EARTH_RADIUS_KM * math.asin(math.sqrt(min(max(haversine, 0), 1)))


def pair_arcs(source: Source, arcs: Iterable[WithPlace[Link]]) -> list[WithPlace[Link]]:
    """Join opposite one-way arcs into links. Parallel arcs are matched in order of length."""
    sides: dict[frozenset[str], dict[str, list[WithPlace[Link]]]] = {}
    for place, arc in arcs:
        sides.setdefault(frozenset((arc.a, arc.b)), {}).setdefault(arc.a, []).append((place, arc))
    links, unpaired, asymmetric = [], [], []
    for directions in sides.values():
        ordered = (sorted(side, key=lambda arc: arc[1].km or 0) for side in directions.values())
        for both in zip_longest(*ordered):
            (place, link), *opposite = filter(None, both)
            if opposite:
                back = opposite[0][1]
                near = math.isclose(link.km or 0, back.km or 0, rel_tol=0.01)
                if not near or link.wavelengths != back.wavelengths:
                    asymmetric.append(f"{link.a}-{link.b}")
                link = _joined(link, back)
            elif link.a != link.b:
                unpaired.append(f"{link.a}-{link.b}")
            links.append((place, link))
    warn_not_honoured(
        source, "links carry light both ways, but the file has one direction of", unpaired
    )
    if asymmetric:
        rule = "the greater length and the fewer wavelengths are taken"
        source.warn(f"{rule} where the two directions differ: {listed(asymmetric)}")
    return links


def settle_directions(
    source: Source,
    links: list[WithPlace[Link]],
    *,
    likely: bool = False,
    only_if_all: bool = False,
) -> list[WithPlace[Link]]:
    """Decide whether opposite links are parallel, or are the two directions of one link.

    `source.pair_directions` settles it. Otherwise a warning says how they were read.

    Args:
        source: The file.
        links: Links for which the file states no direction.
        likely: Pair them if every link has its opposite, as is usual in this format.
        only_if_all: Say nothing unless every link has its opposite.
    """
    if source.pair_directions is not None:
        return pair_arcs(source, links) if source.pair_directions else links
    arcs = Counter((link.a, link.b) for _, link in links if link.a != link.b)
    mirrored = [f"{a}-{b}" for a, b in arcs if a < b and (b, a) in arcs]
    everywhere = all(arcs[b, a] == number for (a, b), number in arcs.items())
    if not mirrored or (only_if_all and not everywhere) or _on_separate_ports(links):
        return links
    if everywhere and likely:
        source.warn(
            "every link has its mirror, so each two are read as the directions of one link; "
            "if they are parallel links, give --no-pair-directions"
        )
        return pair_arcs(source, links)
    which = "every row has its mirror" if everywhere else f"{listed(mirrored)} is listed both ways"
    source.warn(
        f"{which}, and the two are read as parallel links; "
        "if they are the directions of one link, give --pair-directions"
    )
    return links


def join_directions(
    source: Source, records: Iterable[Record], links: Iterable[Link], *, only_if_all: bool = False
) -> list[WithPlace[Link]]:
    """Pair the links whose records say that they are not `bidirectional`.

    Where a record does not say, `settle_directions` decides.
    """
    stated = [(is_one_way(r), (r.place, link)) for r, link in zip(records, links, strict=True)]
    whole = [link for one_way, link in stated if not one_way]
    if any(one_way is None for one_way, _ in stated):
        whole = settle_directions(source, whole, only_if_all=only_if_all)
    return whole + pair_arcs(source, (link for one_way, link in stated if one_way))


def is_one_way(record: Record) -> bool | None:
    """Whether a link's record says that it is one direction. None if it does not say."""
    cell = record.cells.get("bidirectional")
    both = cell.flag(("x", "duplex"), ("oneway", "simplex")) if cell else None
    return None if both is None else not both


def _on_separate_ports(links: Sequence[WithPlace[Link]]) -> bool:
    """Whether the links state ports that all differ, which the directions of one link would not."""
    ports = {end for _, k in links for end in ((k.a, k.a_port), (k.b, k.b_port)) if end[1]}
    return len(ports) == 2 * len(links)


def warn_of_assumed_degrees(source: Source, nodes: Iterable[Node], links: Iterable[Link]) -> None:
    """Warn if lengths will come from coordinates whose unit the file does not state."""
    placed = {node.name for node in nodes if node.lat is not None}
    if any(link.km is None and link.a in placed and link.b in placed for link in links):
        source.warn(
            "x and y are taken as degrees of longitude and latitude, and give the lengths; "
            "if they are not, state each link's length"
        )


def _joined(link: Link, back: Link) -> Link:
    return replace(
        link,
        km=max((km for km in (link.km, back.km) if km is not None), default=None),
        wavelengths=min(
            (n for n in (link.wavelengths, back.wavelengths) if n is not None), default=None
        ),
        gsnr_db=min((db for db in (link.gsnr_db, back.gsnr_db) if db is not None), default=None),
        blocked=tuple(dict.fromkeys(link.blocked + back.blocked)),
        srlgs=tuple(dict.fromkeys(link.srlgs + back.srlgs)),
    )


def import_network(
    source: Source,
    nodes: Sequence[WithPlace[Node]],
    links: Iterable[WithPlace[Link]],
    name: str = "",
) -> FileContents:
    """Build the network. A link with no stated length gets the great-circle distance."""
    at = {n.name: (n.lon, n.lat) for _, n in nodes if n.lon is not None and n.lat is not None}
    kept = []
    for place, link in links:
        if link.km is None and link.a in at and link.b in at:
            link = replace(link, km=round(great_circle_km(at[link.a], at[link.b]), 2))
        kept.append((place, link))
    return assemble(source, kept, nodes, one_line(name))
