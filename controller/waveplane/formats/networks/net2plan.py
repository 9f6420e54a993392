"""Net2Plan's `.n2p` designs: the lowest layer's links, its demands, and the shared-risk groups."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from waveplane.formats.contents import FileContents
from waveplane.formats.decoders.records import Cell
from waveplane.formats.decoders.source import Source, listed
from waveplane.formats.decoders.xmltree import XmlElement, read_xml, root_tag
from waveplane.formats.networks import importing
from waveplane.formats.traffic import TrafficFlow, amount_in, with_traffic
from waveplane.model.demand import RateUnit
from waveplane.model.errors import InvalidInput
from waveplane.model.network import MAX_TAG, Link
from waveplane.model.rates import parse_rate

_ANYCAST = re.compile(r"ANYCAST[ _]?(ORIGIN|DESTINATION)", re.IGNORECASE)


def is_net2plan(source: Source) -> bool:
    marks = re.search(r"<(layer|physicalTopology|demandSet)\b", source.text)
    return marks is not None and root_tag(source) == "network"


def read_net2plan(source: Source) -> FileContents:
    root = read_xml(source)
    if root.all("layer"):
        sites, layer = root.all("node"), _lowest_layer(source, root)
        arcs, demands = layer.all("link"), layer.all("demand") + layer.all("multicastDemand")
    else:
        sites, layer = root.all("physicalTopology/node"), root
        arcs, demands = root.all("physicalTopology/link"), root.all("demandSet/demandEntry")
        for elements in (sites, arcs, demands):
            # Version 1 files refer to elements by position.
            for position, element in enumerate(elements):
                element.attributes["id"] = str(position)
    sites, arcs, demands = _without_anycast(source, sites, arcs, demands)
    labels = importing.unique_names(source, (s["name"].text or s["id"].text for s in sites))
    names = importing.by_id((site["id"] for site in sites), labels)
    nodes = importing.nodes_at(
        source, labels, [importing.point(s["xCoord"], s["yCoord"]) for s in sites]
    )
    optical = layer is not root and "WDM" in layer["name"].text.upper()
    groups = _groups(source, root, layer)
    links = [
        Link(
            importing.look_up(arc["originNodeId"], names),
            importing.look_up(arc["destinationNodeId"], names),
            km=_either(arc, "lengthInKm", "linkLengthInKm").number(),
            srlgs=tuple(groups.get(arc["id"].text, ())),
        )
        for arc in arcs
    ]
    if not any(link.km for link in links):  # Net2Plan's default length is zero
        links = [replace(link, km=None) for link in links]
    links = _with_capacities(source, layer, optical, arcs, links)
    down = [name for name, s in zip(labels, sites, strict=True) if s["isUp"].text == "false"]
    down += [f"{k.a}-{k.b}" for k, a in zip(links, arcs, strict=True) if a["isUp"].text == "false"]
    importing.warn_not_honoured(source, "the failed state of", down)
    _warn_of_constraints(source, layer, demands)
    importing.warn_of_assumed_degrees(source, nodes, links)
    contents = importing.import_network(
        source,
        [(site.place, node) for site, node in zip(sites, nodes, strict=True)],
        importing.pair_arcs(source, ((a.place, link) for a, link in zip(arcs, links, strict=True))),
        root["name"].text,
    )
    bits = _bits_in_unit(layer, optical)
    flows = [_flow(demand, names, bits or 1) for demand in demands]
    unit = RateUnit.BITS if bits else RateUnit.UNITS
    return with_traffic(contents, source, flows, unit) if flows else contents


def _without_anycast(
    source: Source, sites: list[XmlElement], arcs: list[XmlElement], demands: list[XmlElement]
) -> tuple[list[XmlElement], list[XmlElement], list[XmlElement]]:
    """Drop the virtual nodes that Net2Plan joins to every real one, to model anycast."""
    virtual = {s["id"].text: s["name"].text for s in sites if _ANYCAST.match(s["name"].text)}
    if not virtual:
        return sites, arcs, demands

    def is_real(element: XmlElement) -> bool:
        ends = (text for key, text in element.attributes.items() if "NodeId" in key)
        return not any(end in virtual for text in ends for end in text.split())

    source.warn(f"dropped Net2Plan's virtual nodes and their links: {listed(virtual.values())}")
    anycast = (demand["id"].text for demand in demands if not is_real(demand))
    importing.warn_not_honoured(source, "the anycast demands", anycast)
    real = [site for site in sites if site["id"].text not in virtual]
    return real, list(filter(is_real, arcs)), list(filter(is_real, demands))


def _either(element: XmlElement, attribute: str, older: str) -> Cell:
    """An attribute's value, under its older name if the element uses that."""
    return element[older if older in element.attributes else attribute]


def _lowest_layer(source: Source, root: XmlElement) -> XmlElement:
    """The physical layer. The links of an upper layer are demands on a lower one, not fibres."""
    couplings = root.all("layerCouplingDemand")
    carried = {c["upperLayerLinkId"].text for c in couplings if not c["upperLayerId"].text}
    upper = {coupling["upperLayerId"].text for coupling in couplings}

    def height(layer: XmlElement) -> tuple[bool, ...]:
        links = layer.all("link")
        above = layer["id"].text in upper or any(link["id"].text in carried for link in links)
        optical = "WDM" in layer["name"].text.upper()
        return not links, above, not optical, layer["isDefaultLayer"].text != "true"

    lowest, *others = sorted(root.all("layer"), key=height)
    if others:
        names = listed(layer["name"].text or layer["id"].text for layer in others)
        source.warn(f"only the lowest layer, {lowest['name'].text!r}, is read, and not {names}")
    return lowest


def _groups(source: Source, root: XmlElement, layer: XmlElement) -> dict[str, list[str]]:
    """The shared-risk groups of each link, by its id."""
    groups: dict[str, list[str]] = {}
    with_nodes = []
    for position, group in enumerate(root.all("srg") + root.all("srgInfo/srg")):
        name = f"srg{group['id'].text or position}"
        members = group["links"].text.split() + [
            _either(member, "id", "linkId").text
            for member in group.all("link") + group.all("linkEntry")
            if member["layerId"].text in ("", layer["id"].text)
        ]
        for link_id in members:
            groups.setdefault(link_id, []).append(name)
        if group["nodes"].text or group.all("node") or group.all("nodeEntry"):
            with_nodes.append(name)
    importing.warn_not_honoured(source, "the nodes in the shared-risk groups", with_nodes)
    return groups


def _with_capacities(
    source: Source, layer: XmlElement, optical: bool, arcs: Sequence[XmlElement], links: list[Link]
) -> list[Link]:
    """Use the capacities as counts of wavelengths, if that is what they are.

    A capacity is in the unit that the layer names. On a WDM layer that names none, it is in slots.
    """
    unit = layer["linkCapacityUnitsName"].text
    amounts = [_either(arc, "capacity", "linkCapacityInErlangs").number() or 0 for arc in arcs]
    slots = re.search("slot|wavelength|channel|lambda", unit, re.IGNORECASE) if unit else optical
    if slots and any(amounts) and all(n % 1 == 0 and 0 <= n <= MAX_TAG for n in amounts):
        return [replace(link, wavelengths=int(n)) for link, n in zip(links, amounts, strict=True)]
    stated = (f"{amount:g} {unit}".strip() for amount in amounts if amount)
    importing.warn_not_honoured(
        source, "link capacities that are not counts of wavelengths:", stated
    )
    return links


def _warn_of_constraints(source: Source, layer: XmlElement, demands: Sequence[XmlElement]) -> None:
    latency = "maximumAcceptableE2EWorstCaseLatencyInMs"
    bounded = (d["id"].text for d in demands if (d[latency].number() or 0) > 0)
    importing.warn_not_honoured(source, "the limit on latency of the demands", bounded)
    kinds = ("PROTECTION", "RESTORATION")
    recovered = (d["id"].text for d in demands if d["intendedRecoveryType"].text.startswith(kinds))
    importing.warn_not_honoured(source, "the recovery type of the demands", recovered)
    paths = ("sourceRouting/route", "routingInfo/route", "hopByHopRouting/forwardingRule")
    routed = (route["demandId"].text for path in paths for route in layer.all(path))
    importing.warn_not_honoured(source, "the stored routes of the demands", routed)


def _bits_in_unit(layer: XmlElement, optical: bool) -> float | None:
    """The layer's unit of traffic in bit/s, or None if it is not a bit rate.

    A WDM layer that names no unit counts in Gbit/s, as Net2Plan's WDM library does.
    """
    try:
        return parse_rate(f"1 {layer['demandTrafficUnitsName'].text or ('G' if optical else '')}")
    except InvalidInput:
        return None


def _flow(demand: XmlElement, names: Mapping[str, str], scale: float) -> TrafficFlow:
    egress = _either(demand, "egressNodeId", "egressNodeIds")
    ends = (replace(egress, text=each) for each in egress.text.split() or [""])
    return TrafficFlow(
        importing.look_up(demand["ingressNodeId"], names),
        tuple(importing.look_up(end, names) for end in ends),
        amount_in(_either(demand, "offeredTraffic", "offeredTrafficInErlangs"), scale),
        demand["id"].text,
        one_way=True,
    )
