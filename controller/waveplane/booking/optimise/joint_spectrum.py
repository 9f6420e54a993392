"""Hand a batch's lightpaths and light-trees on a flex-grid to the search of `plan rsa`."""

from collections.abc import Sequence
from functools import cache

from waveplane.algorithms.rsa.instance import Commodity, SpectrumInstance
from waveplane.algorithms.rsa.live import Shares, fit_spectrum
from waveplane.algorithms.run import Run
from waveplane.booking.admission.router import router_for, without
from waveplane.booking.calendar.allocation import TimedRequest
from waveplane.booking.calendar.ledger import Ledger
from waveplane.booking.calendar.vacancy import Vacancy
from waveplane.booking.optimise.searches import batch_exclusions
from waveplane.model.lightpath import Lightpath
from waveplane.model.window import Window


def place_spectrum(
    ledger: Ledger,
    asked: Sequence[TimedRequest],
    now: float,
    run: Run,
    shares: Shares | None = None,
) -> list[Lightpath | None]:
    """A lightpath for each request that fits. They clash neither with each other nor the ledger."""
    calendar, graph = ledger.calendar, ledger.calendar.graph
    alike: dict[object, Commodity] = {}

    @cache
    def free(window: Window, one_way: bool, excluded: frozenset[int]) -> list[int]:
        view = without(Vacancy(calendar, window, one_way).free, excluded)
        return [view(arc) for arc in range(len(graph.hops))]

    def commodity(each: TimedRequest) -> Commodity:
        request, window = each
        router = router_for(graph, ledger.rules(request))
        excluded = batch_exclusions(calendar, [each], now)[0] | router.avoided
        source, leaves = router.ends(request)
        guarded = Window(window.start, window.end + calendar.guard)
        terms = (source, tuple(leaves), request.one_way, guarded)
        modes = tuple((c.mode, c.slots, c.starts, c.limits.each) for c in router.channels)
        new = Commodity(*terms, router.channels, free(window, request.one_way, excluded))
        return alike.setdefault((terms, modes, excluded), new)

    instance = SpectrumInstance(graph, list(map(commodity, asked)))
    return [placed and placed.lightpath(graph) for placed in fit_spectrum(instance, run, shares)]
