"""The network as JSON for the page's scripts. This is not a public format."""

from dataclasses import asdict

from waveplane.algorithms import masks
from waveplane.formats.results.documents import Document, reservation_document
from waveplane.model.network import Network
from waveplane.model.reservation import UNCONSTRAINED, Reservation


def page_reservation_document(reservation: Reservation) -> Document:
    """With its constraints in words, so that the page need not know of each one."""
    document = reservation_document(reservation)
    if reservation.constraints != UNCONSTRAINED:
        document["constraints_in_words"] = reservation.constraints.in_words()
    return document


def network_document(network: Network, unstated: int | None = None) -> Document:
    """Describe a network. A link that states no number of wavelengths shows `unstated`."""
    nodes = [
        {
            "name": node.name,
            "lat": node.lat,
            "lon": node.lon,
            "dpid": f"{node.dpid:#x}",  # JavaScript's numbers do not hold 64 bits
            "client_ports": node.client_ports,
            "trunk_port": node.trunk_port,
            "trunk_ports": node.trunk_ports,
            "transponders": node.transponders,
            "regenerators": node.regenerators,
        }
        for node in network.nodes
    ]
    links = [
        {
            "id": link.id,
            "a": link.a,
            "b": link.b,
            "a_port": link.a_port,
            "b_port": link.b_port,
            "km": link.km,
            "fibres": link.fibres,
            "srlgs": link.srlgs,
            "wavelengths": unstated if unstated and link.wavelengths is None else link.capacity,
            "blocked": list(masks.members(network.blocked_slots.get(link.id, 0))),
        }
        for link in network.links
    ]
    return {
        "name": network.name,
        "wavelength_rate": network.wavelength_rate,
        "grid": asdict(network.slot_grid) if network.is_flexible else None,
        "modes": [mode.name for mode in network.modes],
        "nodes": nodes,
        "links": links,
    }
