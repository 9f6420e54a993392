"""Put a reservation's endpoints on other ports or VLAN ids of the same nodes. Its paths stay."""

from collections.abc import Sequence
from dataclasses import replace

from waveplane.booking.admission.allocator import Rejection, vacancy_for
from waveplane.booking.admission.refusal import refusal
from waveplane.booking.admission.requests import checked_endpoint
from waveplane.booking.calendar.ledger import Ledger
from waveplane.model.errors import InvalidInput, Reason, suggest
from waveplane.model.network import Network
from waveplane.model.reservation import OPEN, Endpoint, Reservation
from waveplane.model.window import Window


def reattached(
    ledger: Ledger, old: Reservation, wanted: Sequence[Endpoint], window: Window, now: float
) -> Reservation:
    """A copy with the wanted endpoints, which are free throughout `window`. Nothing is booked.

    Args:
        ledger: It holds `old`.
        old: The reservation.
        wanted: Each stands for the next of the reservation's endpoints at its node. One that names
            only its node leaves that endpoint as it is.
        window: The reservation's, as it is to be.
        now: The time.

    Raises:
        InvalidInput: If it has no such endpoint, or the node no such port.
        Refused: If one is taken, outside its port's pools, or another tenant's.
    """
    network, asked = ledger.calendar.network, dict[int, Endpoint]()
    left = dict(enumerate(old.endpoints))
    for each in wanted:
        node = each.node if any(e.node == each.node for e in left.values()) else None
        node = node or network.node(each.node).name
        index = next((index for index, end in left.items() if end.node == node), None)
        if index is None:
            nodes = [end.node for end in old.endpoints]
            more = "further " if node in nodes else ""
            raise InvalidInput(f"{old.id} has no {more}endpoint at {node!r}{suggest(node, nodes)}")
        present = left.pop(index)
        if each != Endpoint(each.node):
            asked[index] = _in_full(network, present, checked_endpoint(network, each))
    ends, request = list(old.endpoints), old.as_request()
    with ledger.calendar.without(old):
        vacancy = vacancy_for(ledger.calendar, request, window)
        settled = [end for index, end in enumerate(ends) if index not in asked]
        for index, end in asked.items():
            found = vacancy.endpoint(end, (), old.owner, settled)
            if found is None:
                rejection = Rejection(Reason.NO_ENDPOINT, vacancy, end)
                raise refusal(request, rejection, now, ledger.policy, tries=0)
            ends[index] = found
            settled.append(found)
    named = {old.endpoints[index] for index in asked}
    chosen = tuple([end for end in old.chosen if end not in named])
    same = tuple(ends) == old.endpoints
    return old.changed(endpoints=old.endpoints if same else tuple(ends), chosen=chosen)


def _in_full(network: Network, present: Endpoint, wanted: Endpoint) -> Endpoint:
    """From trunk to trunk it keeps its VLAN id, and with a new id it keeps its trunk."""
    trunks = network.nodes_by_name[wanted.node].trunk_ports
    if wanted.port is None:
        return replace(wanted, port=present.port) if present.port in trunks else wanted
    if wanted.port in trunks and wanted == Endpoint(wanted.node, wanted.port):
        return replace(present, port=wanted.port)
    return wanted


def clear_the_way(ledger: Ledger, reservation: Reservation, window: Window, now: float) -> None:
    """Move the bookings that have a reservation's endpoints in `window`, where they named none.

    One that has started, is pinned, or has nowhere to go stays, and so is still in the way.
    """
    calendar = ledger.calendar
    with calendar.without(ledger.live[reservation.id]):
        own = vacancy_for(calendar, reservation.as_request(), window)
        guarded, taken = own.guarded_window, list(filter(own.is_taken, reservation.endpoints))
    for end in taken:
        for other in ledger.at(end.node, end.port or 0):
            if other.id == reservation.id or end not in other.chosen or other.pinned:
                continue
            waits = other.state not in OPEN and other.window.start > now
            if waits and end in other.endpoints and guarded.overlaps(other.window):
                vacancy = vacancy_for(calendar, other.as_request(), other.window)
                found = vacancy.endpoint(Endpoint(end.node), (), other.owner, reservation.endpoints)
                # A VLAN opposite an untagged endpoint is for an operator to ask for.
                if found and found.vlan and any(each.untagged for each in other.endpoints):
                    continue
                if found and (found.node, found.port) not in calendar.conditions.dead_ports:
                    ledger.revise(_with_another(other, end, found))


def _with_another(reservation: Reservation, old: Endpoint, new: Endpoint) -> Reservation:
    ends, chosen = (
        tuple([new if end == old else end for end in each])
        for each in (reservation.endpoints, reservation.chosen)
    )
    return reservation.changed(endpoints=ends, chosen=chosen)
