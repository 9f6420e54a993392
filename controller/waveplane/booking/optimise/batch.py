"""Check a batch, and book a solve's answer into a ledger that may have moved on since."""

from collections.abc import Sequence
from dataclasses import replace

from waveplane.algorithms.masks import bit, lowest
from waveplane.algorithms.routing.shortest import Route
from waveplane.booking.admission import circuits
from waveplane.booking.admission.allocator import Rejection, admit, claim_ends, vacancy_for
from waveplane.booking.admission.refusal import refusal
from waveplane.booking.admission.requests import checked, window_of
from waveplane.booking.calendar.allocation import Allocation, TimedRequest
from waveplane.booking.calendar.ledger import Ledger
from waveplane.model.batch import MAX_BATCH, BatchItem, BatchMode
from waveplane.model.errors import InvalidInput, Reason, Refused
from waveplane.model.network import Network
from waveplane.model.reservation import Request


def label(items: Sequence[BatchItem], index: int) -> str:
    name = items[index].request.name
    return f"item {index + 1}" + (f" ({name})" if name else "")


def requests_of(
    network: Network, items: Sequence[BatchItem], mode: BatchMode, now: float
) -> list[tuple[int, TimedRequest]]:
    """Each reservation asked for, with its item. A rate above a wavelength's makes several."""
    full = network.wavelength_rate
    total = sum(max(1, item.count) * item.reservations_each(full) for item in items)
    if total > MAX_BATCH:
        raise Refused(
            f"the batch asks for {total:,} reservations; the limit is {MAX_BATCH:,}",
            Reason.LIMIT_EXCEEDED,
        )
    wishes: list[tuple[int, TimedRequest]] = []
    for index, item in enumerate(items):
        try:
            if item.request.latest_end is not None:
                raise InvalidInput("a batch takes fixed windows, not flexible starts")
            for rate in parts(item.request, full):
                wish = _wish(checked(network, replace(item.request, rate=rate)), now)
                wishes += [(index, wish)] * item.count
                if mode is BatchMode.FAIR:
                    _check_fair(wish, wishes[0][1] if wishes else wish)
        except InvalidInput as error:
            raise InvalidInput(f"{label(items, index)}: {error.message}", error.reason) from None
    return wishes


def parts(request: Request, wavelength_rate: int) -> list[int | None]:
    """The rates of the circuits that carry a request."""
    if request.rate is None or request.rate <= wavelength_rate:
        return [request.rate]
    whole, rest = divmod(request.rate, wavelength_rate)
    return [*[wavelength_rate] * whole, *[rest] * (rest > 0)]


def _check_fair(wish: TimedRequest, first: TimedRequest) -> None:
    request = wish.request
    special = request.rate or request.protection or request.constraints.defeat_joint_search
    if special or len(request.destinations) > 1:
        raise InvalidInput(
            "a fair share is of whole lightpaths between pairs, with no backups or preferences"
        )
    if (wish.window, request.constraints) != (first.window, first.request.constraints):
        raise InvalidInput("a fair share is of one window, under one set of constraints")


def _wish(request: Request, now: float) -> TimedRequest:
    return TimedRequest(request, window_of(request.start, request.end, request.duration, now))


def still_free(
    ledger: Ledger, request: Request, planned: Allocation, now: float
) -> Allocation | None:
    """The planned fit, in its window as of now, unless something has come in its way."""
    calendar, window = ledger.calendar, _wish(request, now).window
    vacancy = vacancy_for(calendar, request, window)
    source, *destinations = planned.endpoints
    ends = claim_ends(vacancy, replace(request, source=source, destinations=tuple(destinations)))
    if isinstance(ends, Rejection):
        ends = claim_ends(vacancy, request)
    if isinstance(ends, Rejection):
        return None
    crossed = {hop.link for light in planned.lights for hop in light.hops}
    if window.start <= now and crossed & calendar.failed_links:
        return None
    if request.rate:
        arcs = (tuple(map(calendar.graph.arc_of, light.hops)) for light in planned.lights)
        legs = [
            Route(a, bit(light.wavelength)) for a, light in zip(arcs, planned.lights, strict=True)
        ]
        lights = circuits.numbered(vacancy, legs, request.rate, lowest)
    else:
        lights = None if vacancy.obstacle_to(planned.lights) else planned.lights
    return Allocation(window, ends.endpoints, lights) if lights else None


def second_chance(ledger: Ledger, request: Request, now: float) -> Allocation | Rejection:
    return admit(ledger.calendar, *_wish(request, now), now, ledger.policy)


def explain(ledger: Ledger, request: Request, miss: Rejection, now: float) -> Refused:
    return refusal(request, miss, now, ledger.policy, tries=0)
