"""Find the links that stop the worst-served pair from getting another connection."""

from waveplane.algorithms.breadth_first import explore
from waveplane.algorithms.fairness.instance import FairInstance, Grants
from waveplane.algorithms.fairness.residual import ResidualNetwork


def limiting_links(instance: FairInstance, grants: Grants) -> tuple[str | None, tuple[str, ...]]:
    """The worst-served demand that is not met, and the links of a cut that it cannot cross.

    `grants` must be maximal: no further connection fits. Connections that better-served pairs could
    give up are removed first, so that a link is not blamed for being full of those.
    """
    levels = instance.levels(grants)
    if not levels:
        return None, ()
    ranks = [pair.rank(len(held)) for pair, held in zip(instance.pairs, grants, strict=True)]
    worst, needed = ranks.index(min(ranks)), instance.just_above(levels[0].ratio)
    trimmed = ResidualNetwork(
        instance, [held[:count] for held, count in zip(grants, needed, strict=True)]
    )
    cut = _smaller_cut(trimmed, worst) or _smaller_cut(ResidualNetwork(instance, grants), worst)
    return instance.pairs[worst].demand, cut


def _smaller_cut(state: ResidualNetwork, number: int) -> tuple[str, ...]:
    """The smaller of the blocking cuts nearest to a pair's two ends. Empty if a route is free."""
    instance, cuts = state.instance, []
    graph, pair = instance.graph, instance.pairs[number]
    usable = {arc for arc, mask in enumerate(graph.spectrum) if mask}
    for back, far_end in ((False, pair.target), (True, pair.source)):
        near = state.reachable_nodes(number, back)
        if near is None:
            return ()
        outside = {arc for arc in usable if graph.head[arc] not in near}
        far = explore(graph, far_end, None, outside.__contains__)
        arcs = (
            arc for arc in sorted(outside) if graph.tail[arc] in near and graph.head[arc] in far
        )
        cuts.append(tuple(graph.hops[arc].link for arc in arcs))
    return min(cuts, key=len)
