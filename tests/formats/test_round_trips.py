"""Random networks and demands, written in each format and spelling, read back the same."""

import csv
import io
import json
import random
from collections import Counter
from datetime import UTC, datetime
from itertools import combinations

import networkx as nx
import pytest
import yaml
from tests.support.third_party_files import write, write_workbook

from waveplane import Link, build_network
from waveplane.formats.demands.files import read_demands
from waveplane.formats.topology import read_topology, save_topology
from waveplane.formats.traffic import in_lightpaths
from waveplane.formats.vocabulary import BITS_IN, DEMAND_KEYS, KM_IN, LINK_KEYS, NODE_KEYS

NAMES = ["Ash", "NO", "007", "Köln", "서울", "R&D", "St.Paul", "n-1", "12", "Zürich"]
SEEDS = range(8)


def random_network(rng):
    names = rng.sample(NAMES, rng.randint(4, 7))
    pairs = {tuple(sorted((name, rng.choice(names[:i])))) for i, name in enumerate(names) if i}
    pairs |= set(rng.sample(list(combinations(sorted(names), 2)), 2))
    return build_network(
        Link(a, b, km=rng.randint(8, 12_000) / 4, wavelengths=rng.randint(1, 96))
        for a, b in sorted(pairs)
    )


def spellings(keys, key):
    return [written for written, meant in keys.written.items() if meant == key]


def styled(rng, words):
    return rng.choice([words, words.upper(), words.title(), words.replace(" ", "_")])


def heading(rng, keys, key):
    return styled(rng, rng.choice(spellings(keys, key)))


def length_heading(rng):
    """A heading of lengths, and the kilometres in its unit."""
    stem = rng.choice(spellings(LINK_KEYS, "km"))
    if not (unit := LINK_KEYS.unit(stem)):
        unit = rng.choice(list(KM_IN))
        stem = rng.choice(["{} ({})", "{}_{}", "{} in {}"]).format(stem, unit)
    return styled(rng, stem), KM_IN[unit]


def save_rows(rng, folder, rows, kind):
    if kind in ("xlsx", "xls"):
        return write_workbook(folder / f"file.{kind}", {"Sheet": rows})
    text = io.StringIO()
    mark = "," if kind == ";" else "."
    cells = [[f"{c:.6f}".replace(".", mark) if type(c) is float else c for c in r] for r in rows]
    csv.writer(text, delimiter=kind, lineterminator=rng.choice(["\n", "\r"])).writerows(cells)
    title = rng.choice(["", "Plan for 2027\n\n"])
    return write(folder, title + text.getvalue(), encoding=rng.choice(["utf-8-sig", "utf-16"]))


def link_rows(rng, network):
    length, km = length_heading(rng)
    a, b, count = (heading(rng, LINK_KEYS, key) for key in ("a", "b", "wavelengths"))
    rows = [[a, b, length, count], *([k.a, k.b, k.km / km, k.wavelengths] for k in network.links)]
    order = rng.sample(range(4), 4)
    return [[row[i] for i in order] for row in rows]


def matrix_rows(rng, names, values):
    keep = rng.choice([lambda i, j: True, lambda i, j: i < j, lambda i, j: i > j])
    both = values | {(b, a): value for (a, b), value in values.items()}
    body = (
        [a, *(both.get((a, b), 0) if keep(i, j) else "-" for j, b in enumerate(names))]
        for i, a in enumerate(names)
    )
    return [["", *names], *body]


def as_graph(rng, network):
    (length, km), count = length_heading(rng), heading(rng, LINK_KEYS, "wavelengths")
    length = "".join(c if c.isalnum() else "_" for c in length)
    graph = nx.Graph()
    for k in network.links:
        graph.add_edge(k.a, k.b, **{length: k.km / km, count.replace(" ", "_"): k.wavelengths})
    return rng.choice([graph, graph.to_directed()])


def saved(network, path):
    save_topology(network, path)
    return path


def yaml_text(rng, network):
    header, *rows = link_rows(rng, network)
    return yaml.safe_dump({"links": [dict(zip(header, row, strict=True)) for row in rows]})


def sndlib_text(network, directed, wanted=()):
    arcs = [(k.a, k.b) for k in network.links] + [(k.b, k.a) for k in network.links] * directed
    sections = {
        "NODES": network.nodes_by_name,
        "LINKS": [f"L{n} ( {a} {b} ) 0 0 0 0 ( )" for n, (a, b) in enumerate(arcs)],
        "DEMANDS": [
            f"D{n} ( {a} {b} ) 1 {wanted[a, b]} UNLIMITED" for n, (a, b) in enumerate(wanted)
        ],
    }
    return "".join(f"{title} (\n" + "\n".join(lines) + "\n)\n" for title, lines in sections.items())


def sndlib_xml(network, wanted=()):
    def ends(a, b):
        return f"<source>{a}</source><target>{b}</target>"

    nodes = "".join(f'<node id="{name}"/>' for name in network.nodes_by_name)
    links = "".join(f'<link id="{k.id}">{ends(k.a, k.b)}</link>' for k in network.links)
    demands = "".join(
        f"<demand id='{a}{b}'>{ends(a, b)}<demandValue>{wanted[a, b]}</demandValue></demand>"
        for a, b in wanted
    )
    structure = f"<networkStructure><nodes>{nodes}</nodes><links>{links}</links></networkStructure>"
    return f"<network>{structure}<demands>{demands}</demands></network>".replace("&", "&amp;")


def net2plan(network, wanted=()):
    nodes = "".join(f'<node id="{name}" name="{name}"/>' for name in network.nodes_by_name)
    links = "".join(
        f'<link originNodeId="{a}" destinationNodeId="{b}" lengthInKm="{k.km}" '
        f'capacity="{k.wavelengths}"/>'
        for k in network.links
        for a, b in ((k.a, k.b), (k.b, k.a))
    )
    demands = "".join(
        f'<demand ingressNodeId="{a}" egressNodeId="{b}" offeredTraffic="{wanted[a, b]}"/>'
        for a, b in wanted
    )
    layer = f'<layer id="0" linkCapacityUnitsName="slots">{links}{demands}</layer>'
    return f'<network version="5">{nodes}{layer}</network>'.replace("&", "&amp;")


def gnpy_sheets(network):
    return {
        "Nodes": [["City", "Type"], *([name, "ROADM"] for name in network.nodes_by_name)],
        "Links": [
            ["Node A", "Node Z", "Distance (km)"],
            *([k.a, k.b, k.km] for k in network.links),
        ],
    }


def network_files(rng, folder, network):
    """Yield each file, and how many of a link's ends, length and wavelengths it holds."""
    names, lengths = list(network.nodes_by_name), {(k.a, k.b): k.km for k in network.links}
    for kind in (",", ";", "\t", "|", "xlsx", "xls"):
        yield save_rows(rng, folder, link_rows(rng, network), kind), 3
        yield save_rows(rng, folder, matrix_rows(rng, names, lengths), kind), 2
    for delimiter in " ,\t":
        lines = (delimiter.join([k.a, k.b, str(k.km)]) for k in network.links)
        yield write(folder, "\n".join(lines)), 2
    yield write(folder, yaml_text(rng, network)), 3
    for lines in (nx.generate_gml, nx.generate_graphml, nx.generate_edgelist):
        graph = as_graph(rng, network)
        graph = graph.to_undirected() if lines is nx.generate_edgelist else graph
        yield write(folder, "\n".join(lines(graph))), 3
    yield write(folder, nx.node_link_data(as_graph(rng, network), edges="edges")), 3
    yield write(folder, nx.adjacency_data(as_graph(rng, network))), 3
    yield saved(network, folder / "file.yaml"), 3
    yield saved(network, folder / "file.graphml"), 3
    yield saved(network, folder / "file.json"), 2
    yield write_workbook(folder / "file.xlsx", gnpy_sheets(network)), 2
    yield write(folder, net2plan(network)), 3
    yield write(folder, sndlib_text(network, rng.random() < 0.5)), 1
    yield write(folder, sndlib_xml(network)), 1


def links_of(network, fields):
    found = ((frozenset((k.a, k.b)), round(k.km or 0, 3), k.wavelengths) for k in network.links)
    return Counter(link[:fields] for link in found)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_network_reads_back_from_every_format(tmp_path, seed):
    rng = random.Random(seed)
    network = random_network(rng)
    for path, fields in network_files(rng, tmp_path, network):
        found = read_topology(path).network
        assert links_of(found, fields) == links_of(network, fields), path.read_bytes()[:500]
        assert found.nodes_by_name.keys() == network.nodes_by_name.keys()


def demand_files(rng, folder, network, wanted):
    for kind in (",", ";", "\t", "|", "xlsx", "xls"):
        keys = ("source", "destination", rng.choice(["count", "amount"]))
        header = [heading(rng, DEMAND_KEYS, key) for key in keys]
        yield save_rows(rng, folder, [header, *([*pair, n] for pair, n in wanted.items())], kind)
        yield save_rows(rng, folder, matrix_rows(rng, list(network.nodes_by_name), wanted), kind)
    yield write(folder, sndlib_text(network, False, wanted))
    yield write(folder, sndlib_xml(network, wanted))
    yield write(folder, net2plan(network, wanted))
    graph = as_graph(rng, network)
    graph.graph["demands"] = {a: {y: n for (x, y), n in wanted.items() if x == a} for a in graph}
    yield write(folder, nx.node_link_data(graph, edges="edges"))
    requests = [
        {
            "request-id": f"{a}{b}",
            "source": f"trx {a}",
            "destination": f"trx {b}",
            "path-constraints": {"te-bandwidth": {"path_bandwidth": n * 100e9}},
        }
        for (a, b), n in wanted.items()
    ]
    yield write(folder, json.dumps({"path-request": requests}))


@pytest.mark.parametrize("seed", SEEDS)
def test_demands_read_back_from_every_format(tmp_path, seed):
    rng = random.Random(seed)
    network = random_network(rng)
    pairs = rng.sample(list(combinations(network.nodes_by_name, 2)), 5)
    wanted = {pair: rng.randint(1, 40) for pair in pairs}
    for path in demand_files(rng, tmp_path, network, wanted):
        demands = in_lightpaths(read_demands(path, network)).demands
        found = Counter((frozenset((d.source, *d.destinations)), d.count) for d in demands)
        assert found == Counter((frozenset(p), n) for p, n in wanted.items()), path.read_bytes()[
            :500
        ]


@pytest.mark.parametrize("seed", SEEDS)
def test_rates_times_and_directions_read_back_in_every_spelling(tmp_path, seed):
    rng = random.Random(seed)
    network = build_network([Link("Ash", "Birch")])
    for form in (
        "%Y-%m-%dT%H:%M",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%d %b %Y %H:%M",
        "%B %d, %Y %H:%M",
        "%d-%b-%Y %H:%M",
    ):
        month, unit = rng.randint(1, 12), rng.choice(list(BITS_IN))
        start = datetime(2027, month, rng.randint(1, 12), rng.randint(0, 23), tzinfo=UTC)
        end = start.replace(day=rng.randint(13, 28))
        direction, answer = rng.choice(["one_way", "bidirectional"]), rng.choice(["yes", "no"])
        keys = ("source", "destination", "start", "end", direction)
        rows = [
            [*(heading(rng, DEMAND_KEYS, key) for key in keys), f"Bandwidth ({unit})"],
            ["Ash", "Birch", f"{start:{form}}", f"{end:{form}}", answer, 25],
        ]
        path = save_rows(rng, tmp_path, rows, rng.choice(",;\t"))
        [demand] = read_demands(path, network, zone=UTC).demands
        assert (demand.window.start, demand.window.end) == (start.timestamp(), end.timestamp())
        assert demand.one_way == ((direction == "one_way") == (answer == "yes"))
        assert demand.rate == 25 * BITS_IN[unit]


@pytest.mark.parametrize("keys", [NODE_KEYS, LINK_KEYS, DEMAND_KEYS])
def test_every_spelling_gives_its_own_key(keys):
    assert {written: keys.find(written.upper()) for written in keys.written} == keys.written
