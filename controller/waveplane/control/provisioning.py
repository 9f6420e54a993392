"""See a durable change through to the switches, or take it back."""

import threading
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from waveplane.booking.calendar.ledger import Change, RowChange, net_changes
from waveplane.booking.calendar.legality import IllegalAllocation
from waveplane.control import retries
from waveplane.control.calls import receipts
from waveplane.control.permissions import require_tags_contained
from waveplane.control.queries import Queries
from waveplane.control.writer import Writer
from waveplane.model.callers import Caller
from waveplane.model.errors import Reason, SwitchFailure, Unavailable, WaveplaneError
from waveplane.model.reservation import FINISHED, OPEN, Reservation, State, request_key
from waveplane.switching.fabric import Fabric
from waveplane.switching.job import Failure

# After a failure, how long to wait for the switches that do answer to go dark.
_CLEAN_UP_SECONDS = 0.5
# At a stop, how long set-ups have to finish, and then how long they have to be taken back.
_FINISH_SECONDS, _TAKE_BACK_SECONDS = 0.25, 5.0
_STOPPING = Failure(Reason.NO_CONTROLLER, "the controller is stopping")


class _PendingSetUp(Exception):
    """The answer rests on another caller's set-up, which may yet fail."""

    def __init__(self, decided: threading.Event) -> None:
        self.decided = decided


class Provisioner:
    def __init__(self, writer: Writer, fabric: Fabric, queries: Queries) -> None:
        self._writer, self._fabric, self._queries = writer, fabric, queries
        self._undecided: dict[str, threading.Event] = {}

    def require_decided(self, reservation: Reservation) -> None:
        """Within an action: start it again once this reservation's set-up has ended either way."""
        if decided := self._undecided.get(reservation.id):
            raise _PendingSetUp(decided)

    def made_before(
        self, owner: str, request_id: str, fingerprint: str, now: float
    ) -> Reservation | None:
        """Within an action: what an earlier call with this request id made, if it stands."""
        earlier = self._queries.find_request(request_key(owner, request_id)) if request_id else None
        if earlier:
            waited = now - earlier.created
            retries.require_same(earlier.fingerprint, fingerprint, waited, f"made {earlier.id}")
            self.require_decided(earlier)
        return earlier

    def all_made_before(
        self, owner: str, request_id: str, fingerprint: str, now: float
    ) -> list[Reservation]:
        """The same for a call that makes several reservations."""
        found: list[Reservation] = []
        while earlier := self.made_before(
            owner, retries.numbered(request_id, len(found)), fingerprint, now
        ):
            found.append(earlier)
        return found

    def provision(
        self,
        action: Callable[[float], Sequence[Reservation]],
        request_id: str = "",
        abandoned: threading.Event | None = None,
    ) -> list[Reservation]:
        """Run an action, and return its reservations once the switches hold all that it lit.

        If a switch fails one of them, what it made is deleted and what it changed put back. So it
        is if `abandoned` is set before the end, by a caller that could not learn what was made.
        """
        caller, decided = self._writer.access.booker(), threading.Event()
        key = request_key(caller.name, request_id)
        changes: list[Change] = []
        withdrawals: list[RowChange] = []
        repeated = False

        def run(now: float) -> Sequence[Reservation]:
            nonlocal repeated
            journal = self._writer.ledger.journal
            mark = len(journal)
            answer = action(now)
            changes.extend(net_changes(journal[mark:]))
            withdrawals.extend(receipts.withdrawn(journal[mark:]))
            live = self._writer.ledger.live
            before = {change.id: change.old for change in changes}
            for each in answer:  # a dry run's too, which has left no change
                if each.state not in FINISHED:
                    require_tags_contained(caller, each, before.get(each.id, live.get(each.id)))
            repeated = not changes and any(
                each.state is State.ACTIVATING and live.get(each.id) is each for each in answer
            )
            self._undecided.update({change.id: decided for change in changes})
            return answer

        try:
            while True:
                try:
                    answer = self._writer.submit(run, key, _needs_switches)
                except _PendingSetUp as pending:
                    pending.decided.wait()
                else:
                    if repeated:  # the first call went to a controller that has since gone
                        self.await_switches(each.id for each in answer)
                        return self._latest(answer)
                    take_back = partial(self._take_back, changes, withdrawals, caller)
                    confirmed = self._confirm(answer, changes, take_back)
                    if abandoned and abandoned.is_set():
                        take_back("its caller had gone, and had given no request id")
                        raise WaveplaneError("the call was cancelled", Reason.CANCELLED)
                    return confirmed
        finally:
            for change in changes:
                self._undecided.pop(change.id, None)
            decided.set()

    def await_switches(self, ids: Iterable[str], seconds: float | None = None) -> None:
        """Wait for the switches to follow changes that stand whether or not they do."""
        until = time.monotonic() + (seconds or self._fabric.deadline)
        for reservation_id in ids:
            self._fabric.wait(reservation_id, until)

    def await_moves(self, ids: Sequence[str]) -> None:
        """The same, and for the way back of those whose move a switch has failed."""
        for _ in range(2):
            self.await_switches(ids)
            self._writer.observe(lambda _: None)

    def wind_down(self) -> None:
        """Refuse new changes, and see that each set-up under way is confirmed or taken back.

        One left in the store would be lit at the next start, though its caller was told it failed.
        """
        self._writer.refuse_changes()
        self._await_decisions(_FINISH_SECONDS)
        self._fabric.give_up(_STOPPING)
        self._await_decisions(_TAKE_BACK_SECONDS)

    def _await_decisions(self, seconds: float) -> None:
        until = time.monotonic() + seconds
        for decided in list(self._undecided.values()):
            decided.wait(max(0.0, until - time.monotonic()))

    def _confirm(
        self, answer: Sequence[Reservation], changes: list[Change], take_back: Callable[[str], None]
    ) -> list[Reservation]:
        lit = [change.id for change in changes if _needs_switches(change)]
        if not lit:
            return list(answer)
        until = time.monotonic() + self._fabric.deadline
        for change in filter(_needs_switches, changes):
            if failure := self._wait_for(change, until):
                take_back("a switch did not confirm")
                self.await_switches(lit, _CLEAN_UP_SECONDS)
                self._writer.require_in_charge()  # or the next in charge will find it booked
                outcome = "changed" if changes[-1].old else "reserved"
                error = Unavailable if failure is _STOPPING else SwitchFailure
                raise error(f"{failure.message}; nothing was {outcome}", failure.reason)
        if len(answer) == 1 and not changes[-1].old and (active := self._as_lit(answer[0])):
            return [active]
        latest = self._latest(answer)
        if moved := [r.id for r in latest if r.state is State.ACTIVATING and r.id in lit]:
            self.await_switches(moved)  # a cut has just put them on other paths
            return self._latest(answer)
        return latest

    def _wait_for(self, change: Change, until: float) -> Failure | None:
        """Wait for the switches. If one refuses, recovery may find a route round it in time."""
        reservation_id, old = change.id, change.old
        while (failure := self._fabric.wait(reservation_id, until)) and time.monotonic() < until:
            if failure.reason is not Reason.SWITCH_REFUSED:
                break
            latest = self._writer.observe(lambda _: self._writer.ledger.live.get(reservation_id))
            if latest is None or latest.state is State.DOWN:
                break
        latest = self._writer.ledger.live.get(reservation_id)
        if old and latest and latest.paths is old.paths and latest.endpoints == old.endpoints:
            return failure or self._writer.switch_news.turned_back.pop(reservation_id, None)
        return failure

    def _as_lit(self, made: Reservation) -> Reservation | None:
        """A new reservation that the switches have confirmed, unless more has happened to it.

        Reading it under the writer's lock would mean waiting for somebody else's commit.
        """
        ledger = self._writer.ledger
        live = ledger.live.get(made.id)
        if live and live.revision == made.revision and live.state is State.ACTIVE:
            return live
        conditions = ledger.calendar.conditions
        all_up = not (conditions.failed_links or conditions.dead_ports or conditions.obstructions)
        if live is made and all_up and self._writer.lock.locked():
            self._writer.catch_up_soon()
            return made.changed(state=State.ACTIVE)
        return None

    def _latest(self, answer: Sequence[Reservation]) -> list[Reservation]:
        return self._writer.observe(lambda _: [self._queries.find(r.id) for r in answer])

    def _take_back(
        self, changes: list[Change], withdrawals: list[RowChange], caller: Caller, why: str
    ) -> None:
        def undo(_: float) -> None:
            self._writer.unsaved_audit += withdrawals
            self._writer.audit_fact(caller, "undo", self._undo(changes), why)

        self._writer.observe(undo, caller.name, why)

    def _undo(self, changes: list[Change]) -> list[str]:
        ledger = self._writer.ledger
        for change in reversed(changes):  # one may have taken what an earlier one gave up
            old, current = change.old, ledger.live.get(change.id)
            if current and not old:
                ledger.delete(current)
            elif current and old and (_needs_switches(change) or _goes_with_the_rest(change)):
                with suppress(IllegalAllocation):  # somebody has taken its old place since
                    ledger.put_back(
                        replace(old, state=State.ACTIVATING) if old.state in OPEN else old
                    )
        return [change.id for change in net_changes(ledger.journal)]


def _goes_with_the_rest(change: Change) -> bool:
    """A series is committed, and a port's services are moved, all or none."""
    old, new = change
    if not (old and new):
        return False
    return bool(old.hold_until and not new.hold_until) or old.endpoints != new.endpoints


def _needs_switches(change: Change) -> bool:
    old, new = change
    if new is None or new.state is not State.ACTIVATING:
        return False
    if not old or old.state not in OPEN:
        return True
    return old.current_paths != new.current_paths or old.endpoints != new.endpoints
