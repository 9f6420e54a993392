"""Planning problems whose answers are known by reasoning."""

import networkx as nx

from waveplane.model.build import build_network
from waveplane.model.demand import Demand
from waveplane.model.network import Link


def endless():
    """A problem on which no search meets its bound.

    On a star, choosing wavelengths is colouring the edges of the graph of demands. The Petersen
    graph with every edge repeated 21 times needs 64 colours, but no fractional bound exceeds 63.
    """
    network = build_network(Link("hub", str(leaf)) for leaf in range(10))
    edges = nx.petersen_graph().edges
    return network, [Demand(f"{a}-{b}", str(a), (str(b),), count=21) for a, b in edges]
