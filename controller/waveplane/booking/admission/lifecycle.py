"""The life of a reservation.

    HELD ──▶ SCHEDULED ──▶ ACTIVATING ◀──▶ ACTIVE ──▶ ENDED
                               ▲             │
                               └──▶ DOWN ◀───┘        any unfinished state ──▶ CANCELLED

A hold that is not committed in time is cancelled. The clock opens and ends a reservation, and the
switches' answers and cuts move it between the open states.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from waveplane.booking.admission.allocator import Rejection, admit
from waveplane.booking.admission.availability import SEARCH_TRIES, earliest_allocation
from waveplane.booking.admission.refusal import refusal
from waveplane.booking.admission.requests import checked, first_window
from waveplane.booking.calendar.allocation import Allocation, circuits_of, lightpaths_of
from waveplane.booking.calendar.ledger import Ledger
from waveplane.booking.calendar.vacancy import Vacancy
from waveplane.model.errors import Conflict, Reason
from waveplane.model.lightpath import Lightpath
from waveplane.model.reservation import FINISHED, OPEN, Request, Reservation, State
from waveplane.model.window import Window

_EXPIRED = "its hold expired"


def create(
    ledger: Ledger, request: Request, now: float, request_id: str = "", fingerprint: str = ""
) -> Reservation:
    """Admit a request and book it, or raise `InvalidInput` or `Refused`."""
    request = checked(ledger.calendar.network, request)
    calendar, policy = ledger.calendar, ledger.policy
    found = admit(calendar, request, first_window(request, now), now, policy)
    if isinstance(found, Rejection):
        latest = request.latest_end
        later = latest and earliest_allocation(
            calendar, request, found, now, policy, latest, SEARCH_TRIES
        )
        if not isinstance(later, Allocation):
            raise refusal(request, found, now, policy)
        found = later
    return book(ledger, request, found, now, request_id, fingerprint)


def book(
    ledger: Ledger,
    request: Request,
    fit: Allocation,
    now: float,
    request_id: str = "",
    fingerprint: str = "",
) -> Reservation:
    reservation_id, revision = ledger.new_id()
    hold_until = request.hold and min(round(now + request.hold, 6), fit.window.end)
    return ledger.put(
        Reservation(
            id=reservation_id,
            state=State.HELD if hold_until else _committed(fit.window, now),
            endpoints=fit.endpoints,
            lightpaths=lightpaths_of(reservation_id, fit.lights),
            window=fit.window,
            one_way=request.one_way,
            constraints=request.constraints,
            name=request.name,
            created=now,
            revision=revision,
            request_id=request_id,
            fingerprint=fingerprint,
            hold_until=hold_until,
            rate=request.rate,
            circuits=circuits_of(fit.lights),
            protection=request.protection,
            priority=request.priority,
            owner=request.owner,
        )
    )


def _committed(window: Window, now: float) -> State:
    return State.ACTIVATING if window.start <= now else State.SCHEDULED


def commit(ledger: Ledger, reservation: Reservation, now: float) -> Reservation:
    """Make a hold firm. `advance` has run for the same `now`, so expiry cannot race with it."""
    if reservation.state in FINISHED:
        why = f": {reservation.reason}" if reservation.reason else ""
        expired = reservation.reason == _EXPIRED
        raise Conflict(
            f"{reservation.id} is {reservation.state}{why}",
            Reason.HOLD_EXPIRED if expired else None,
        )
    if reservation.state is not State.HELD:
        return reservation
    state = _committed(reservation.window, now)
    return ledger.revise(replace(reservation, state=state, hold_until=None))


@contextmanager
def dry_run(ledger: Ledger, wanted: bool) -> Iterator[None]:
    """If wanted, undo on leaving whatever was changed inside."""
    mark, revision = len(ledger.journal), ledger.revision
    try:
        yield
    finally:
        if wanted:
            ledger.undo(mark)
            ledger.revision = revision


def without_ids(reservation: Reservation) -> Reservation:
    """A rehearsed reservation, without the ids that it will never have."""
    lightpaths = tuple(replace(path, id="", demand="") for path in reservation.lightpaths)
    return replace(
        reservation, id="", state=State.SCHEDULED, lightpaths=lightpaths, revision=0, series=""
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
    if ledger.calendar.closures and ledger.calendar.reopen(now):
        ledger.releases += 1
    for reservation in ledger.due(now):
        if reservation.state is State.HELD:
            _finish(ledger, reservation, State.CANCELLED, reservation.window, _EXPIRED, now)
        elif now < reservation.window.end:
            ledger.put(replace(reservation, state=State.ACTIVATING))
        else:
            missed = reservation.state not in OPEN
            reason = "its window closed while the controller was not running" if missed else ""
            _finish(ledger, reservation, State.ENDED, reservation.window, reason, now)


def report(ledger: Ledger, reservation_id: str, state: State, reason: str = "") -> None:
    """Record what the switches have made of an open reservation."""
    old = ledger.live.get(reservation_id)
    if old is None or old.state not in OPEN or is_cut(ledger, old):
        return
    if old.protection and not reason:
        if old.on_backup:
            reason = "it is on its backup path"
        elif len(old.lightpaths) < 2:
            reason = "it has no backup path: none is free"
        elif not is_whole(old.lightpaths[1], ledger.calendar.failed_links):
            reason = "its backup path is down"
    if (old.state, old.reason) != (state, reason):
        ledger.put(replace(old, state=state, reason=reason))


def is_whole(lightpath: Lightpath, failed_links: frozenset[str]) -> bool:
    return not failed_links or not any(hop.link in failed_links for hop in lightpath.hops)


def is_cut(ledger: Ledger, reservation: Reservation) -> bool:
    """Whether its frames have no working path, whatever the switches hold."""
    paths = reservation.lightpaths
    carrying = paths[reservation.on_backup :][:1] if reservation.protection else paths
    return not paths or not all(is_whole(path, ledger.calendar.failed_links) for path in carrying)


def obstacle_to_keeping(ledger: Ledger, reservation: Reservation) -> str | None:
    """What stops a reservation that is not in the calendar from going back as it was."""
    vacancy = Vacancy(ledger.calendar, reservation.window, reservation.one_way, promised=True)
    return vacancy.obstacle(reservation)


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
