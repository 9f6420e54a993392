"""Random topologies, changes to them, and requests. All are small, so that they get in each
other's way. A topology is the plain data that the judge reads."""

import copy
from dataclasses import replace

from waveplane.model.build import build_network, with_spectrum
from waveplane.model.constraints import Assignment, Constraints, Diversity, Metric
from waveplane.model.network import Fibres, Link, Node
from waveplane.model.optics.pools import PortPool
from waveplane.model.optics.spectrum import Grid, Mode
from waveplane.model.reservation import Endpoint, Protection, Request

G = 10**9
RATES = [10 * G, 10 * G, 40 * G, 60 * G, 100 * G, 130 * G, 220 * G]
NAMES = "ABCDEFG"

_NODE_VALUES = {
    "ports": [[1, 2], [1, 2], [1], [2, 3], [1, 2, 3], []],
    "trunk": [9, 9, 9, 9, 9, 8, None],
    "transponders": [None, None, None, None, None, 1, 2, 3, 4],
    "max_split": [None, None, 1, 2],
}
_LINK_VALUES = {
    "km": [None, 0, 50, 100, 100, 100, 200, 200, 400],
    "wavelengths": [1, 2, 2, 3, 3, 4],
    "single": [False, False, False, True],
    "srlgs": [[], [], [], [], ["duct"], ["bridge"], ["duct", "bridge"]],
}
_MODES = {
    "near": {"slot_rate": 100 * G, "reach_km": 150},
    "mid": {"slot_rate": 50 * G, "reach_km": 350},
    "far": {"rate": 100 * G, "ghz": 37.5},
    "fast": {"rate": 200 * G, "ghz": 25, "reach_km": 250},
}
_OSNR = {"far": {"gbaud": 32, "osnr_db": 16}, "fast": {"gbaud": 25, "osnr_db": 19}}
_GSNR = [19, 21, 22, 22, 24, 27]
_POOLS = [0, 1, 1, 2]
_BLOCKED = [[], [], [], [(191.35, 191.36)], [(191.3, 191.33), (191.43, 191.45)]]
_SLOTS = 12
_PORT_POOLS = [
    [],
    [[9, [1, 2, 7], ""]],
    [[9, [5, 6], ""], [9, [1, 7], "acme"], [6, [7, 8], ""]],
    [[6, [1, 2, 3], ""], [7, [1, 7], ""], [1, None, "acme"]],
    [[2, None, "acme"]],
]


def _draw(rng, values):
    return {key: rng.choice(choices) for key, choices in values.items()}


def _line_port(rng, topology):
    used = {link[end] for link in topology["links"].values() for end in ("a_port", "b_port")}
    return rng.choice([port for port in rng.sample(range(100, 30_000), 40) if port not in used])


def _add_link(rng, topology, a, b):
    """Ids are few, so one that has gone may come back, perhaps between other nodes."""
    name = next(f"k{n}" for n in range(100) if f"k{n}" not in topology["links"])
    port = _line_port(rng, topology)
    ends = {"a": a, "b": b, "a_port": port, "b_port": port + 30_000}
    topology["links"][name] = ends | _draw(rng, _LINK_VALUES)
    if topology.get("grid"):
        topology["links"][name] |= _draw_spectrum(rng)


def _draw_spectrum(rng):
    return {"wavelengths": rng.choice([5, 8, _SLOTS, _SLOTS]), "blocked": rng.choice(_BLOCKED)}


def _draw_modes(rng):
    return dict(rng.sample(sorted(_MODES.items()), rng.choice([0, 2, 3, 4, 4])))


def _with_noise(rng, topology):
    """Measure each link, and give each node regenerators, unless it has them already."""
    for link in topology["links"].values():
        link.setdefault("gsnr_db", rng.choice(_GSNR))
    for node in topology["nodes"].values():
        node.setdefault("regenerators", rng.choice(_POOLS))
    modes = {name: mode | _OSNR.get(name, {}) for name, mode in topology["modes"].items()}
    return topology | {"modes": modes, "noisy": True}


def with_pools(rng, topology):
    """Draw some nodes' pools of VLAN ids, and their ports that are a tenant's, anew."""
    for node in topology["nodes"].values():
        pools = node.get("pools", []) if rng.random() < 0.6 else rng.choice(_PORT_POOLS)
        node["pools"] = [each for each in pools if each[1] or each[0] in node["ports"]]
    return topology | {"pooled": True}


def random_topology(rng, flex=False, noisy=False):
    """A ring, with chords and parallel links."""
    names = NAMES[: rng.randint(3, 6)]
    nodes = {name: _draw(rng, _NODE_VALUES) for name in names}
    topology = {"rate": 100 * G, "nodes": nodes, "links": {}}
    if flex:
        topology |= {"grid": {"guard": rng.choice([0, 0, 1])}, "modes": _draw_modes(rng)}
    for index, name in enumerate(names):
        _add_link(rng, topology, names[index - 1], name)
    for _ in range(rng.randint(1, 4)):
        _add_link(rng, topology, *rng.sample(names, 2))
    return _with_noise(rng, topology) if noisy else topology


def changed_topology(rng, topology):
    topology = copy.deepcopy(topology)
    nodes, links = topology["nodes"], topology["links"]
    for _ in range(rng.choice([1, 1, 2, 3, 6])):
        node, link, what = rng.choice(list(nodes)), rng.choice(list(links)), rng.random()
        if "noisy" in topology and rng.random() < 0.4:
            nodes[node]["regenerators"] = rng.choice(_POOLS)
            links[link]["gsnr_db"] = rng.choice(_GSNR)
        elif "grid" in topology and rng.random() < 0.3:
            _change_spectrum(rng, topology, links[link])
        elif what < 0.35:
            key = rng.choice(list(_LINK_VALUES))
            links[link][key] = rng.choice(_LINK_VALUES[key])
        elif what < 0.62:
            key = rng.choice([*_NODE_VALUES, "transponders"])
            nodes[node][key] = rng.choice(_NODE_VALUES[key])
        elif what < 0.70:
            topology["rate"] = rng.choice([50 * G, 100 * G, 200 * G])
        elif what < 0.73:
            links[link]["a_port"] = _line_port(rng, topology)
        elif what < 0.83 and len(links) > 3:
            del links[link]
        elif what < 0.93 and len(links) < 11:
            _add_link(rng, topology, *rng.sample(list(nodes), 2))
        elif (name := rng.choice(NAMES)) not in nodes:
            for neighbour in rng.sample(list(nodes), 2):
                _add_link(rng, topology, name, neighbour)
            nodes[name] = _draw(rng, _NODE_VALUES)
        elif len(nodes) > 3:
            gone = [key for key, each in links.items() if name in (each["a"], each["b"])]
            if len(links) - len(gone) > 1:
                del nodes[name]
                for key in gone:
                    del links[key]
    if "pooled" in topology:
        return with_pools(rng, topology)
    return _with_noise(rng, topology) if "noisy" in topology else topology


def _change_spectrum(rng, topology, link):
    if (what := rng.random()) < 0.5:
        link |= _draw_spectrum(rng)
    elif what < 0.8:
        topology["modes"] = _draw_modes(rng)
    else:
        topology["grid"] = rng.choice([{"guard": 0}, {"guard": 1}, None])


def as_network(topology):
    nodes = [
        Node(
            name,
            client_ports=tuple(node["ports"]),
            trunk_port=node["trunk"],
            transponders=node["transponders"],
            max_split=node["max_split"],
            regenerators=node.get("regenerators", 0),
            pools=tuple(
                PortPool(port, tuple((vlan, vlan) for vlan in vlans or ()), tenant)
                for port, vlans, tenant in node.get("pools", ())
            ),
        )
        for name, node in topology["nodes"].items()
    ]
    links = [
        Link(
            id=name,
            fibres=Fibres.SINGLE if link["single"] else Fibres.PAIR,
            srlgs=tuple(link["srlgs"]),
            gsnr_db=link.get("gsnr_db"),
            blocked=tuple(link.get("blocked", ())),
            **{key: link[key] for key in ("a", "b", "km", "wavelengths", "a_port", "b_port")},
        )
        for name, link in topology["links"].items()
    ]
    grid = topology.get("grid") and Grid(_SLOTS, **topology["grid"])
    modes = [Mode(name, **mode) for name, mode in topology.get("modes", {}).items()]
    network = with_spectrum(build_network(links, nodes), grid, modes)
    return replace(network, wavelength_rate=topology["rate"])


def random_constraints(rng, topology, ends):
    if rng.random() < 0.4:
        return Constraints()
    others = [name for name in topology["nodes"] if name not in ends]
    links = list(topology["links"])
    choices = {
        "wavelength": rng.randint(1, 2),
        "include_nodes": tuple(rng.sample(others, min(len(others), rng.choice([1, 1, 2])))),
        "include_links": (rng.choice(links),),
        "avoid_nodes": tuple(rng.sample(others, min(len(others), 1))),
        "avoid_links": tuple(rng.sample(links, rng.randint(1, 2))),
        "max_km": rng.choice([100.0, 200.0, 300.0, 500.0]),
        "max_hops": rng.randint(1, 3),
        "metric": rng.choice(list(Metric)),
        "assignment": rng.choice(list(Assignment)),
    }
    chosen = dict(rng.sample(list(choices.items()), rng.choice([1, 1, 2, 3])))
    if rng.random() < 0.2:
        chosen |= {"diverse": "g", "diversity": rng.choice([None, *Diversity])}
    if "grid" in topology and rng.random() < 0.6:
        spectral = {
            "capacity": rng.choice([40 * G, 150 * G, 200 * G, 300 * G]),
            "mode": rng.choice(list(_MODES)),
            "frequency": rng.choice([191.35, 191.35625, 191.4]),
        }
        chosen = dict(list(chosen.items())[1:] + rng.sample(list(spectral.items()), 1))
    if "widths" in topology and rng.random() < 0.6:
        chosen["width"] = rng.choice([25.0, 40.0, 62.5])
    return Constraints(**chosen)


def random_times(rng, now):
    """A start and a duration. Starts lie on a grid, so that windows often just touch."""
    start = None if rng.random() < 0.5 else now // 10 * 10 + 10 * rng.randint(1, 12)
    return start, rng.choice([None, 10, 20, 40, 80, 160, 160])


def random_mix(rng):
    """What one run asks for most. Like requests compete in ways that a wide mix seldom shows."""
    kinds = ["lightpath", "lightpath", "tree", "circuit", "circuit"]
    return {
        "kinds": rng.choice([kinds, kinds, ["circuit"], ["circuit", *kinds[1:]], kinds[1:3]]),
        "protections": [None] * rng.choice([1, 5, 12]) + list(Protection),
        "rates": rng.choice([RATES, RATES, RATES[:4]]),
    }


def random_request(rng, topology, now, mix):
    kind = rng.choice(mix["kinds"])
    count = min(len(topology["nodes"]), rng.randint(3, 4)) if kind == "tree" else 2
    names = rng.sample(list(topology["nodes"]), count)
    if "pooled" in topology and rng.random() < 0.3:  # two ends, or two leaves, on one node
        names[-1] = names[-2]
    source, *destinations = (
        Endpoint(name, *rng.choice([(None, None)] * 18 + [(1, None), (None, 7)])) for name in names
    )
    start, duration = random_times(rng, now)
    return Request(
        source,
        tuple(destinations),
        one_way=kind == "tree" or rng.random() < 0.3,
        start=start,
        duration=duration,
        constraints=random_constraints(rng, topology, names),
        rate=rng.choice(mix["rates"]) if kind == "circuit" else None,
        protection=rng.choice(mix["protections"]) if kind != "tree" else None,
        priority=rng.choice([0, 0, 0, 3, 7]),
    )
