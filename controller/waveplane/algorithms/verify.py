"""The one verifier. Every plan passes it before it is shown or booked.

It works on the model's values alone, and shares no code with the solvers.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from waveplane.algorithms.verify_fair import fair_faults
from waveplane.algorithms.verify_grooming import grooming_faults
from waveplane.model.demand import Demand
from waveplane.model.errors import WaveplaneError
from waveplane.model.lightpath import Lightpath
from waveplane.model.network import Fibres, Network
from waveplane.model.plan import FairPlan, GroomPlan, Plan
from waveplane.model.window import Window


class InvalidPlan(WaveplaneError):
    """A plan breaks a rule of its problem."""


def verify(network: Network, demands: Sequence[Demand], plan: Plan) -> None:
    """Raise `InvalidPlan` unless the plan carries the demands and its claims hold together."""
    if isinstance(plan, FairPlan):
        lightpaths, conversion = plan.lightpaths, plan.conversion
        verify_lightpaths(network, demands, lightpaths, partial=True, conversion=conversion)
        if fault := next(fair_faults(network, demands, plan), None):
            raise InvalidPlan(fault)
        return
    if isinstance(plan, GroomPlan):
        _verify_shared(network, plan.lightpaths)
        if fault := next(grooming_faults(network, demands, plan), None):
            raise InvalidPlan(fault)
        return
    verify_lightpaths(network, demands, plan.lightpaths)
    if plan.lower_bound > plan.wavelengths or any(
        b > plan.lower_bound for b in plan.bounds.values()
    ):
        raise InvalidPlan(f"the plan uses {plan.wavelengths} wavelengths, below its own bound")
    if plan.optimal and plan.lower_bound != plan.wavelengths:
        raise InvalidPlan("the plan is called optimal, but does not meet its bound")


def verify_lightpaths(
    network: Network,
    demands: Sequence[Demand],
    lightpaths: Sequence[Lightpath],
    *,
    partial: bool = False,
    conversion: bool = False,
) -> None:
    """With `partial`, a demand may get fewer lightpaths than its count.

    With `conversion`, wavelengths are not checked.
    """
    by_id = {demand.id: demand for demand in demands}
    if len({path.id for path in lightpaths}) < len(lightpaths):
        raise InvalidPlan("two lightpaths have the same id")
    for path in lightpaths:
        demand = by_id.get(path.demand)
        if demand is None:
            raise InvalidPlan(f"lightpath {path.id} serves the unknown demand {path.demand!r}")
        _check_tree(network, path, demand.source, demand.destinations)
    served = Counter(path.demand for path in lightpaths)
    for demand in demands:
        if served[demand.id] > demand.count or (served[demand.id] < demand.count and not partial):
            raise InvalidPlan(
                f"demand {demand.id!r} asks for {demand.count} and gets {served[demand.id]}"
            )
    if not conversion:
        _check_spectrum(network, lightpaths, by_id)


def _verify_shared(network: Network, lightpaths: Sequence[Lightpath]) -> None:
    """Lightpaths that belong to no demand: each must be sound as a duplex one between its ends."""
    if not all(path.hops for path in lightpaths):
        raise InvalidPlan("a lightpath has no hops")
    own = [Demand(path.id, path.source, path.nodes[-1:]) for path in lightpaths]
    verify_lightpaths(network, own, [replace(path, demand=path.id) for path in lightpaths])


def _check_tree(network: Network, path: Lightpath, source: str, leaves: Iterable[str]) -> None:
    fanout = {source: 0}
    for hop in path.hops:
        link = network.links_by_id.get(hop.link)
        if link is None or (hop.source, hop.target) not in ((link.a, link.b), (link.b, link.a)):
            raise InvalidPlan(f"lightpath {path.id}: no link {hop.link!r} leads that way")
        if hop.source not in fanout or hop.target in fanout:
            raise InvalidPlan(f"lightpath {path.id}: {hop.link!r} does not extend its tree")
        fanout[hop.source] += 1
        fanout[hop.target] = 0
    if not {node for node, count in fanout.items() if not count} <= set(leaves) <= fanout.keys():
        raise InvalidPlan(f"lightpath {path.id} does not join the ends of {path.demand!r}")
    for node, count in fanout.items():
        if count > 1 and count > (network.nodes_by_name[node].max_split or count):
            raise InvalidPlan(f"lightpath {path.id} splits {count} ways at {node}")


def _check_spectrum(
    network: Network, lightpaths: Sequence[Lightpath], demands: Mapping[str, Demand]
) -> None:
    by_wavelength = defaultdict(list)
    for path in lightpaths:
        by_wavelength[path.wavelength or 0].append(path)
    for wavelength, paths in by_wavelength.items():
        uses: defaultdict[tuple[str, str], list[Window]] = defaultdict(list)
        for path in paths:
            demand = demands[path.demand]
            for hop in path.hops:
                link = network.links_by_id[hop.link]
                most = wavelength if link.wavelengths is None else link.wavelengths
                if not 1 <= wavelength <= most:
                    raise InvalidPlan(f"link {link.id!r} has no wavelength {wavelength}")
                uses[link.id, hop.source].append(demand.window)
                if not demand.one_way or link.fibres is Fibres.SINGLE:
                    uses[link.id, hop.target].append(demand.window)
        for (link_id, _), windows in uses.items():
            windows.sort(key=lambda window: window.start)
            if any(later.start < earlier.end for earlier, later in pairwise(windows)):
                raise InvalidPlan(f"wavelength {wavelength} is used twice on {link_id!r}")
