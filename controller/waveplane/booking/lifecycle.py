"""The life of a reservation.

    SCHEDULED ──▶ ACTIVATING ◀──▶ ACTIVE ──▶ ENDED
                      ▲             │
                      └──▶ DOWN ◀───┘        any unfinished state ──▶ CANCELLED

The clock opens and ends a reservation, and the switches' answers move it between the open states.
"""

from collections.abc import Iterable
from dataclasses import replace

from waveplane.booking.admission import Fit, Miss, admit
from waveplane.booking.ledger import Ledger
from waveplane.booking.refusal import refusal
from waveplane.booking.requests import checked, window_of
from waveplane.booking.vacancy import Vacancy
from waveplane.model.errors import Conflict, Reason
from waveplane.model.lightpath import Lightpath
from waveplane.model.reservation import FINISHED, OPEN, Request, Reservation, State
from waveplane.model.window import Window

_NAMED_STRANDED = 20


def create(
    ledger: Ledger, request: Request, now: float, request_id: str = "", fingerprint: str = ""
) -> Reservation:
    """Admit a request and book it, or raise `InvalidInput` or `Refused`."""
    request = checked(ledger.calendar.network, request)
    window = window_of(request.start, request.end, request.duration, now)
    found = admit(ledger.calendar, request, window, now, ledger.policy)
    if isinstance(found, Miss):
        raise refusal(request, found, now, ledger.policy)
    return book(ledger, request, found, now, request_id, fingerprint)


def book(
    ledger: Ledger,
    request: Request,
    fit: Fit,
    now: float,
    request_id: str = "",
    fingerprint: str = "",
) -> Reservation:
    reservation_id, revision = ledger.new_id()
    lightpaths = [
        Lightpath(f"{reservation_id}.{number}", reservation_id, light.wavelength, light.hops)
        for number, light in enumerate(fit.lights, start=1)
    ]
    return ledger.put(
        Reservation(
            id=reservation_id,
            state=State.ACTIVATING if fit.window.start <= now else State.SCHEDULED,
            endpoints=fit.endpoints,
            lightpaths=tuple(lightpaths),
            window=fit.window,
            one_way=request.one_way,
            constraints=request.constraints,
            name=request.name,
            created=now,
            revision=revision,
            request_id=request_id,
            fingerprint=fingerprint,
        )
    )


def check_etag(reservation: Reservation, etag: str) -> None:
    if etag and etag != reservation.etag:
        raise Conflict(
            f"{reservation.id} has changed since it had etag {etag!r}; read it again",
            Reason.STALE_ETAG,
        )


def cancel(ledger: Ledger, reservation: Reservation, now: float) -> Reservation:
    """Release a reservation. One that had opened keeps the moment as its end."""
    window = reservation.window
    if reservation.state in OPEN:
        window = Window(window.start, max(window.start, now))
    return _finish(ledger, reservation, State.CANCELLED, window, "", now)


def advance(ledger: Ledger, now: float) -> None:
    """Open and end the reservations whose time has come."""
    for reservation in ledger.due(now):
        if now < reservation.window.end:
            ledger.put(replace(reservation, state=State.ACTIVATING))
        else:
            missed = reservation.state not in OPEN
            reason = "its window closed while the controller was not running" if missed else ""
            _finish(ledger, reservation, State.ENDED, reservation.window, reason, now)


def report(ledger: Ledger, reservation_id: str, state: State, reason: str = "") -> None:
    """Record what the switches have made of an open reservation."""
    old = ledger.live.get(reservation_id)
    if old and old.state in OPEN and (old.state, old.reason) != (state, reason):
        ledger.put(replace(old, state=state, reason=reason))


def load(ledger: Ledger, stored: Iterable[Reservation], now: float) -> None:
    """Fill an empty ledger, or raise `Conflict` if the network cannot carry what was promised."""
    stranded = []
    for reservation in stored:
        window = reservation.window
        # The guard time may have grown since, which is no reason to break a promise.
        vacancy = Vacancy(ledger.calendar, window, reservation.one_way, guard=0.0)
        obstacle = vacancy.obstacle(reservation)
        if reservation.state in FINISHED:
            if not obstacle:
                ledger.cool(reservation, now)
        elif not obstacle:
            ledger.put(reservation)
            ledger.journal.pop()
        elif window.end <= now:
            ledger.revise(replace(reservation, state=State.ENDED))
        else:
            stranded.append(f"{reservation.id}: {obstacle}")
    if stranded:
        lines = stranded[:_NAMED_STRANDED]
        if len(stranded) > len(lines):
            lines.append(f"and {len(stranded) - len(lines)} more")
        raise Conflict(
            "this topology would strand reservations; cancel them first:\n  " + "\n  ".join(lines),
            Reason.STRANDS_RESERVATIONS,
            {"count": str(len(stranded))},
        )


def _finish(
    ledger: Ledger, reservation: Reservation, state: State, window: Window, reason: str, now: float
) -> Reservation:
    finished = ledger.put(
        replace(
            reservation, state=state, window=window, reason=reason, revision=ledger.next_revision()
        )
    )
    ledger.cool(finished, now)
    return finished
