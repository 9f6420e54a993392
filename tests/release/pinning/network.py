"""The network of a pinned state. It is in islands, so that a fault on one leaves the rest alone."""

import yaml

LIT = "Zürich", "Palo Alto", "東京"
"""A triangle that works."""
CUT = "Kraków", "Brno", "Wien"
"""A triangle whose first node is cut off."""
SILENT = "São Paulo", "Lima", "Quito"
"""A triangle whose first switch has lost its controller."""
CROWDED = "Oslo", "Bergen", "Tromsø"
"""A line on which restoration takes the paths of others."""
PROTECTED = "Lyon", "Genève"
WORKS = "Genève", "Αθήνα"
"""The ends of the links that maintenance closes."""
REMOVED = "removed-1", "removed-2"
"""Links that a reload takes away."""


def side(a, b):
    return f"{a}-{b}"


def write_topology(path, without=()):
    links = [
        {"id": side(a, b), "a": a, "b": b, "km": km}
        for x, y, z in (LIT, CUT, SILENT)
        for a, b, km in ((x, y, 100), (x, z, 150.5), (y, z, 200))
    ]
    others = {
        "near": (*CROWDED[:2], 10),
        "detour": (*CROWDED[:2], 20),
        "far": (*CROWDED[1:], 10),
        **dict.fromkeys(REMOVED, (*PROTECTED, 10)),
        "working": (*PROTECTED, 20),
        "backup": (*PROTECTED, 30),
        "last-resort": (*PROTECTED, 40),
        "closing": (*WORKS, 10),
        "staying": (*WORKS, 20),
    }
    links += [{"id": name, "a": a, "b": b, "km": km} for name, (a, b, km) in others.items()]
    names = dict.fromkeys((*LIT, *CUT, *SILENT, *CROWDED, *PROTECTED, *WORKS))
    document = {
        "name": "Pinned",
        "wavelengths": 40,
        "nodes": [{"name": name, "client_ports": [1, 2, 3, 4], "trunk_port": 5} for name in names],
        "links": [link for link in links if link["id"] not in without],
    }
    text = yaml.safe_dump(document, allow_unicode=True, sort_keys=False, default_flow_style=None)
    path.write_text(text, encoding="utf-8")
