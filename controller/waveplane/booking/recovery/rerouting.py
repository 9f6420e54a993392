"""Give a reservation another route, with its endpoints, window and constraints unchanged."""

from collections.abc import Sequence
from dataclasses import replace

from waveplane.booking.admission.allocator import excluded_links, find_lights, vacancy_for
from waveplane.booking.admission.updates import grafted
from waveplane.booking.calendar.allocation import Light, lights_of, rerouted
from waveplane.booking.calendar.ledger import Ledger
from waveplane.model.reservation import OPEN, Reservation, State


def other_lights(ledger: Ledger, reservation: Reservation, now: float) -> Sequence[Light] | None:
    """Light that is free and off failed links. A tree keeps what branches it can."""
    calendar, request = ledger.calendar, reservation.as_request()
    vacancy = vacancy_for(calendar, request, reservation.window)
    if len(request.destinations) > 1 and reservation.lightpaths:
        (old,), failed = lights_of(reservation), next(excluded_links(calendar, immediate=False))
        if tree := grafted(ledger, vacancy, request, old, failed):
            return [tree]
    exclusions = excluded_links(calendar, reservation.window.start <= now, assumes_repair=False)
    return find_lights(vacancy, request, exclusions, ledger.policy)


def put_on(ledger: Ledger, reservation: Reservation, lights: Sequence[Light]) -> Reservation:
    state = State.ACTIVATING if reservation.state in OPEN else reservation.state
    return ledger.put(
        rerouted(reservation, lights, state=state, reason="", revision=ledger.next_revision())
    )


def move(ledger: Ledger, reservation: Reservation, now: float) -> Reservation | None:
    """Returns None, and changes nothing, if there is nowhere to go."""
    lights = None
    if reservation.state in OPEN and len(reservation.endpoints) == 2:
        # On cells of its own, the new path can be whole before the old one is touched.
        lights = other_lights(ledger, reservation, now)
    if not lights:
        with ledger.calendar.without(replace(reservation, endpoints=())):
            lights = other_lights(ledger, reservation, now)
    return put_on(ledger, reservation, lights) if lights else None


def move_together(
    ledger: Ledger, reservations: Sequence[Reservation], now: float
) -> list[Reservation]:
    """Move all of them, into each other's places if need be, or none."""
    mark, moved = len(ledger.journal), []
    for reservation in reservations:
        ledger.put(replace(reservation, lightpaths=(), circuits=()))
    for reservation in reservations:
        if not (lights := other_lights(ledger, reservation, now)):
            ledger.undo(mark)
            return []
        moved.append(put_on(ledger, reservation, lights))
    return moved
