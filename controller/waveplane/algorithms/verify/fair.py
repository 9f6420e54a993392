"""The checks of a fair allocation."""

from collections import Counter
from collections.abc import Iterator, Sequence

from waveplane.algorithms.verify.lightpaths import lightpath_faults
from waveplane.algorithms.verify.occupancy import endpoint_limit
from waveplane.model.demand import Demand
from waveplane.model.network import Fibres, Network
from waveplane.model.plan import FairPlan, Share


def fair_faults(network: Network, demands: Sequence[Demand], plan: FairPlan) -> Iterator[str]:
    yield from lightpath_faults(
        network, demands, plan.lightpaths, partial=True, conversion=plan.conversion
    )
    served = Counter(path.demand for path in plan.lightpaths)
    counted = [Share(d.id, d.source, d.destinations[0], d.count, served[d.id]) for d in demands]
    if list(plan.shares) != counted:
        yield "the shares are not those that the lightpaths give"
    if not plan.min_ratio <= plan.upper_bound <= 1:
        yield f"the upper bound {plan.upper_bound} is not between the smallest ratio and 1"
    if plan.optimal and not plan.min_ratio_optimal:
        yield "the plan is called optimal, but its smallest ratio is not"
    yield from _capacity_faults(network, demands, plan)
    yield from _cut_faults(network, plan)


def _capacity_faults(network: Network, demands: Sequence[Demand], plan: FairPlan) -> Iterator[str]:
    one_way = {demand.id for demand in demands if demand.one_way}
    load: Counter[tuple[str, str]] = Counter()
    for path in plan.lightpaths:
        if plan.conversion and path.wavelength is not None:
            yield f"lightpath {path.id} has a wavelength, in a plan with conversion"
        for hop in path.hops:
            link = network.links_by_id[hop.link]
            if (path.wavelength or 0) > link.capacity:
                yield f"link {link.id!r} has no wavelength {path.wavelength}"
            load[link.id, hop.source] += 1
            load[link.id, hop.target] += path.demand not in one_way or link.fibres is Fibres.SINGLE
    for (link_id, _), carried in load.items():
        if carried > (capacity := network.links_by_id[link_id].capacity):
            yield f"link {link_id!r} carries {carried} lightpaths, and has room for {capacity}"


def _has_a_full_end(network: Network, plan: FairPlan, share: Share) -> bool:
    for name in (share.source, share.destination):
        node = network.nodes_by_name[name]
        used = sum(each.granted for each in plan.shares if name in (each.source, each.destination))
        if used in (node.transponders, endpoint_limit(node)):
            return True
    return False


def _cut_faults(network: Network, plan: FairPlan) -> Iterator[str]:
    if plan.worst_demand is None:
        return
    worst = next((share for share in plan.shares if share.demand == plan.worst_demand), None)
    if worst is None or any(0 < share.ratio < worst.ratio for share in plan.shares):
        yield f"demand {plan.worst_demand!r} is not the worst served"
        return
    if not plan.limiting_links and _has_a_full_end(network, plan, worst):
        return
    cut, reached, waiting = set(plan.limiting_links), {worst.source}, [worst.source]
    for node in waiting:
        links = (link for link in network.links_at[node] if link.capacity and link.id not in cut)
        onward = {link.other(node) for link in links} - reached
        reached |= onward
        waiting += onward
    if worst.destination in reached:
        yield f"the limiting links do not separate the ends of demand {worst.demand!r}"
