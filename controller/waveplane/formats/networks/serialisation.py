"""Serialise nodes and links as dictionaries, with the keys of the topology file."""

from dataclasses import asdict
from typing import Any

from waveplane.model.network import Link, Network, Node
from waveplane.model.optics.devices import Device
from waveplane.model.optics.pools import PortPool
from waveplane.model.status import NetworkStatus


def _tidy(number: float | None) -> float | None:
    return int(number) if number is not None and number % 1 == 0 and number < 1e15 else number


def node_entry(node: Node) -> dict[str, Any]:
    return {
        "name": node.name,
        "dpid": node.dpid,
        "client_ports": list(node.client_ports or ()),
        "trunk_port": node.trunk_port,
        "lat": _tidy(node.lat),
        "lon": _tidy(node.lon),
        "transponders": node.transponders,
        "max_split": node.max_split,
        "regenerators": node.regenerators,
        **({"device": _device_entry(node.device)} if node.device else {}),
        **({"ports": list(map(_pool_entry, node.pools))} if node.pools else {}),
    }


def _device_entry(device: Device) -> dict[str, Any]:
    """The keys that are not as they would be by default."""
    usual = asdict(Device())
    stated = {key: value for key, value in asdict(device).items() if value != usual[key]}
    return stated | ({"ports": dict(device.ports)} if device.ports else {})


def _pool_entry(pool: PortPool) -> dict[str, Any]:
    """The keys that say something."""
    entry = {"port": pool.port, "vlans": pool.vlan_ranges, "tenant": pool.tenant}
    return {key: value for key, value in entry.items() if value}


def link_entry(link: Link) -> dict[str, Any]:
    return {
        "id": link.id,
        "a": link.a,
        "b": link.b,
        "km": _tidy(link.km),
        "wavelengths": link.wavelengths,
        "fibres": link.fibres.value,
        "a_port": link.a_port,
        "b_port": link.b_port,
        "srlgs": list(link.srlgs),
        "blocked": [list(band) for band in link.blocked],
        "gsnr_db": link.gsnr_db,
    }


def spectrum_entries(network: Network) -> dict[str, Any]:
    """The top-level keys for a network's spectrum."""
    return {
        "grid": network.grid and asdict(network.grid),
        "modes": [asdict(mode) for mode in network.modes],
        "margin_db": network.margin_db,
        "line": network.line and asdict(network.line),
    }


def stated_keys(network: Network) -> dict[str, bool]:
    """Each top-level key for spectrum, with whether the network has it."""
    return {key: value not in (None, []) for key, value in spectrum_entries(network).items()}


def network_document(network: Network) -> dict[str, Any]:
    """Every key of every node and link. As JSON, this is itself a topology file."""
    return {
        "name": network.name,
        "wavelength_rate": network.wavelength_rate,
        **spectrum_entries(network),
        "nodes": [node_entry(node) for node in network.nodes],
        "links": [link_entry(link) for link in network.links],
    }


def status_document(status: NetworkStatus) -> dict[str, Any]:
    """The network's document, with the live state of its switches and links added."""
    document = network_document(status.network)
    for node in document["nodes"]:
        node["state"] = status.switches[node["name"]].value
    for link in document["links"]:
        live = status.links[link["id"]]
        link["state"] = live.state.value
        link["used_forward"] = list(live.used_forward)
        link["used_backward"] = list(live.used_backward)
    document["repaired_entries"] = status.repaired_entries
    document["rejected_switches"] = [
        {"dpid": switch.dpid, "address": switch.address, "reason": switch.reason}
        for switch in status.rejected
    ]
    document["affected"] = [asdict(each) for each in status.affected]
    return document
