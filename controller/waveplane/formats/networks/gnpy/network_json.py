"""Read and write GNPy's network JSON, in its plain and YANG forms.

The file lists every element of the optical line, and the one-way connections between them. Each
ROADM becomes a node. The chain of elements from one ROADM to the next, together with the chain
back, becomes a link.
"""

import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from waveplane.formats.contents import FileContents
from waveplane.formats.decoders.jsontree import JsonValue, is_json_with, read_json
from waveplane.formats.decoders.source import Source, bad_file, listed, quoted
from waveplane.formats.networks import importing
from waveplane.formats.networks.gnpy.services import is_services
from waveplane.formats.networks.importing import Point, WithPlace
from waveplane.formats.networks.serialisation import stated_keys
from waveplane.model.build import build_network
from waveplane.model.network import DEFAULT_WAVELENGTH_RATE, Fibres, Link, Network, Node

USUAL_SPAN_KM = 80.0
"""The length that GNPy assumes for a fibre that states none."""

_FIBRES = ("Fiber", "RamanFiber")
_TYPES = ("Roadm", "Transceiver", *_FIBRES, "Edfa", "Multiband_amplifier", "Fused")
_IN_KM = {"km": 1, "m": 1000}


def is_gnpy(source: Source) -> bool:
    return is_json_with(source, r'"elements"\s*:\s*\[')


def read_gnpy(source: Source) -> FileContents:
    root = read_json(source).holding("elements")
    entries = root["elements"].entries()
    graph = _ElementGraph(importing.by_id((entry["uid"].cell for entry in entries), entries), root)
    owners = graph.owners()
    sites = [graph.elements[uid] for uid, owner in owners.items() if uid == owner]
    if not sites:
        raise bad_file(source.name, "there is no Roadm or Transceiver among the elements")
    places = [site["metadata"]["location"] for site in sites]
    cities = [place["city"].cell.text for place in places]
    counts = Counter(cities)
    uids = [site["uid"].cell.text for site in sites]
    labels = [c if c and counts[c] == 1 else uid for c, uid in zip(cities, uids, strict=True)]
    named = dict(zip(uids, importing.unique_names(source, labels), strict=True))
    names = {uid: named[owner] for uid, owner in owners.items()}
    points = [importing.point(at["longitude"].cell, at["latitude"].cell) for at in places]
    nodes = sites_at(source, list(named.values()), points)
    links = importing.pair_arcs(source, list(graph.arcs(names)))
    if unused := graph.unused(names):
        source.warn(f"these elements are on no line between two nodes: {listed(unused)}")
    settings = (key for site in sites for key, value in site["params"].fields().items() if value)
    importing.warn_not_honoured(source, "the ROADMs' optical settings", settings)
    pools = [site["metadata"]["regenerators"].cell.integer() or 0 for site in sites]
    nodes = [replace(node, regenerators=pool) for node, pool in zip(nodes, pools, strict=True)]
    placed = [(site.place, node) for site, node in zip(sites, nodes, strict=True)]
    contents = importing.import_network(source, placed, links, root["network_name"].cell.text)
    return replace(contents, aliases=names, demands_apart=is_services(source))


def sites_at(source: Source, names: Sequence[str], points: Sequence[Point | None]) -> list[Node]:
    """Make nodes at their points, where (0, 0) usually means "no position".

    GNPy writes (0, 0) for a site with no position. If the other points are all whole numbers, the
    file is a sketch on a grid, and (0, 0) is a real position.
    """
    given = [each for each in points if each and each != (0, 0)]
    if not given or any(x % 1 or y % 1 for x, y in given):
        points = [None if each == (0, 0) else each for each in points]
    return importing.nodes_at(source, names, points, degrees=True)


def _unprefixed(value: JsonValue) -> str:
    """A YANG identity without the module name that may precede it."""
    return value.cell.text.rpartition(":")[2]


class _ElementGraph:
    """GNPy's elements and connections, as walks from one ROADM or transceiver to the next."""

    def __init__(self, elements: Mapping[str, JsonValue], root: JsonValue) -> None:
        self.elements = elements
        self._types = {uid: _unprefixed(e["type"]).casefold() for uid, e in elements.items()}
        known = {kind.casefold(): kind for kind in _TYPES}
        for uid, kind in self._types.items():
            self._types[uid] = known.get(kind, "")
            if kind not in known:
                raise elements[uid]["type"].cell.error(f"is not one of {', '.join(_TYPES)}")
        self._successors: dict[str, dict[str, None]] = {uid: {} for uid in elements}
        for connection in root["connections"].entries():
            start, end = connection["from_node"].cell, connection["to_node"].cell
            importing.look_up(end, elements, "an element")
            importing.look_up(start, self._successors, "an element")[end.text] = None
        crossed: set[str] = set()
        self._walks = [
            self._walk(uid, first, crossed)
            for uid in elements
            if self._is_end(uid)
            for first in self._successors[uid]
        ]

    def _is_end(self, uid: str) -> bool:
        return self._types[uid] in ("Roadm", "Transceiver")

    def _walk(self, start: str, uid: str, crossed: set[str]) -> list[str]:
        """The elements from one ROADM or transceiver to the next, or to a dead end."""
        walk = [start, uid]
        while not self._is_end(uid) and self._successors[uid]:
            if uid in crossed or len(self._successors[uid]) > 1:
                cause = f"the line branches or loops at {quoted(uid)}, which is not a Roadm"
                raise bad_file(self.elements[uid].place, cause)
            crossed.add(uid)
            walk.append(uid := next(iter(self._successors[uid])))
        return walk

    def owners(self) -> dict[str, str]:
        """Map each ROADM and transceiver to the element that represents its node.

        That is the element itself, except for a transceiver that is attached to a ROADM.
        """
        owners = {uid: uid for uid in self.elements if self._is_end(uid)}
        for walk in self._walks:
            ends = {self._types[uid]: uid for uid in (walk[0], walk[-1])}
            if ends.keys() == {"Roadm", "Transceiver"} and not self._fibres(walk):
                owners[ends["Transceiver"]] = ends["Roadm"]
        return owners

    def arcs(self, names: Mapping[str, str]) -> Iterator[WithPlace[Link]]:
        for walk in self._walks:
            start, end, fibres = walk[0], walk[-1], self._fibres(walk)
            if end in names and (fibres or names[start] != names[end]):
                km = round(sum(map(_km, fibres)), 6)
                yield self.elements[walk[1]].place, Link(names[start], names[end], km=km)

    def unused(self, names: Mapping[str, str]) -> list[str]:
        used = {uid for walk in self._walks if walk[-1] in names for uid in walk}
        return [uid for uid in self.elements if uid not in used and uid not in names]

    def _fibres(self, walk: Sequence[str]) -> list[JsonValue]:
        return [self.elements[uid] for uid in walk if self._types[uid] in _FIBRES]


def _km(fibre: JsonValue) -> float:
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
    # Ids and ports are lost only if reading the file back would assign others.
    bare = build_network((Link(k.a, k.b) for k in links), (Node(node.name) for node in nodes))

    def differs(section: str, key: str) -> bool:
        pairs = zip(getattr(network, section), getattr(bare, section), strict=True)
        return any(getattr(one, key) != getattr(other, key) for one, other in pairs)

    stated = {
        "link ids": differs("links", "id"),
        **{key: differs("links", key) for key in ("a_port", "b_port")},
        **{key: differs("nodes", key) for key in ("dpid", "client_ports", "trunk_port")},
        "ports": network.has_pools,
        "wavelengths": any(link.wavelengths is not None for link in links),
        "wavelength_rate": network.wavelength_rate != DEFAULT_WAVELENGTH_RATE,
        "fibres": any(link.fibres is Fibres.SINGLE for link in links),
        "srlgs": any(link.srlgs for link in links),
        "blocked": any(link.blocked for link in links),
        "gsnr_db": any(link.gsnr_db is not None for link in links),
        **stated_keys(network),
        "transponders": any(node.transponders is not None for node in nodes),
        "regenerators": any(node.regenerators for node in nodes),
        "device": any(node.device for node in nodes),
        "max_split": any(node.max_split is not None for node in nodes),
    }
    if lost := ", ".join(repr(key) for key, present in stated.items() if present):
        yield f"GNPy's format has no place for {lost}"
    if tiny := listed(link.id for link in links if link.km is not None and link.km < 0.001):
        yield f"GNPy needs lengths above zero, so these links are given 1 m: {tiny}"
