"""The calls that make and change single reservations and series."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from waveplane.booking.admission import availability, lifecycle, series
from waveplane.booking.admission.requests import check_text, checked, first_window
from waveplane.booking.calendar.ledger import Ledger
from waveplane.booking.changes import updates
from waveplane.booking.optimise import making_room
from waveplane.booking.optimise.defragmentation import Step, take_step
from waveplane.booking.recovery import best_route
from waveplane.control import retries
from waveplane.control.calls.batches import SOLVES
from waveplane.control.calls.hard_searches import BudgetedAdmission, HardSearches
from waveplane.control.calls.receipts import Receipts, terms
from waveplane.control.calls.repacking import Repacker
from waveplane.control.permissions import require_operator, require_quota, with_owner
from waveplane.control.provisioning import Provisioner
from waveplane.control.queries import Queries
from waveplane.control.writer import Writer
from waveplane.formats.repeats import occurrences
from waveplane.model.errors import Conflict, InvalidInput, Reason, Refused
from waveplane.model.reservation import (
    FINISHED,
    Receipt,
    Repeat,
    Request,
    Reservation,
    Update,
    request_key,
)
from waveplane.model.window import Window

MAX_PERIODS = 20


class ReservationManager:
    def __init__(
        self,
        writer: Writer,
        provisioner: Provisioner,
        queries: Queries,
        repacker: Repacker,
        searches: HardSearches,
        receipts: Receipts,
    ) -> None:
        self._searches, self._receipts = searches, receipts
        self._writer, self._provisioner = writer, provisioner
        self._queries, self._repacker = queries, repacker
        self._access = writer.access

    def create(
        self,
        request: Request,
        *,
        request_id: str = "",
        validate_only: bool = False,
        repack: bool = False,
        cancelled: threading.Event | None = None,
    ) -> Reservation:
        """With `repack`, reservations that have not started may be moved to make room."""
        caller = self._access.booker()
        if repack:
            require_operator(caller, "move others' reservations by repacking")
        request = with_owner(caller, request)
        check_text("request id", request_id)
        fingerprint = retries.fingerprint([request]) if request_id else ""
        admission = BudgetedAdmission(self._searches, cancelled)
        step = partial(_create, request, request_id, fingerprint)

        def at_start_found(ledger: Ledger, now: float) -> list[Reservation]:
            flexible = request.latest_end is not None
            start = admission.found[0].window.start if flexible else request.start
            return _create(replace(request, start=start), request_id, fingerprint, ledger, now)

        def book(
            now: float, make_room: Callable[[float], object] | None = None
        ) -> list[Reservation]:
            if earlier := self._provisioner.made_before(caller.name, request_id, fingerprint, now):
                return [earlier]
            ledger = self._writer.ledger
            require_quota(caller, ledger, 1)
            with lifecycle.dry_run(ledger, validate_only):
                if make_room:
                    make_room(now)  # which a worker's snapshot would lack
                    (made,) = step(ledger, now)
                else:
                    (made,) = admission.run(step, ledger, now, at_start_found)
            return [lifecycle.without_ids(made) if validate_only else made]

        def attempt(action: Callable[[float], list[Reservation]] = book) -> Reservation:
            abandoned = None if request_id else cancelled
            return admission.complete(
                partial(self._provisioner.provision, action, request_id, abandoned)
            )[0]

        try:
            return attempt()
        except Refused as refusal:
            if refusal.reason is not Reason.NO_WAVELENGTH:
                raise
            for moves in self._moves_for(request, cancelled):
                with suppress(Refused):  # a move has failed, or another caller has taken the room
                    if validate_only:
                        return attempt(partial(book, make_room=partial(self._suppose, moves)))
                    self._repacker.carry_out([moves] if moves else [], cancelled)
                    return attempt()
            if not repack:
                raise
            return self._repacker.make_room_for(request, book, refusal)

    def _moves_for(self, request: Request, cancelled: threading.Event | None) -> Iterator[Step]:
        """Moves of a few services that would let a request in, if the controller may make any."""
        tried: list[Step] = []
        while self._writer.ledger.policy.max_moves and len(tried) < SOLVES:
            moves = self._searches.read(partial(making_room.step_for, request), cancelled)
            if moves is None or moves in tried:
                return
            tried.append(moves)
            yield moves

    def _suppose(self, moves: Step, now: float) -> None:
        """Within a dry run: make the moves, as if the switches had confirmed them at once."""
        if take_step(self._writer.ledger, moves, now):
            for move in moves:
                self._writer.ledger.end_move(move.id)

    def create_series(
        self,
        request: Request,
        repeat: Repeat,
        *,
        request_id: str = "",
        validate_only: bool = False,
        cancelled: threading.Event | None = None,
    ) -> list[Reservation]:
        caller, admission = self._access.booker(), BudgetedAdmission(self._searches, cancelled)
        request = with_owner(caller, request)
        check_text("request id", request_id)
        if request.latest_end is not None:
            raise InvalidInput("repeats start at a fixed time, so they cannot be flexible")
        fingerprint = retries.fingerprint([request], repeat.frequency, repeat.zone, repeat.count)

        def book(now: float) -> list[Reservation]:
            if earlier := self._provisioner.all_made_before(
                caller.name, request_id, fingerprint, now
            ):
                return earlier
            first, ledger = first_window(request, now), self._writer.ledger
            first = Window(request.start or first.start, first.end)
            windows = occurrences(first, repeat, request.end is not None, series.MAX_REPEATS)
            require_quota(caller, ledger, len(windows))
            keys = [retries.numbered(request_id, number) for number in range(len(windows))]
            with lifecycle.dry_run(ledger, validate_only):
                made = admission.run(
                    partial(_create_series, request, windows, keys, fingerprint), ledger, now
                )
            return list(map(lifecycle.without_ids, made)) if validate_only else made

        abandoned = None if request_id else cancelled
        return admission.complete(lambda: self._provisioner.provision(book, "", abandoned))

    def commit(self, reservation_id: str, *, etag: str = "", request_id: str = "") -> Reservation:
        caller = self._access.booker()
        once = self._receipts.once("commit", request_id, terms(reservation_id))

        def action(now: float) -> list[Reservation]:
            reservation = self._queries.find(reservation_id, caller, series=True)
            self._provisioner.require_decided(reservation)
            if once.earlier(now):
                return [reservation]
            once.record(now, reservation.id)
            if reservation.hold_until and reservation.state not in FINISHED:
                lifecycle.check_etag(reservation, etag)
            return series.commit(self._writer.ledger, reservation, now)

        return self._provisioner.provision(action)[0]

    def update(
        self,
        reservation_id: str,
        changes: Update,
        *,
        etag: str = "",
        request_id: str = "",
        validate_only: bool = False,
        cancelled: threading.Event | None = None,
    ) -> Reservation:
        caller, admission = self._access.booker(), BudgetedAdmission(self._searches, cancelled)
        key, fingerprint = request_key(caller.name, request_id), retries.update_fingerprint(changes)

        def action(now: float) -> list[Reservation]:
            old, ledger = self._queries.find(reservation_id, caller), self._writer.ledger
            if changes.priority not in (None, old.priority):
                require_operator(caller, "set a priority")
            self._provisioner.require_decided(old)
            receipt = Receipt(key, fingerprint, now) if key else None
            once = self._receipts.once(f"update of {old.id}", request_id, fingerprint, caller)
            if retries.is_repeat(old.last_update, receipt, f"changed {old.id}") or once.earlier(
                now
            ):
                return [old]
            lifecycle.check_etag(old, etag)
            if old.state in FINISHED:
                raise Conflict(f"{old.id} is {old.state}, so it cannot be changed")
            with lifecycle.dry_run(ledger, validate_only):
                (new,) = admission.run(partial(_update, old.id, changes, receipt), ledger, now)
                once.record(now, old.id)
            return [replace(new, state=old.state, revision=old.revision) if validate_only else new]

        return admission.complete(lambda: self._provisioner.provision(action))[0]

    def cancel(
        self,
        reservation_id: str,
        *,
        etag: str = "",
        validate_only: bool = False,
        whole_series: bool = False,
        request_id: str = "",
    ) -> Reservation:
        caller = self._access.booker()
        once = self._receipts.once("cancel", request_id, terms(reservation_id, whole_series))

        def action(now: float) -> list[Reservation]:
            if earlier := once.earlier(now):  # its name may mean another by now
                return [self._queries.find(earlier)]
            named, ledger = (
                self._queries.find(reservation_id, caller, whole_series),
                self._writer.ledger,
            )
            others = series.members(ledger, named.series) if whole_series and named.series else []
            with lifecycle.dry_run(ledger, validate_only):
                once.record(now, named.id)
                if named.state not in FINISHED:
                    lifecycle.check_etag(named, etag)
                    named = lifecycle.cancel(ledger, named, now)
                return [
                    named,
                    *(lifecycle.cancel(ledger, r, now) for r in others if r.id != named.id),
                ]

        cancelled = self._writer.submit(action, awaits=lambda _: True)
        if not validate_only:
            self._provisioner.await_switches(each.id for each in cancelled)
        return cancelled[0]

    def get(self, reservation_id: str) -> Reservation:
        caller = self._access.caller()
        return self._writer.observe(lambda _: self._queries.find(reservation_id, caller))

    def availability(
        self, request: Request, count: int = 5, cancelled: threading.Event | None = None
    ) -> list[Window]:
        request = replace(request, owner=self._access.caller().name)
        if not 1 <= count <= MAX_PERIODS:
            raise InvalidInput(f"ask for between 1 and {MAX_PERIODS} periods")
        return self._searches.read(partial(_free_periods, request, count), cancelled)


# The steps that a worker may have to take over. Closures could not be sent to it.


def _create(
    request: Request, request_id: str, fingerprint: str, ledger: Ledger, now: float
) -> list[Reservation]:
    return [lifecycle.create(ledger, request, now, request_id, fingerprint)]


def _create_series(
    request: Request,
    windows: Sequence[Window],
    keys: Sequence[str],
    fingerprint: str,
    ledger: Ledger,
    now: float,
) -> list[Reservation]:
    return series.create(ledger, request, windows, now, keys, fingerprint)


def _update(
    reservation_id: str, changes: Update, receipt: Receipt | None, ledger: Ledger, now: float
) -> list[Reservation]:
    if (old := ledger.live.get(reservation_id)) is None:
        raise Conflict(f"{reservation_id} has finished, so it cannot be changed")
    if changes.reroute:
        if changes != Update(reroute=changes.reroute):
            raise InvalidInput("a reroute goes with no other change")
        return [best_route.reroute(ledger, old, changes.reroute, now, receipt)]
    return [updates.update(ledger, old, changes, now, receipt)]


def _free_periods(request: Request, count: int, ledger: Ledger, now: float) -> list[Window]:
    wanted = checked(ledger.calendar.network, request)
    first = first_window(wanted, now)
    return availability.free_periods(ledger.calendar, wanted, first, now, ledger.policy, count)
