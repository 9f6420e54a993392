"""GNPy's service requests, plain and YANG, as demands on a network."""

import re
from collections.abc import Mapping

from waveplane.formats.contents import FileContents, node_named
from waveplane.formats.decoders.jsontree import JsonValue, is_json_with, read_json
from waveplane.formats.decoders.records import Cell
from waveplane.formats.decoders.source import Source
from waveplane.formats.networks.importing import by_id, warn_not_honoured
from waveplane.formats.traffic import TrafficFlow, amount_in, with_traffic
from waveplane.model.demand import RateUnit
from waveplane.model.network import Network

ROUTES = "the nodes to include or exclude on the routes of the requests"
DISJOINT = "the disjoint routes of the requests"
OPTICAL = "the transceiver, mode, spacing, power and number of channels of the requests"

_OPTICAL_KEYS = ("trx_type", "trx_mode", "spacing", "output-power", "max-nb-of-channel", "tx_power")
_ROLE = re.compile(r"^(trx|transceiver|roadm)[ _-]*", re.IGNORECASE)


def is_services(source: Source) -> bool:
    return is_json_with(source, r'"path-request"\s*:')


def read_services(source: Source, network: Network, aliases: Mapping[str, str]) -> FileContents:
    """Read the requests as demands.

    `aliases` maps transceivers to nodes. A transceiver `trx X` with no alias is taken to be at the
    node `X` or `roadm X`.
    """
    root = read_json(source).holding("path-request")
    entries = root["path-request"].entries()
    requests = by_id((entry["request-id"].cell for entry in entries), entries)
    sites: dict[str, list[str]] = {}
    for name in network.nodes_by_name:
        sites.setdefault(_ROLE.sub("", name), []).append(name)

    def node(cell: Cell) -> str:
        if cell.text in aliases or cell.text in network.nodes_by_name:
            return aliases.get(cell.text, cell.text)
        bare = _ROLE.sub("", cell.text)
        name = sites[bare][0] if len(sites.get(bare, ())) == 1 else bare
        return node_named(Cell(name, cell.place), network)

    flows = []
    for name, request in requests.items():
        request.required("source")
        request.required("destination")
        rate = _te_bandwidth(request)["path_bandwidth"].cell
        flows.append(
            TrafficFlow(
                node(request["source"].cell),
                (node(request["destination"].cell),),
                (amount_in(rate) or None) if rate.text else None,
                name,
                one_way=request["bidirectional"].cell.text.lower() != "true",
            )
        )
    _warn_of_constraints(source, root, requests)
    return with_traffic(FileContents(network), source, flows, RateUnit.BITS)


def _te_bandwidth(request: JsonValue) -> JsonValue:
    return request["path-constraints"]["te-bandwidth"]


def _warn_of_constraints(
    source: Source, root: JsonValue, requests: Mapping[str, JsonValue]
) -> None:
    routed, slotted, optical = [], [], []
    for name, request in requests.items():
        bandwidth = _te_bandwidth(request)
        if any(request["explicit-route-objects"].fields().values()):
            routed.append(name)
        if any(slot["N"] or slot["M"] for slot in bandwidth["effective-freq-slot"].entries()):
            slotted.append(name)
        if any(bandwidth[key] for key in _OPTICAL_KEYS):
            optical.append(name)
    groups = (group["svec"]["request-id-number"] for group in root["synchronization"].entries())
    disjoint = (" and ".join(each.cell.text for each in group.entries()) for group in groups)
    warn_not_honoured(source, ROUTES, routed)
    warn_not_honoured(source, DISJOINT, disjoint)
    warn_not_honoured(source, "the frequency slots of the requests", slotted)
    warn_not_honoured(source, OPTICAL, optical)
