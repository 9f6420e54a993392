"""The life of a reservation.

    HELD ──▶ SCHEDULED ──▶ ACTIVATING ◀──▶ ACTIVE ──▶ ENDED
                               ▲             │
                               └──▶ DOWN ◀───┘        any unfinished state ──▶ CANCELLED

A hold that is not committed in time is cancelled. The clock opens and ends a reservation, and the
switches' answers and cuts move it between the open states.
"""

import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace

from waveplane.booking.admission.allocator import Rejection, admit, find_endpoints
from waveplane.booking.admission.availability import SEARCH_TRIES, earliest_allocation
from waveplane.booking.admission.detours import closures_met, round_maintenance
from waveplane.booking.admission.refusal import refusal
from waveplane.booking.admission.requests import checked, first_window
from waveplane.booking.calendar.allocation import Allocation, with_ids
from waveplane.booking.calendar.ledger import Ledger
from waveplane.booking.calendar.legality import broken_by, in_words, waived_until_start
from waveplane.model.errors import Conflict, Reason
from waveplane.model.lightpath import PathRole, flattened
from waveplane.model.reservation import FINISHED, OPEN, Endpoint, Request, Reservation, State
from waveplane.model.window import Window, iso
from waveplane.rules.catalogue import MAINTENANCE
from waveplane.rules.rule import Rule
from waveplane.rules.structure import misses_a_leaf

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
        if isinstance(later, Allocation):
            return book(ledger, request, later, now, request_id, fingerprint)
        if around := _round_maintenance(ledger, request, found, now):
            return book(ledger, request, around, now, request_id, fingerprint, [MAINTENANCE])
        raise refusal(request, found, now, policy)
    return book(ledger, request, found, now, request_id, fingerprint)


def _round_maintenance(
    ledger: Ledger, request: Request, rejection: Rejection, now: float
) -> Allocation | None:
    """An allocation that steps aside for each maintenance window in its way.

    Only an order from now until cancelled may cross one that has no detour: it would otherwise be
    refused today for an hour's work next month.
    """
    calendar, vacancy, window = ledger.calendar, rejection.vacancy, rejection.vacancy.window
    if not calendar.conditions.maintenance:
        return None
    if isinstance(endpoints := find_endpoints(vacancy, request), Rejection):
        return None
    paths = round_maintenance(calendar, request, window, now, ledger.policy)
    may_be_out = window.start <= now and window.end == math.inf
    if not paths or (closures_met(calendar.conditions, paths, window) and not may_be_out):
        return None
    allocation = Allocation(window, endpoints, paths, request.one_way, request.rate)
    return (
        None
        if broken_by(calendar, ledger.rules(request), allocation, [MAINTENANCE])
        else allocation
    )


def book(
    ledger: Ledger,
    request: Request,
    allocation: Allocation,
    now: float,
    request_id: str = "",
    fingerprint: str = "",
    waived: Collection[Rule] = (),
) -> Reservation:
    """Make a reservation of an allocation, or raise `IllegalAllocation`."""
    reservation_id, revision = ledger.new_id()
    window, paths = allocation.window, with_ids(reservation_id, allocation.paths)
    lightpaths, circuits = flattened(paths)
    hold_until = request.hold and min(round(now + request.hold, 6), window.end)
    reservation = Reservation(
        id=reservation_id,
        state=State.HELD if hold_until else _committed(window, now),
        endpoints=allocation.endpoints,
        paths=paths,
        lightpaths=lightpaths,
        circuits=circuits,
        window=window,
        one_way=request.one_way,
        constraints=request.constraints,
        name=request.name,
        created=now,
        revision=revision,
        request_id=request_id,
        fingerprint=fingerprint,
        hold_until=hold_until,
        rate=request.rate,
        protection=request.protection,
        priority=request.priority,
        owner=request.owner,
        pinned=request.pinned,
        external=request.external,
        chosen=chosen_for(request, allocation.endpoints),
    )
    return ledger.put(reservation, waived or waived_until_start(ledger.calendar, window, now))


def chosen_for(request: Request, endpoints: tuple[Endpoint, ...]) -> tuple[Endpoint, ...]:
    """Those of a request's endpoints for which it named only the node."""
    pairs = zip((request.source, *request.destinations), endpoints, strict=True)
    return tuple([end for asked, end in pairs if asked == Endpoint(asked.node)])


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
    """What a dry run made, without the ids that it will never have."""
    paths = with_ids("", reservation.paths)
    return reservation.with_paths(paths, id="", state=State.SCHEDULED, revision=0, series="")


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
    """Open and end the reservations whose time has come, and turn them to their next paths."""
    if ledger.calendar.conditions.maintenance:
        end_maintenance(ledger, now)
    for reservation in ledger.due(now):
        if reservation.state is State.HELD:
            _finish(ledger, reservation, State.CANCELLED, reservation.window, _EXPIRED, now)
        elif now < reservation.window.end and reservation.paths and reservation.paths[0].window:
            _turn_to_current_paths(ledger, reservation, now)
        elif now < reservation.window.end:
            ledger.put(reservation.changed(state=State.ACTIVATING))
        else:
            missed = reservation.state not in OPEN
            reason = "its window closed while the controller was not running" if missed else ""
            _finish(ledger, reservation, State.ENDED, reservation.window, reason, now)


def end_maintenance(ledger: Ledger, now: float) -> None:
    """Forget closures that are over. A window that began before one would stay off its links."""
    conditions = ledger.calendar.conditions
    if any(each.end <= now for windows in conditions.maintenance.values() for each in windows):
        ledger.calendar.conditions = conditions.with_closures(lambda window: window.end > now)
        ledger.closures = {k: c for k, c in ledger.closures.items() if c.window.end > now}
        ledger.releases += 1


def _turn_to_current_paths(ledger: Ledger, reservation: Reservation, now: float) -> None:
    left = tuple([p for p in reservation.paths if p.window and p.window.end > now])
    revision = ledger.next_revision()
    ledger.put_back(
        reservation.with_paths(left, state=State.ACTIVATING, on_backup=False, revision=revision)
    )


def report(ledger: Ledger, reservation_id: str, state: State, reason: str = "") -> None:
    """Record what the switches have made of an open reservation."""
    old = ledger.live.get(reservation_id)
    if old is None or old.state not in OPEN or is_cut(ledger, old):
        return
    if not reason and (dead := dead_ends(ledger, old)):
        reason = "; ".join(f"{end.node} port {end.port} is down" for end in dead)
    elif not reason and (found := ledger.calendar.conditions.obstructions.touching(old.id)):
        reason = "; ".join(each.message for each in found)
    elif not reason and (met := ledger.calendar.conditions.obstructions.touching(old.id)):
        more = f"; and {len(met) - 1} more, which `alarms` lists" if met[1:] else ""
        reason = met[0].message + more
    elif old.violations and not reason:
        reason = in_words(old.violations)
    elif old.protection and not reason:
        failed = ledger.calendar.conditions.failed_links
        if old.on_backup:
            reason = "it is on its backup path"
        elif any(p.role is PathRole.BACKUP and p.crosses(failed) for p in old.current_paths):
            reason = "its backup path is down"
    if not reason and not old.protection:
        for closure in closures_met(ledger.calendar.conditions, old.paths, old.window)[:1]:
            reason = (
                f"it will be out for maintenance from {iso(closure.start)} to {iso(closure.end)}"
            )
    if (old.state, old.reason) != (state, reason):
        ledger.put(old.changed(state=state, reason=reason))


def dead_ends(ledger: Ledger, reservation: Reservation) -> list[Endpoint]:
    """Its endpoints whose ports are down."""
    dead = ledger.calendar.conditions.dead_ports
    return [end for end in reservation.endpoints if (end.node, end.port) in dead] if dead else []


def is_cut(ledger: Ledger, reservation: Reservation) -> bool:
    """Whether some of its frames have no working path, whatever the switches hold."""
    failed = ledger.calendar.conditions.failed_links
    for path in reservation.carrying_paths if failed else ():
        if path.crosses(failed):
            return True
    if reservation.violations and len(reservation.endpoints) > 2:
        return all(misses_a_leaf(reservation, path) for path in reservation.current_paths)
    return not reservation.paths


def _finish(
    ledger: Ledger, reservation: Reservation, state: State, window: Window, reason: str, now: float
) -> Reservation:
    ending = {"state": state, "window": window, "reason": reason, "violations": ()}
    finished = ledger.put(reservation.changed(revision=ledger.next_revision(), **ending))
    ledger.cool(finished, now)
    return finished
