"""The checks of a plan's circuits, and of the lightpaths that they share."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from waveplane.algorithms.verify.lightpaths import claim_faults, lightpath_faults
from waveplane.model.demand import Demand
from waveplane.model.lightpath import Lightpath
from waveplane.model.network import Network
from waveplane.model.plan import GroomPlan, Objective

_ROUNDING = 1e-10
"""Rates are floats, in which a tenth is not exact."""


def grooming_faults(network: Network, demands: Sequence[Demand], plan: GroomPlan) -> Iterator[str]:
    yield from _shared_faults(network, plan.lightpaths)
    yield from _chain_faults(demands, plan)
    yield from _rate_faults(demands, plan)
    counts = {
        Objective.WAVELENGTHS: (plan.wavelengths, plan.lower_bound, plan.bounds),
        Objective.LIGHTPATHS: (len(plan.lightpaths), plan.lightpath_bound, plan.lightpath_bounds),
    }
    for name, (used, bound, bounds) in counts.items():
        optimal = name is plan.objective and (plan.optimal or plan.fully_optimal)
        yield from claim_faults(name, used, bound, bounds, optimal)


def _shared_faults(network: Network, lightpaths: Sequence[Lightpath]) -> Iterator[str]:
    """Lightpaths that belong to no demand: each must be sound as a duplex one between its ends."""
    if not all(path.hops for path in lightpaths):
        yield "a lightpath has no hops"
    own = [Demand(path.id, path.source, path.nodes[-1:]) for path in lightpaths]
    yield from lightpath_faults(
        network, own, [replace(path, demand=path.id) for path in lightpaths], shared=True
    )


def _chain_faults(demands: Sequence[Demand], plan: GroomPlan) -> Iterator[str]:
    by_id = {demand.id: demand for demand in demands}
    ends = {path.id: {path.source, path.nodes[-1]} for path in plan.lightpaths}
    for circuit in plan.circuits:
        name = f"a circuit of demand {circuit.demand!r}"
        if circuit.demand not in by_id:
            yield f"{name} is not asked for"
            continue
        if plan.max_hops is not None and len(circuit.lightpaths) > plan.max_hops:
            yield f"{name} crosses more than {plan.max_hops} lightpaths"
        node = by_id[circuit.demand].source
        for path in circuit.lightpaths:
            if node not in ends.get(path, ()):
                yield f"{name} breaks at {node}"
                break
            (node,) = ends[path] - {node}
        if (node,) != by_id[circuit.demand].destinations:
            yield f"{name} ends at {node}"


def _rate_faults(demands: Sequence[Demand], plan: GroomPlan) -> Iterator[str]:
    loads, rates = defaultdict(list), defaultdict(list)
    for circuit in plan.circuits:
        if not circuit.rate > 0:
            yield f"a circuit of demand {circuit.demand!r} has no rate"
        rates[circuit.demand].append(circuit.rate)
        for path in circuit.lightpaths:
            loads[path].append(circuit.rate)
    for path, load in loads.items():
        if sum(load) > plan.capacity * (1 + _ROUNDING + 1e-12 * len(load)):
            yield f"lightpath {path} carries {sum(load):g} of {plan.capacity:g}"
    for demand in demands:
        got, rate = rates[demand.id], demand.rate or 0
        if not math.isclose(math.fsum(got), demand.count * rate, rel_tol=_ROUNDING):
            yield f"demand {demand.id!r} asks for {demand.count * rate:g} and gets {sum(got):g}"
        elif not plan.split:
            # All but the last of a large demand's circuits fill a wavelength.
            rest = rate % plan.capacity
            if not all(_is_near(each, (rest, plan.capacity), plan.capacity) for each in got):
                yield f"demand {demand.id!r} is split"


def _is_near(rate: float, sizes: Sequence[float], capacity: float) -> bool:
    return any(abs(rate - size) <= 1e-6 * capacity for size in sizes)
