"""What a plan must allow for at the nodes, and what it may exceed where nothing is stated."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate

from waveplane.algorithms.verify.occupancy import endpoint_limit
from waveplane.model.demand import Demand
from waveplane.model.errors import Reason, Refused
from waveplane.model.lightpath import Lightpath
from waveplane.model.network import DEFAULT_WAVELENGTHS, MAX_TAG, Network
from waveplane.rules.catalogue import ENDPOINT, TRANSPONDERS


def busiest(demands: Iterable[Demand]) -> dict[str, int]:
    """For each node, the most of the demands' units that end there at one time."""
    changes: defaultdict[str, list[tuple[float, int]]] = defaultdict(list)
    for demand in demands:
        for node in (demand.source, *demand.destinations):
            changes[node] += (demand.window.start, demand.count), (demand.window.end, -demand.count)
    return {node: max(accumulate(n for _, n in sorted(steps))) for node, steps in changes.items()}


def require_room_at_nodes(network: Network, demands: Iterable[Demand], *, shared: bool) -> None:
    """Check what no choice of routes can change. Units that are `shared` are circuits.

    Raises:
        Refused: If a node has too few transponders or client ports for the demands.
    """
    for name, needed in busiest(demands).items():
        node = network.nodes_by_name[name]
        limits = (
            (
                None if shared else node.transponders,
                "transponders",
                TRANSPONDERS,
                Reason.NO_TRANSPONDER,
            ),
            (endpoint_limit(node), "client ports", ENDPOINT, Reason.NO_ENDPOINT),
        )
        for limit, what, rule, reason in limits:
            if limit is not None and needed > limit:
                message = (
                    f"the demands need {needed:,} {what} at {name} at once, and it has {limit}"
                )
                raise Refused(message, reason, {"rule": rule.name})


def room_at_nodes(network: Network) -> dict[str, int]:
    """How many whole lightpaths may end at each node that has a limit."""
    limits = {n.name: {n.transponders, endpoint_limit(n)} for n in network.nodes}
    known = {name: [n for n in each if n is not None] for name, each in limits.items()}
    return {name: min(each) for name, each in known.items() if each}


def beyond_defaults(
    network: Network, served: Sequence[Demand], lightpaths: Sequence[Lightpath]
) -> Iterator[str]:
    """A warning wherever a plan takes more than a controller offers, and no limit was stated."""
    links = network.links_by_id
    high = (each for each in lightpaths if (each.wavelength or 0) > DEFAULT_WAVELENGTHS)
    if any(links[hop.link].wavelengths is None for each in high for hop in each.hops):
        yield (
            f"a controller books {DEFAULT_WAVELENGTHS} wavelengths on a link that states no "
            "number; to book this plan, state `wavelengths` in the topology"
        )
    if sum(demand.count for demand in served) > MAX_TAG:
        for name, needed in busiest(served).items():
            if needed > (most := MAX_TAG + len(network.nodes_by_name[name].client_ports or ())):
                yield f"{needed:,} services end at {name}, and a controller can book {most:,} there"
                return
