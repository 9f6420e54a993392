"""Check a batch, and book a solve's answer into a ledger that may have moved on since."""

from collections.abc import Sequence
from dataclasses import replace

from waveplane.algorithms.masks import lowest
from waveplane.booking.admission.allocator import Rejection, admit, find_endpoints, vacancy_for
from waveplane.booking.admission.paths import member_rates
from waveplane.booking.admission.refusal import refusal
from waveplane.booking.admission.requests import checked, window_of
from waveplane.booking.calendar.allocation import Allocation, TimedRequest
from waveplane.booking.calendar.ledger import Ledger
from waveplane.booking.calendar.legality import broken_by, waived_until_start
from waveplane.booking.calendar.vacancy import Vacancy
from waveplane.booking.optimise.searches import FAIR_SHARE, JOINT_RSA, batch_exclusions
from waveplane.model.batch import MAX_BATCH, BatchItem, BatchMode
from waveplane.model.errors import InvalidInput, Reason, Refused
from waveplane.model.lightpath import Lightpath, ServicePath
from waveplane.model.network import MAX_TAG, Network
from waveplane.model.reservation import Request, share_a_node
from waveplane.rules import Conditions, resolve
from waveplane.rules.kinds import Preference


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
    timed: list[tuple[int, TimedRequest]] = []
    for index, item in enumerate(items):
        try:
            if item.request.latest_end is not None:
                raise InvalidInput("a batch takes fixed windows, not flexible starts")
            _check_planned(item)
            for rate in member_rates(item.request.rate, full):
                wanted = _timed(checked(network, replace(item.request, rate=rate)), now)
                if share_a_node(wanted.request.endpoints):
                    raise InvalidInput("a batch takes no service that has two ends on one node")
                timed += [(index, wanted)] * item.count
                if mode is BatchMode.FAIR:
                    _check_fair(network, wanted, timed[0][1] if timed else wanted)
        except InvalidInput as error:
            raise InvalidInput(
                f"{label(items, index)}: {error.message}", error.reason, error.details
            ) from None
    return timed


def planned_for(
    items: Sequence[BatchItem], asked: Sequence[tuple[int, TimedRequest]]
) -> list[Lightpath | None]:
    """The lightpath that its item has planned for each of `requests_of`, where there is one."""
    planned = [iter(item.planned) for item in items]
    return [next(planned[index], None) for index, _ in asked]


def _check_fair(network: Network, wanted: TimedRequest, first: TimedRequest) -> None:
    request = wanted.request
    rules = resolve(
        network,
        request.constraints,
        multicast=len(request.destinations) > 1,
        rate=request.rate,
        protection=request.protection,
    )
    search = JOINT_RSA if network.is_flexible else FAIR_SHARE
    if unkept := [rule.name for rule in search.unkept(rules, apart=[Preference])]:
        raise InvalidInput(
            "a fair share is of whole lightpaths between pairs, and its search cannot keep the "
            f"rule {', '.join(unkept)}",
            details={"rule": unkept[0]},
        )
    alike = (wanted.window, request.constraints) == (first.window, first.request.constraints)
    if not alike and search is FAIR_SHARE:
        raise InvalidInput("a fair share is of one window, under one set of constraints")


def _check_planned(item: BatchItem) -> None:
    if item.planned and (item.request.rate or item.request.protection):
        raise InvalidInput("a planned lightpath cannot serve a circuit, or a protected service")
    if len(item.planned) > item.count:
        raise InvalidInput(f"it has {len(item.planned)} planned lightpaths, for {item.count}")
    if not all(0 < (p.wavelength or 0) <= MAX_TAG + 1 - p.slots and p.hops for p in item.planned):
        raise InvalidInput(f"a planned lightpath needs hops, and slots from 1 to {MAX_TAG}")


def _timed(request: Request, now: float) -> TimedRequest:
    return TimedRequest(request, window_of(request.start, request.end, request.duration, now))


def still_free(
    ledger: Ledger, request: Request, planned: Allocation, now: float, assumed: Conditions
) -> Allocation | None:
    """The planned allocation, in its window as of now, unless something has come in its way.

    `assumed` is the state of the network that the plan was made for.
    """
    calendar, window = ledger.calendar, _timed(request, now).window
    vacancy = vacancy_for(calendar, request, window)
    source, *destinations = planned.endpoints
    ends = find_endpoints(
        vacancy, replace(request, source=source, destinations=tuple(destinations))
    )
    if isinstance(ends, Rejection):
        ends = find_endpoints(vacancy, request)
    hops = [hop for path in planned.paths for hop in path.hops]
    if isinstance(ends, Rejection) or not all(map(calendar.graph.has, hops)):
        return None
    gone_offline = calendar.conditions.offline_nodes - assumed.offline_nodes
    if window.start <= now and any(hop.target in gone_offline for hop in hops):
        return None
    paths = tuple([_renumbered(vacancy, path) if path.rate else path for path in planned.paths])
    allocation = planned._replace(window=window, endpoints=ends, paths=paths)
    waived = waived_until_start(calendar, window, now)
    return None if broken_by(calendar, ledger.rules(request), allocation, waived) else allocation


def _renumbered(vacancy: Vacancy, path: ServicePath) -> ServicePath:
    """Another circuit may have taken a planned number, and any other will do."""
    carriers = map(vacancy.calendar.carrier, path.lightpaths)
    numbers = (lowest(vacancy.circuit_numbers(carrier)) for carrier in carriers)
    return replace(path, circuits=tuple(numbers))


def second_chance(ledger: Ledger, request: Request, now: float) -> Allocation | Rejection:
    calendar, asked = ledger.calendar, _timed(request, now)
    return admit(calendar, *asked, now, ledger.policy, batch_exclusions(calendar, [asked], now))


def explain(ledger: Ledger, request: Request, rejection: Rejection, now: float) -> Refused:
    return refusal(request, rejection, now, ledger.policy, tries=0)
