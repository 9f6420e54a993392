"""The networks that the `topohub` package holds, as `topohub:GROUP/NAME`."""

import json
import math
from collections.abc import Mapping
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from typing import Any

from waveplane.formats.networks.foreign import adopt, are_degrees, unique_names
from waveplane.formats.networks.reading import Reading
from waveplane.formats.source import Source, bad_file
from waveplane.formats.traffic import Flow, traffic_demands
from waveplane.model.errors import suggest
from waveplane.model.network import Link, Node

PREFIX = "topohub:"


def catalogue() -> dict[str, Path]:
    """The file of each network, by a name such as `sndlib/polska`."""
    root = Path(str(files("topohub") / "data"))
    paths = sorted(root.rglob("*.json"))
    return {path.relative_to(root).as_posix().removesuffix(".json"): path for path in paths}


def read_topohub(name: str) -> Reading:
    known = catalogue()
    key = name if name in known else _find(name, known)
    return read_node_link(Source(PREFIX + key), json.loads(known[key].read_bytes()))


def _find(name: str, known: Mapping[str, Path]) -> str:
    """Letter case does not matter, and the group may be left out where only one has the name."""
    found = [key for key in known if f"/{key}".casefold().endswith(f"/{name}".casefold())]
    if len(found) == 1:
        return found[0]
    if found:
        choices = " or ".join(PREFIX + key for key in found[:5])
        raise bad_file(PREFIX + name, f"several networks have that name; write {choices}")
    hint = suggest(name, known if "/" in name else (key.partition("/")[2] for key in known))
    raise bad_file(PREFIX + name, f"no such network{hint or '; names look like sndlib/polska'}")


def read_node_link(source: Source, graph: Mapping[str, Any]) -> Reading:
    """Read topohub's node-link data, in which every node has `pos` and every edge `dist`."""
    labels = (str(node.get("name") or "").strip() or str(node["id"]) for node in graph["nodes"])
    points = {node["id"]: (node["pos"][0], node["pos"][1]) for node in graph["nodes"]}
    names = dict(zip(points, unique_names(source, labels), strict=True))
    edges = [(edge["source"], edge["target"], float(edge["dist"])) for edge in graph["edges"]]
    # Synthetic networks lie on a plane measured in km. For pixels, topohub's `dist` is the distance
    # on the globe between points that are not on it.
    planar = all(abs(math.dist(points[a], points[b]) - km) < 0.05 for a, b, km in edges)
    geographic = not planar and are_degrees(list(points.values()))
    measured = planar or geographic
    if not measured:
        source.warn("the coordinates are pixels, so nodes have no position and links no length")
    nodes = [
        Node(names[key], lat=y, lon=x) if geographic else Node(names[key])
        for key, (x, y) in points.items()
    ]
    links = [Link(names[a], names[b], km=km if measured else None) for a, b, km in edges]
    by_text = {str(key): name for key, name in names.items()}
    flows = [
        Flow(by_text[a], (by_text[b],), amount)
        for a, row in graph["graph"].get("demands", {}).items()
        for b, amount in row.items()
    ]
    demands = traffic_demands(source, flows) or None
    reading = adopt(source, nodes, links, str(graph["graph"].get("name", "")))
    return replace(reading, demands=demands, per_lightpath=1)
