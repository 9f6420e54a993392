"""The rules for lightpaths, and for what a plan claims of its counts."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise

from waveplane.model.demand import Demand
from waveplane.model.lightpath import Lightpath
from waveplane.model.network import Fibres, Network
from waveplane.model.window import Window


def lightpath_faults(
    network: Network,
    demands: Sequence[Demand],
    lightpaths: Sequence[Lightpath],
    *,
    partial: bool = False,
    conversion: bool = False,
) -> Iterator[str]:
    """With `partial`, a demand may get fewer lightpaths than its count.

    With `conversion`, wavelengths are not checked.
    """
    by_id = {demand.id: demand for demand in demands}
    if len({path.id for path in lightpaths}) < len(lightpaths):
        yield "two lightpaths have the same id"
    for path in lightpaths:
        demand = by_id.get(path.demand)
        if demand is None:
            yield f"lightpath {path.id} serves the unknown demand {path.demand!r}"
        else:
            yield from _tree_faults(network, path, demand.source, demand.destinations)
    served = Counter(path.demand for path in lightpaths)
    for demand in demands:
        if served[demand.id] > demand.count or (served[demand.id] < demand.count and not partial):
            yield f"demand {demand.id!r} asks for {demand.count} and gets {served[demand.id]}"
    if not conversion:
        yield from _spectrum_faults(network, lightpaths, by_id)


def _tree_faults(
    network: Network, path: Lightpath, source: str, leaves: Iterable[str]
) -> Iterator[str]:
    fanout = {source: 0}
    for hop in path.hops:
        link = network.links_by_id.get(hop.link)
        if link is None or (hop.source, hop.target) not in ((link.a, link.b), (link.b, link.a)):
            yield f"lightpath {path.id}: no link {hop.link!r} leads that way"
        if hop.source not in fanout or hop.target in fanout:
            yield f"lightpath {path.id}: {hop.link!r} does not extend its tree"
        fanout[hop.source] += 1
        fanout[hop.target] = 0
    if not {node for node, count in fanout.items() if not count} <= set(leaves) <= fanout.keys():
        yield f"lightpath {path.id} does not join the ends of {path.demand!r}"
    for node, count in fanout.items():
        if count > 1 and count > (network.nodes_by_name[node].max_split or count):
            yield f"lightpath {path.id} splits {count} ways at {node}"


def _spectrum_faults(
    network: Network, lightpaths: Sequence[Lightpath], demands: Mapping[str, Demand]
) -> Iterator[str]:
    by_wavelength = defaultdict(list)
    for path in lightpaths:
        by_wavelength[path.wavelength or 0].append(path)
    links = network.links_by_id
    for wavelength, paths in by_wavelength.items():
        crossings = Counter([hop.link for path in paths for hop in path.hops])
        for link_id in crossings:
            most = links[link_id].wavelengths
            if wavelength < 1 or (most is not None and wavelength > most):
                yield f"link {link_id!r} has no wavelength {wavelength}"
        uses: defaultdict[tuple[str, str], list[Window]] = defaultdict(list)
        for path in paths:
            demand = demands[path.demand]
            for hop in path.hops:
                if crossings[hop.link] > 1:
                    uses[hop.link, hop.source].append(demand.window)
                    if not demand.one_way or links[hop.link].fibres is Fibres.SINGLE:
                        uses[hop.link, hop.target].append(demand.window)
        for (link_id, _), windows in uses.items():
            if len(windows) > 1:
                windows.sort(key=lambda window: window.start)
                if any(later.start < earlier.end for earlier, later in pairwise(windows)):
                    yield f"wavelength {wavelength} is used twice on {link_id!r}"


def claim_faults(
    counted: str, used: int, bound: int, bounds: Mapping[str, int], optimal: bool
) -> Iterator[str]:
    if not max(bounds.values(), default=0) <= bound <= used:
        yield f"the plan uses {used} {counted}, below its own bound"
    if optimal and bound != used:
        yield "the plan is called optimal, but does not meet its bound"
