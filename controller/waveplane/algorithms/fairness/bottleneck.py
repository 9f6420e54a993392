"""Which links hold the worst pair back."""

from waveplane.algorithms.breadth_first import explore
from waveplane.algorithms.fairness.instance import FairInstance, Grants
from waveplane.algorithms.fairness.residual import ResidualNetwork


def limiting_links(instance: FairInstance, grants: Grants) -> tuple[str | None, tuple[str, ...]]:
    """The worst demand that is not met, and a cut that it cannot cross. Nothing more may fit.

    Connections that better-served pairs could give up are set aside first, so that a link which
    is full only of leftovers is not blamed.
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
    """Of the cuts nearest to each end. Empty if the pair can still grow."""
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
