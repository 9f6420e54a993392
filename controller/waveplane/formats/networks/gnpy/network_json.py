"""GNPy's network JSON, plain and YANG, in and out.

It lists every element of the optical line and the one-way connections between them. A node is a
ROADM, and a link is the walk from one to the next, with the walk back.
"""

import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from waveplane.formats.contents import Reading
from waveplane.formats.decoders.jsontree import Json, is_json_with, read_json
from waveplane.formats.decoders.source import Source, bad_file, listed, quoted
from waveplane.formats.networks import importing as foreign
from waveplane.formats.networks.importing import Placed, Point
from waveplane.model.network import DEFAULT_WAVELENGTH_RATE, Fibres, Link, Network, Node

USUAL_SPAN_KM = 80.0
"""What GNPy takes a fibre of unknown length to be."""

_FIBRES = ("Fiber", "RamanFiber")
_TYPES = ("Roadm", "Transceiver", *_FIBRES, "Edfa", "Multiband_amplifier", "Fused")
_IN_KM = {"km": 1, "m": 1000}


def is_gnpy(source: Source) -> bool:
    return is_json_with(source, r'"elements"\s*:\s*\[')


def read_gnpy(source: Source) -> Reading:
    root = read_json(source).unwrapped("gnpy-network-topology:topology")
    entries = root["elements"].entries()
    line = _Line(foreign.by_id((entry["uid"].cell for entry in entries), entries), root)
    owners = line.owners()
    sites = [line.elements[uid] for uid, owner in owners.items() if uid == owner]
    if not sites:
        raise bad_file(source.name, "there is no Roadm or Transceiver among the elements")
    places = [site["metadata"]["location"] for site in sites]
    cities = [place["city"].cell.text for place in places]
    counts = Counter(cities)
    uids = [site["uid"].cell.text for site in sites]
    labels = [c if c and counts[c] == 1 else uid for c, uid in zip(cities, uids, strict=True)]
    named = dict(zip(uids, foreign.unique_names(source, labels), strict=True))
    names = {uid: named[owner] for uid, owner in owners.items()}
    points = [foreign.point(at["longitude"].cell, at["latitude"].cell) for at in places]
    nodes = located(source, list(named.values()), points)
    links = foreign.paired(source, list(line.arcs(names)))
    if unused := line.unused(names):
        source.warn(f"these elements are on no line between two nodes: {listed(unused)}")
    settings = (key for site in sites for key, value in site["params"].fields().items() if value)
    foreign.not_honoured(source, "the ROADMs' optical settings", settings)
    placed = [(site.place, node) for site, node in zip(sites, nodes, strict=True)]
    reading = foreign.adopt(source, placed, links, root["network_name"].cell.text)
    return replace(reading, aliases=names)


def located(source: Source, names: Sequence[str], points: Sequence[Point | None]) -> list[Node]:
    """GNPy puts a site with no position at 0, 0. In a sketch on a grid, that is a position."""
    given = [each for each in points if each and each != (0, 0)]
    if not given or any(x % 1 or y % 1 for x, y in given):
        points = [None if each == (0, 0) else each for each in points]
    return foreign.located(source, names, points, degrees=True)


def _unprefixed(value: Json) -> str:
    """YANG may put its module's name before an identity."""
    return value.cell.text.rpartition(":")[2]


class _Line:
    def __init__(self, elements: Mapping[str, Json], root: Json) -> None:
        self.elements = elements
        self._types = {uid: _unprefixed(e["type"]).casefold() for uid, e in elements.items()}
        known = {kind.casefold(): kind for kind in _TYPES}
        for uid, kind in self._types.items():
            self._types[uid] = known.get(kind, "")
            if kind not in known:
                raise elements[uid]["type"].cell.error(f"is not one of {', '.join(_TYPES)}")
        self._onward: dict[str, dict[str, None]] = {uid: {} for uid in elements}
        for connection in root["connections"].entries():
            start, end = connection["from_node"].cell, connection["to_node"].cell
            foreign.look_up(end, elements, "an element")
            foreign.look_up(start, self._onward, "an element")[end.text] = None
        crossed: set[str] = set()
        self._walks = [
            self._walk(uid, first, crossed)
            for uid in elements
            if self._is_end(uid)
            for first in self._onward[uid]
        ]

    def _is_end(self, uid: str) -> bool:
        return self._types[uid] in ("Roadm", "Transceiver")

    def _walk(self, start: str, uid: str, crossed: set[str]) -> list[str]:
        """The elements from one end to the next, or to where the line stops short."""
        walk = [start, uid]
        while not self._is_end(uid) and self._onward[uid]:
            if uid in crossed or len(self._onward[uid]) > 1:
                cause = f"the line branches or loops at {quoted(uid)}, which is not a Roadm"
                raise bad_file(self.elements[uid].place, cause)
            crossed.add(uid)
            walk.append(uid := next(iter(self._onward[uid])))
        return walk

    def owners(self) -> dict[str, str]:
        """The element that stands for each end's node: a transceiver's ROADM, if it has one."""
        owners = {uid: uid for uid in self.elements if self._is_end(uid)}
        for walk in self._walks:
            ends = {self._types[uid]: uid for uid in (walk[0], walk[-1])}
            if ends.keys() == {"Roadm", "Transceiver"} and not self._fibres(walk):
                owners[ends["Transceiver"]] = ends["Roadm"]
        return owners

    def arcs(self, names: Mapping[str, str]) -> Iterator[Placed[Link]]:
        for walk in self._walks:
            start, end, fibres = walk[0], walk[-1], self._fibres(walk)
            if end in names and (fibres or names[start] != names[end]):
                km = round(sum(map(_km, fibres)), 6)
                yield self.elements[walk[1]].place, Link(names[start], names[end], km=km)

    def unused(self, names: Mapping[str, str]) -> list[str]:
        used = {uid for walk in self._walks if walk[-1] in names for uid in walk}
        return [uid for uid in self.elements if uid not in used and uid not in names]

    def _fibres(self, walk: Sequence[str]) -> list[Json]:
        return [self.elements[uid] for uid in walk if self._types[uid] in _FIBRES]


def _km(fibre: Json) -> float:
    length, unit = fibre["params"]["length"].cell, fibre["params"]["length_units"]
    number = length.number()
    if number is None or number < 0:
        raise length.error("is not a length")
    if _unprefixed(unit) not in _IN_KM:
        raise unit.cell.error("is not km or m")
    return number / _IN_KM[_unprefixed(unit)]


def to_gnpy(network: Network) -> str:
    """A ROADM and a transceiver for each node, and a standard fibre each way for each link.

    GNPy's automatic design cuts the fibres into spans and adds the amplifiers.
    """
    elements: list[dict[str, Any]] = []
    connections = []
    for node in network.nodes:
        location: dict[str, Any] = {"city": node.name, "region": ""}
        if node.lat is not None and node.lon is not None:
            location |= {"latitude": round(node.lat, 6), "longitude": round(node.lon, 6)}
        roadm, transceiver = f"roadm {node.name}", f"trx {node.name}"
        for uid, kind in ((transceiver, "Transceiver"), (roadm, "Roadm")):
            elements.append({"uid": uid, "type": kind, "metadata": {"location": location}})
        connections += [(transceiver, roadm), (roadm, transceiver)]
    for number, link in enumerate(network.links, 1):
        km = USUAL_SPAN_KM if link.km is None else max(round(link.km, 6), 0.001)
        params = {"length": km, "length_units": "km", "loss_coef": 0.2}
        for a, b in ((link.a, link.b), (link.b, link.a)):
            uid = f"fiber ({a} -> {b})-{number}"
            elements.append({"uid": uid, "type": "Fiber", "type_variety": "SSMF", "params": params})
            connections += [(f"roadm {a}", uid), (uid, f"roadm {b}")]
    document = {
        **({"network_name": network.name} if network.name else {}),
        "elements": elements,
        "connections": [{"from_node": start, "to_node": end} for start, end in connections],
    }
    return json.dumps(document, indent=2, ensure_ascii=False) + "\n"


def lost_in_gnpy(network: Network) -> Iterator[str]:
    """What `to_gnpy` has to invent or leave out."""
    nodes, links = network.nodes, network.links
    if unmeasured := listed(link.id for link in links if link.km is None):
        yield f"GNPy needs lengths, so these links are given {USUAL_SPAN_KM:g} km: {unmeasured}"
    stated = {
        "wavelengths": any(link.wavelengths is not None for link in links),
        "wavelength_rate": network.wavelength_rate != DEFAULT_WAVELENGTH_RATE,
        "fibres": any(link.fibres is Fibres.SINGLE for link in links),
        "srlgs": any(link.srlgs for link in links),
        "transponders": any(node.transponders is not None for node in nodes),
        "max_split": any(node.max_split is not None for node in nodes),
    }
    if lost := listed(key for key, present in stated.items() if present):
        yield f"GNPy's format has no place for {lost}"
