"""Released helpers that nothing replaces one for one. Waveplane itself does not use them."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from waveplane.algorithms.graph import Graph
from waveplane.booking.admission.paths import member_rates
from waveplane.booking.admission.router import links_of
from waveplane.booking.calendar.allocation import with_ids
from waveplane.booking.calendar.ledger import Ledger
from waveplane.booking.calendar.legality import broken_by
from waveplane.model.lightpath import Hop, Lightpath, ServicePath
from waveplane.model.network import Network
from waveplane.model.reservation import Constraints, Request, Reservation
from waveplane.rules.catalogue import LINK_DOWN, MAINTENANCE


class Light(NamedTuple):
    """A lightpath that has no id yet, with a circuit's number inside it if it is shared."""

    wavelength: int
    hops: tuple[Hop, ...]
    circuit: int = 0


def lights_of(reservation: Reservation) -> tuple[Light, ...]:
    circuits = reservation.circuits or (0,) * len(reservation.lightpaths)
    pairs = zip(reservation.lightpaths, circuits, strict=True)
    return tuple(Light(each.wavelength or 0, each.hops, circuit) for each, circuit in pairs)


def circuits_of(lights: Sequence[Light]) -> tuple[int, ...]:
    return tuple(light.circuit for light in lights if light.circuit)


def lightpaths_of(owner: str, lights: Sequence[Light]) -> tuple[Lightpath, ...]:
    lightpaths = tuple(Lightpath("", "", light.wavelength, light.hops) for light in lights)
    return with_ids(owner, [ServicePath(lightpaths, circuits=circuits_of(lights))])[0].lightpaths


def is_whole(lightpath: Lightpath, failed_links: frozenset[str]) -> bool:
    return not ServicePath((lightpath,)).crosses(failed_links)


def obstacle_to_keeping(ledger: Ledger, reservation: Reservation) -> str | None:
    rules, passing = ledger.rules(reservation), (LINK_DOWN, MAINTENANCE)
    found = broken_by(ledger.calendar, rules, reservation, passing, promised=True)
    return found[0].message if found else None


def avoided_links(graph: Graph, constraints: Constraints) -> set[int]:
    return set(links_of(graph, constraints.avoid_links, constraints.avoid_nodes))


def parts(request: Request, wavelength_rate: int) -> list[int | None]:
    return member_rates(request.rate, wavelength_rate)


def overloaded_splitter(network: Network, hops: Sequence[Hop]) -> str | None:
    nodes, fanout = network.nodes_by_name, Counter(hop.source for hop in hops)
    return next((n for n, ways in fanout.items() if ways > (nodes[n].max_split or ways)), None)
