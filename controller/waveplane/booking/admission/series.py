"""Book the repeats of one request: all of them, or none."""

from collections.abc import Sequence
from dataclasses import replace

from waveplane.booking.admission import lifecycle
from waveplane.booking.admission.allocator import free_endpoints, vacancy_for
from waveplane.booking.admission.requests import checked
from waveplane.booking.calendar.ledger import Ledger, serial_of
from waveplane.model.errors import Refused
from waveplane.model.reservation import Request, Reservation
from waveplane.model.window import Window, iso

MAX_REPEATS = 1_000


def create(
    ledger: Ledger,
    request: Request,
    windows: Sequence[Window],
    now: float,
    request_ids: Sequence[str],
    fingerprint: str,
) -> list[Reservation]:
    """The caller undoes the ledger's journal if this raises."""
    asked = request = checked(ledger.calendar.network, request)
    # A client is cabled to one port, so use the same each time if any is free each time.
    first, *later = (vacancy_for(ledger.calendar, request, window) for window in windows)
    found = zip(free_endpoints(first, request, later), request.endpoints, strict=True)
    source, *destinations = (free or end for free, end in found)
    request = replace(request, source=source, destinations=tuple(destinations), duration=None)
    made: list[Reservation] = []
    for window, request_id in zip(windows, request_ids, strict=True):
        one = replace(request, start=window.start, end=window.end)
        try:
            booked = lifecycle.create(ledger, one, now, request_id, fingerprint)
        except Refused as error:
            raise Refused(
                f"repeat {len(made) + 1} of {len(windows)}, at {iso(window.start)}, does not fit, "
                f"so none was booked: {error.message}",
                error.reason,
                error.details,
            ) from None
        chosen = lifecycle.chosen_for(asked, booked.endpoints)
        series = made[0].id if made else booked.id
        made.append(ledger.put(replace(booked, series=series, chosen=chosen)))
    return made


def commit(ledger: Ledger, named: Reservation, now: float) -> list[Reservation]:
    """Repeats are held all or none, so committing one commits the others. It comes first."""
    committed = lifecycle.commit(ledger, named, now)
    others = members(ledger, named.series) if named.series else []
    return [committed, *(lifecycle.commit(ledger, r, now) for r in others if r.hold_until)]


def members(ledger: Ledger, series: str) -> list[Reservation]:
    """The unfinished repeats. They were made one after another, so they lie together."""
    first, found = serial_of(series), []
    for reservation in ledger.after(first - 1):
        if serial_of(reservation.id) >= first + MAX_REPEATS:
            break
        if reservation.series == series:
            found.append(reservation)
    return found
