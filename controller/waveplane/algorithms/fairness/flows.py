"""Connections as a multicommodity flow, with one commodity for each source and `one_way`."""

from enum import Enum, auto

import numpy as np

from waveplane.algorithms.breadth_first import explore, trace
from waveplane.algorithms.compiled import Array
from waveplane.algorithms.fairness.instance import FairInstance, Grants
from waveplane.algorithms.linear import Programme
from waveplane.algorithms.problem import Placement
from waveplane.algorithms.search.mesh_arrays import open_cells


class FlowDetail(Enum):
    """How closely a flow model follows the problem. Each member is a relaxation of the next."""

    FRACTIONS = auto()
    """A connection may be split over routes."""
    ROUTES = auto()
    """A connection has one route. This is exact under conversion."""
    WAVELENGTHS = auto()
    """A connection has one route and one wavelength."""


def flow_variables(instance: FairInstance, detail: FlowDetail) -> int:
    layers = max(instance.free).bit_length() if detail is FlowDetail.WAVELENGTHS else 1
    return len({(p.source, p.one_way) for p in instance.pairs}) * layers * len(instance.fibre)


class ConnectionFlows:
    """The flow constraints, to which a caller adds its own variables and objective.

    Each pair has a row in `supply`: (its connections) + (the caller's terms) = `wanted`.
    """

    def __init__(
        self, instance: FairInstance, detail: FlowDetail, wanted: Array, hop_cost: float = 0
    ) -> None:
        """Build the constraints. Each hop of a connection adds `hop_cost` to the objective."""
        self._instance, mesh = instance, instance.mesh
        self.programme = programme = Programme()
        layered, whole = detail is FlowDetail.WAVELENGTHS, detail is not FlowDetail.FRACTIONS
        width = max(instance.free).bit_length()
        offered = open_cells(mesh, width).T.astype(int) if layered else instance.capacity[None, :]
        layers, pairs, nodes = len(offered), len(instance.pairs), len(mesh.hops)
        self.capacity = programme.rows(offered.size, upper=offered.ravel()).reshape(layers, -1)
        opposite = mesh.fibre[np.arange(len(mesh.fibre)) ^ 1]
        paired = opposite != mesh.fibre

        origins, self._origin = np.unique(
            2 * instance.source + instance.one_way, return_inverse=True
        )
        balance = programme.rows(len(origins) * layers * nodes, 0, 0).reshape(-1, layers, nodes)
        flows = []
        for origin, rows in zip(origins.tolist(), balance, strict=True):
            source, one_way = divmod(origin, 2)
            most = offered[:, mesh.fibre] * (mesh.head != source)
            # Fractional flows get no upper bound, so that all of a fibre's dual price appears in
            # its capacity row.
            upper = most if whole else np.where(mesh.head != source, np.inf, 0)
            flow = programme.variables(most.size, hop_cost, 0, upper.ravel(), whole)
            flow = flow.reshape(layers, -1)
            programme.put(self.capacity[:, mesh.fibre], flow)
            if not one_way:
                programme.put(self.capacity[:, opposite[paired]], flow[:, paired])
            programme.put(rows[:, mesh.head], flow)
            programme.put(rows[:, mesh.tail], flow, -1)
            flows.append(flow)
        self._flow = np.array(flows)

        self.served = programme.variables(pairs * layers, integer=layered).reshape(pairs, layers)
        programme.put(balance[self._origin, :, instance.source], self.served)
        programme.put(balance[self._origin, :, instance.target], self.served, -1)
        self.supply = programme.rows(pairs, wanted, wanted)
        programme.put(self.supply[:, None], self.served)

    def limit_ends(self) -> None:
        """Add the nodes' limits on how many connections may end there."""
        instance = self._instance
        if not instance.fits_nodes(instance.asked):
            rows = self.programme.rows(len(instance.node_capacity), upper=instance.node_capacity)
            for ends in (instance.source, instance.target):
                self.programme.put(rows[ends][:, None], self.served)

    def counts(self, values: Array) -> Array:
        counts: Array = np.rint(values[self.served].sum(axis=1)).astype(np.int64)
        return counts

    def grants(self, values: Array) -> Grants:
        """Decompose integer flows into routes, ignoring any cycles in them."""
        point, graph = np.rint(values).astype(int), self._instance.graph
        left, grants = point[self._flow], self._instance.empty_grants()
        for number, pair in enumerate(self._instance.pairs):
            served = point[self.served[number]]
            for layer in np.repeat(np.arange(len(served)), served).tolist():
                flow = left[self._origin[number], layer]
                reached = explore(graph, pair.source, pair.target, flow.__getitem__)
                arcs = trace(graph, reached, pair.target)
                flow[list(arcs)] -= 1
                grants[number].append(Placement(layer + 1, arcs))
        return grants
