"""Waveplane's own formats: the YAML topology, and a table of links."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import yaml

from waveplane.formats.contents import FileContents, assemble
from waveplane.formats.decoders.records import Cell, Keys, Record
from waveplane.formats.decoders.source import Source, bad_file
from waveplane.formats.decoders.tables import find_delimiter, read_table
from waveplane.formats.decoders.yamltree import YamlNode, read_yaml
from waveplane.formats.devices import split_key, with_device
from waveplane.formats.networks import spectrum
from waveplane.formats.networks.importing import join_directions
from waveplane.formats.networks.line_system import with_line_system
from waveplane.formats.networks.serialisation import network_document
from waveplane.formats.pools import read_pools
from waveplane.formats.vocabulary import LINK_KEYS, NODE_KEYS, length_km
from waveplane.model.network import DEFAULT_WAVELENGTH_RATE, MAX_TAG, Fibres, Link, Network, Node

_TOP_KEYS = Keys(
    {
        "name": (),
        "wavelengths": ("channels", "lambdas"),
        "wavelength_rate": (),
        "fibres": ("fibers",),
        "grid": (),
        "modes": (),
        "margin_db": (),
        "line": (),
        "nodes": (),
        "links": (),
    },
    required=["links"],
)
_YAML = re.compile(
    r"""\A\s*\{|^[ ]*["']?(links|nodes)["']?[ ]*:(\s|[#&][^\n]*\n)*+[-\[]""",
    re.MULTILINE | re.IGNORECASE,
)


def is_yaml(source: Source) -> bool:
    return _YAML.search(source.text) is not None


def is_link_table(source: Source) -> bool:
    return find_delimiter(source, LINK_KEYS) is not None


def read_link_table(source: Source) -> FileContents:
    rows = read_table(source, LINK_KEYS)
    return assemble(source, join_directions(source, rows, map(link_from, rows)))


def read_network_yaml(source: Source) -> FileContents:
    root = read_yaml(source)
    top = root.as_mapping(_TOP_KEYS, "the topology")
    if "links" not in top:
        raise bad_file(source.name, "the key 'links' is missing")
    link_trees = top.pop("links").as_list("'links'")
    node_trees = top.pop("nodes").as_list("'nodes'") if "nodes" in top else ()
    grid, modes = top.pop("grid", None), top.pop("modes", None)
    line = top.pop("line", None)
    settings = Record(root.place, {key: value.as_cell(key) for key, value in top.items()})
    wavelengths = _wavelengths(settings["wavelengths"])
    fibres = settings["fibres"].choice(Fibres) or Fibres.PAIR
    nodes = [(tree.place, _node(tree)) for tree in node_trees]
    records = [tree.as_record(LINK_KEYS, "a link") for tree in link_trees]
    listed = (link_from(record, wavelengths, fibres) for record in records)
    links = join_directions(source, records, listed, only_if_all=True)
    contents = assemble(source, links, nodes, settings["name"].scalar())
    contents = spectrum.with_grid_and_modes(source, contents, grid, modes, settings["margin_db"])
    return with_wavelength_rate(with_line_system(contents, line), settings["wavelength_rate"])


def with_wavelength_rate(contents: FileContents, cell: Cell) -> FileContents:
    """Set the network's wavelength rate from a cell, unless the cell is empty."""
    rate = spectrum.rate_in(cell)
    if rate is None:
        return contents
    return replace(contents, network=replace(contents.network, wavelength_rate=rate))


def _wavelengths(cell: Cell) -> int | None:
    count = cell.integer()
    if count is not None and count > MAX_TAG:
        raise cell.error(f"is more than the limit of {MAX_TAG} wavelengths")
    return count


def link_from(record: Record, wavelengths: int | None = None, fibres: Fibres = Fibres.PAIR) -> Link:
    own_wavelengths = _wavelengths(record["wavelengths"])
    return Link(
        a=record.required("a"),
        b=record.required("b"),
        id=record["id"].scalar(),
        km=length_km(record["km"], record.cells.get("length_unit")),
        wavelengths=wavelengths if own_wavelengths is None else own_wavelengths,
        fibres=record["fibres"].choice(Fibres) or fibres,
        a_port=record["a_port"].integer(least=1) or 0,
        b_port=record["b_port"].integer(least=1) or 0,
        srlgs=tuple(group for cell in record["srlgs"].split() if (group := cell.scalar())),
        blocked=spectrum.blocked_ranges(record["blocked"]),
        gsnr_db=record["gsnr_db"].number("db"),
    )


def _node(tree: YamlNode) -> Node:
    if tree.text:
        return Node(tree.text)
    tree, device = split_key(tree, "device")
    tree, ports = split_key(tree, "ports")
    node = with_device(node_from(tree.as_record(NODE_KEYS, "a node")), device)
    return replace(node, pools=read_pools(ports))


def node_from(record: Record) -> Node:
    ports = tuple(port for cell in record["client_ports"].split() if (port := cell.integer(1)))
    return Node(
        name=record.required("name"),
        dpid=_dpid(record["dpid"]),
        client_ports=ports if "client_ports" in record.cells else None,
        trunk_port=record["trunk_port"].integer(least=1) if "trunk_port" in record.cells else 0,
        lat=record["lat"].number("°"),
        lon=record["lon"].number("°"),
        transponders=record["transponders"].integer(),
        max_split=record["max_split"].integer(least=1),
        regenerators=record["regenerators"].integer() or 0,
    )


def _dpid(cell: Cell) -> int:
    """Switches print a datapath id as 16 hexadecimal digits, some with colons between pairs."""
    digits = cell.scalar().replace(":", "")
    decimal = cell.text.isdecimal() and not cell.text.startswith("0")
    if re.fullmatch(r"[0-9a-fA-F]{16}", digits) and not decimal:
        cell = Cell(f"0x{digits}", cell.place)
    return cell.integer(least=1) or 0


class _InlineMapping(dict[str, Any]):
    """A mapping that is written on one line."""


class _Dumper(yaml.SafeDumper):
    def increase_indent(self, flow: bool = False, indentless: bool = False) -> None:
        super().increase_indent(flow, False)


_Dumper.add_representer(
    _InlineMapping,
    lambda dumper, line: dumper.represent_mapping("tag:yaml.org,2002:map", line, True),
)


def _in_gbit(rate: int) -> str:
    return f"{rate / 1e9:.15g}G"


def _mode_entry(mode: dict[str, Any]) -> dict[str, Any]:
    given = {key: value for key, value in mode.items() if value is not None}
    return given | {key: _in_gbit(given[key]) for key in ("rate", "slot_rate") if key in given}


def lost_in_yaml(network: Network) -> Iterator[str]:
    if network.equipment:
        yield "YAML has no place for GNPy's tables, so signal quality will follow from the lengths"


def to_yaml(network: Network) -> str:
    """A topology file that reads back as the same network."""
    document = network_document(network)
    top: dict[str, Any] = {"name": network.name} if network.name else {}
    if network.wavelength_rate != DEFAULT_WAVELENGTH_RATE:
        top["wavelength_rate"] = _in_gbit(network.wavelength_rate)
    implied: dict[str, Any] = {"fibres": Fibres.PAIR.value, "srlgs": [], "blocked": []}
    implied["regenerators"] = 0
    if network.grid:
        top["grid"], implied["wavelengths"] = _InlineMapping(document["grid"]), network.grid.slots
    if network.margin_db is not None:
        top["margin_db"] = network.margin_db
    if network.line:
        top["line"] = _InlineMapping({k: v for k, v in document["line"].items() if v is not None})
    if network.modes:
        top["modes"] = [_InlineMapping(_mode_entry(mode)) for mode in document["modes"]]
    for key in ("wavelengths", "fibres"):
        values = {link[key] for link in document["links"]}
        if len(values) == 1 and (shared := values.pop()) != implied.get(key):
            top[key] = implied[key] = shared
    for section in ("nodes", "links"):
        # `trunk_port` is written even when null. If it were left out, reading the file back would
        # assign one.
        top[section] = [
            _InlineMapping(
                {k: v for k, v in entry.items() if v != implied.get(k) or k == "trunk_port"}
            )
            for entry in document[section]
        ]
    return yaml.dump(top, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=1 << 30)
