"""Which links hold the worst pair back."""

from waveplane.algorithms.breadth_first import explore
from waveplane.algorithms.fairness.instance import Contest, Grants
from waveplane.algorithms.fairness.residual import Residual


def limiting_links(contest: Contest, grants: Grants) -> tuple[str | None, tuple[str, ...]]:
    """The worst demand that is not met, and a cut that it cannot cross. Nothing more may fit.

    Connections that better-served pairs could give up are set aside first, so that a link which
    is full only of leftovers is not blamed.
    """
    steps = contest.steps(grants)
    if not steps:
        return None, ()
    ranks = [pair.rank(len(held)) for pair, held in zip(contest.pairs, grants, strict=True)]
    worst, needed = ranks.index(min(ranks)), contest.just_above(steps[0].ratio)
    lean = Residual(contest, [held[:count] for held, count in zip(grants, needed, strict=True)])
    cut = _smaller_cut(lean, worst) or _smaller_cut(Residual(contest, grants), worst)
    return contest.pairs[worst].demand, cut


def _smaller_cut(state: Residual, number: int) -> tuple[str, ...]:
    """Of the cuts nearest to each end. Empty if the pair can still grow."""
    contest, cuts = state.contest, []
    graph, pair = contest.graph, contest.pairs[number]
    usable = {arc for arc, mask in enumerate(graph.spectrum) if mask}
    for back, far_end in ((False, pair.target), (True, pair.source)):
        near = state.enclosure(number, back)
        if near is None:
            return ()
        outside = {arc for arc in usable if graph.head[arc] not in near}
        far = explore(graph, far_end, None, outside.__contains__)
        arcs = (
            arc for arc in sorted(outside) if graph.tail[arc] in near and graph.head[arc] in far
        )
        cuts.append(tuple(graph.hops[arc].link for arc in arcs))
    return min(cuts, key=len)
